import numpy as np
import pytest

from relay.model.errors import InputError
from tests.formats.bays import LOAD, STAR, assert_primary, between, only, read, waves

FAULT = only(waves(LOAD, between()))


def missing(record):
    return {role: np.flatnonzero(np.isnan(signal)).tolist() for role, signal in record.signals.items()}


@pytest.mark.parametrize("suffix", ["", " RMS", "rms"])
def test_a_trend_is_named(suffix):
    trend = {name + suffix: np.sqrt(np.convolve(wave**2, np.ones(40) / 40, "valid")) for name, wave in FAULT.items()}
    with pytest.raises(InputError, match="RMS values, not waveforms"):
        read(trend)


def test_waves_on_an_offset_are_no_trend():
    assert read({name: wave + 2 * np.abs(wave).max() for name, wave in FAULT.items()}).warnings == ()


@pytest.mark.parametrize("count", [1, 13, 90])
@pytest.mark.parametrize("start", [50, 213, 230])
def test_a_frozen_recorder(start, count):
    signals = {name: wave.copy() for name, wave in FAULT.items()}
    for wave in signals.values():
        wave[start : start + count] = wave[start - 1]
    record = read(signals)
    assert missing(record) == {name.lower(): list(range(start, start + count)) for name in STAR}
    assert f"{count} samples" in record.warnings[0]


def test_one_frozen_channel():
    held = FAULT["VA"].copy()
    held[46:60] = held[45]
    assert {role: at for role, at in missing(read(FAULT | {"VA": held})).items() if at} == {"va": list(range(46, 60))}


def test_zeros_in_place_of_lost_samples():
    lost = np.isin(np.arange(400), range(250, 260))
    assert missing(read({name: np.where(lost, 0, wave) for name, wave in FAULT.items()}))["ib"] == list(range(250, 260))


@pytest.mark.parametrize(
    ("signals", "per_cycle"),
    [
        (only(waves(LOAD, between(), 0 * LOAD, LOAD, noise=0)), 40),
        (FAULT | {"IB": FAULT["IB"].clip(-300, 300), "IC": FAULT["IC"].clip(-300, 300)}, 40),
        ({name: np.round(wave / 200) * 200 for name, wave in only(waves(LOAD, per_cycle=2000)).items()}, 2000),
        (FAULT | {"IA": 1.8 * np.round(np.random.default_rng(1).normal(0.7, 0.4, 400))}, 40),
        (only(waves(LOAD, between(), per_cycle=4, noise=0)), 4),
    ],
    ids=["a dead time", "clipping", "a coarse and fast converter", "an idle input", "four samples a cycle"],
)
def test_live_samples_that_repeat_are_kept(signals, per_cycle):
    record = read(signals, per_cycle=per_cycle)
    assert_primary(record, signals)
    assert record.rate_hz == 50 * per_cycle
