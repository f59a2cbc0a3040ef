import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.locate.methods.waves.correlation import best_matches, correlate, maxima, summit


@given(st.integers(1, 40), st.integers(0, 60), st.integers(0, 1000))
def test_each_coefficient_is_the_cosine_between_the_template_and_its_window(size, lags, seed):
    random = np.random.default_rng(seed)
    template, signal = random.normal(size=size), random.normal(size=size + lags)
    windows = np.lib.stride_tricks.sliding_window_view(signal, size)
    expected = windows @ template / np.linalg.norm(windows, axis=1) / np.linalg.norm(template)
    assert correlate(template, signal) == pytest.approx(expected, abs=1e-3)


def test_silence_correlates_with_nothing_even_after_a_huge_pulse():
    signal = np.concatenate(([1e9 / 3, 1e9 / 7], np.zeros(20)))
    assert not correlate(np.ones(4), signal)[2:].any()
    assert not correlate(np.zeros(4), signal).any()


def test_a_signal_shorter_than_the_template_has_no_lags():
    assert best_matches(np.ones(5), np.ones(4)) == []


@pytest.mark.parametrize("lag", [0, 1, 777, 2999, 3000])
def test_the_coarse_search_ends_on_the_exact_sample(lag):
    sample = np.arange(7000)

    def pulse(at):
        return np.exp(-(((sample - at) / 12) ** 2))

    signal = 0.3 * pulse(500 + lag) + np.random.default_rng(lag).normal(0, 1e-3, len(sample))
    best = best_matches(pulse(500)[:4000], signal, 3)[0]
    assert best.lag == lag
    assert best.coefficient == pytest.approx(correlate(pulse(500)[:4000], signal).max())


def test_several_matches_come_best_first_and_no_more_than_there_are():
    template = np.array([1.0, 3, 1])
    signal = np.array([1.0, 2, 1, 0, 0, 1, 3, 1, 0, 0, 1, 1, 1])
    assert [peak.lag for peak in best_matches(template, signal, 2)] == [5, 0]
    assert [peak.lag for peak in best_matches(template, signal, 9)] == [5, 0, 10]


def test_maxima_come_highest_first_and_include_the_ends():
    assert maxima(np.array([2.0, 1, 5, 5, 0, 3])) == [2, 5, 0]


def test_the_summit_of_a_parabola_is_exact():
    assert summit(7 - (np.arange(6) - 2.3) ** 2, 2) == pytest.approx((2.3, 7))
