import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relay.formats.timing.stretches import fast_stretches
from relay.model.errors import InputError
from relay.model.recording import Recording
from tests.comtrade_files import sine


def stretches(times_s, rates=()):
    return fast_stretches(Recording("r", np.asarray(times_s) - times_s[0], (), rates=tuple(rates)), 50)


def times_by(rates):
    periods_s = np.repeat([1 / rate_hz for rate_hz, _ in rates], [count for _, count in rates])
    return np.cumsum(periods_s) - periods_s[0]


def error_of(stretch, times_s):
    """How far a 50 Hz wave of peak 1 is from the truth, once evened out."""
    even = stretch.signal(sine(times_s, 1))
    return even - sine(stretch.offset_s + np.arange(len(even)) / stretch.rate_hz, 1)


@pytest.mark.parametrize(
    ("rate_hz", "form", "count"),
    [
        (15360, ".6f", 300),
        (3840, ".4f", 2000),
        (960, ".3f", 1000),
        (4000, ".3f", 1000),
        (6400, ".3e", 3000),
        (1e7, ".6f", 5000),
        (1e8, ".5e", 7000),
        (3906.25, ".6f", 400),
        (1 / 300e-6, ".6f", 400),
    ],
)
def test_rounded_times_give_the_exact_rate(rate_hz, form, count):
    (stretch,) = stretches([float(f"{k / rate_hz - 0.4 * count / rate_hz:{form}}") for k in range(count)])
    assert stretch.rate_hz == pytest.approx(rate_hz, rel=1e-14)
    assert_array_equal(stretch.signal(np.arange(count)), np.arange(count))


@given(rate_hz=st.floats(900, 50_000), count=st.integers(200, 3000))
def test_any_rate_is_found_as_well_as_microseconds_allow(rate_hz, count):
    (stretch,) = stretches(np.round(np.arange(count) / rate_hz, 6))
    assert stretch.interpolation is None
    assert abs(count / stretch.rate_hz - count / rate_hz) < 3e-6


@pytest.mark.parametrize("lost", [[70], [70, 71, 72, 150], [20, 90, 100, 310]])
def test_lost_rows_become_missing_samples(lost):
    times_s = np.delete(np.arange(400) / 4000, lost)
    (stretch,) = stretches(times_s)
    errors = error_of(stretch, times_s)
    assert (stretch.rate_hz, np.flatnonzero(np.isnan(errors)).tolist()) == (4000, lost)
    assert np.nanmax(np.abs(errors)) < 1e-12
    assert f"skips {len(lost)} samples" in stretch.warnings[0]


def test_a_repeated_row_counts_once():
    times_s = np.insert(np.arange(400) / 4000, 90, 90 / 4000)
    assert_allclose(error_of(*stretches(times_s), times_s), np.zeros(400), atol=1e-12)


def test_samples_at_almost_one_instant_count_once():
    times_s = np.insert(times_by([(1000, 50), (4000, 200)]), 1, 1e-320)
    assert np.abs(error_of(*stretches(times_s), times_s)).max() < 1e-3


def test_evenly_spaced_shots_are_not_taken_for_rounding():
    found = stretches(np.concatenate([0.5 * shot + np.arange(400) / 4000 for shot in range(5)]))
    assert [(one.rate_hz, one.offset_s) for one in found] == [(4000, 0.5 * shot) for shot in range(5)]


def test_sampling_that_tracks_the_frequency_is_evened_out():
    times_s = times_by([(16 * frequency_hz, 16) for frequency_hz in np.linspace(50.2, 48.5, 30)])
    (stretch,) = stretches(np.round(times_s, 6))
    assert stretch.rate_hz >= 800
    assert np.abs(error_of(stretch, times_s)[3:-3]).max() < 3e-4
    assert stretch.warnings == ()


@pytest.mark.parametrize("declared", [True, False])
def test_adjacent_fast_rates_become_one_stretch(declared):
    rates = [(1000, 100), (10_000, 1000), (1000, 100)]
    times_s = times_by(rates)
    (stretch,) = stretches(times_s, rates * declared)
    errors = error_of(stretch, times_s)
    assert (stretch.rate_hz, len(errors)) == (10_000, 2991)
    assert np.abs(errors[20:-20]).max() < 2e-5
    assert np.abs(errors[1000:1990]).max() < 1e-10
    assert "interpolated" in stretch.warnings[0]


def test_joining_rates_does_not_amplify_noise():
    rates = [(1000, 100), (20_000, 1000), (1000, 100)]
    noise = np.random.default_rng(0).uniform(-1, 1, 1200)
    assert np.abs(stretches(times_by(rates), rates)[0].signal(noise)).max() < 2


@pytest.mark.parametrize("declared", [True, False])
def test_slow_stretches_are_dropped(declared):
    rates = [(3200, 640), (50, 40), (3200, 320), (10, 50)]
    times_s = times_by(rates)
    first, second = stretches(times_s, rates * declared)
    assert (first.rate_hz, second.rate_hz, len(first.signal(times_s))) == (3200, 3200, 640)
    # By the times alone, the last slow sample cannot be told from the first fast one.
    assert_array_equal(second.signal(times_s), times_s[679 + declared : 1000])


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("rate_hz", [199.6, 200, 400, 600])
def test_a_record_that_is_slow_throughout_keeps_its_own_samples(rate_hz, declared):
    (stretch,) = stretches(np.arange(60) / rate_hz, [(rate_hz, 60)] * declared)
    assert stretch.rate_hz == pytest.approx(rate_hz)
    assert_array_equal(stretch.signal(np.arange(60)), np.arange(60))


def test_four_samples_a_cycle_that_track_the_frequency_are_evened_out():
    rates = [(4 * frequency_hz, 4) for frequency_hz in np.linspace(50.5, 48.5, 40)]
    assert np.abs(error_of(*stretches(times_by(rates), rates), times_by(rates))).max() < 1e-5


def test_a_pause_splits_a_declared_rate():
    times_s = np.arange(200) / 1200 + 0.3 * (np.arange(200) >= 120)
    assert [one.offset_s for one in stretches(times_s, [(1200, 200)])] == pytest.approx([0, 0.4])


@pytest.mark.parametrize(
    ("times_s", "message"),
    [
        (np.arange(100) / 100, "100 a second are 2 a cycle at 50 Hz.*RMS"),
        (np.arange(3) / 4000, "only 3 samples"),
        (np.array([0, 1, 2, 1, 4, 5]) / 4000, "sample 4: the time does not run forward"),
    ],
)
def test_unusable_times(times_s, message):
    with pytest.raises(InputError, match=message):
        stretches(times_s)
