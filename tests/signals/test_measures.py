"""The phasor fit, the frequency and the clipping test, on signals whose truth is known."""

import numpy as np
import pytest

from relay.signals.clipping import clipped
from relay.signals.frequency import refined_cycle
from relay.signals.phasor_fit import Window, fit_phasors


def test_the_reported_noise_is_the_scatter_of_the_phasor():
    fit = fit_phasors(Window(np.random.default_rng(1).normal(size=(2000, 240)), 80.0, 0.0), decaying=True)
    assert np.mean(np.sum(np.abs(fit.noise) ** 2, axis=0)) == pytest.approx(np.mean(np.abs(fit.phasors) ** 2), rel=0.1)


@pytest.mark.parametrize("cycle", [8.3, 20, 133.3])
def test_the_harmonics_and_the_offset_are_told_from_the_phasor(cycle):
    cycles = np.arange(round(3 * cycle)) / cycle
    orders = np.array([10 - 4j, 2j, 0.5]) @ np.exp(2j * np.pi * np.outer([1, 2, 3], cycles))
    fit = fit_phasors(Window((2**0.5 * orders.real + 9 * np.exp(-cycles / 2))[None], cycle), decaying=True)
    np.testing.assert_allclose([fit.phasors[0], fit.second[0], fit.third[0]], [10 - 4j, 2j, 0.5], atol=2e-3)


@pytest.mark.parametrize("true_cycle", [4.06, 31.1, 82.0])
def test_the_frequency_is_refined_across_missing_samples(true_cycle):
    samples = np.cos(2 * np.pi * (np.arange(round(5 * true_cycle)) / true_cycle + np.arange(3)[:, None] / 3))
    samples[:, 7:9] = np.nan
    assert refined_cycle(samples, 1.02 * true_cycle) == pytest.approx(true_cycle, rel=1e-6)


@pytest.mark.parametrize(
    "samples",
    [
        np.round(120 * np.sin(np.arange(2000) * 2 * np.pi / 500)),  # an 8-bit crest is flat too
        np.where(np.arange(400) % 200 == 7, np.arange(400.0), 0.0),  # a silent channel with a blip
        np.zeros(400),
        np.insert(np.sin(np.arange(2000) * 0.0126), 125, [1.0] * 4),  # a recorder repeated a sample on a crest
    ],
)
def test_what_only_looks_flat_is_not_clipping(samples):
    assert clipped(samples, None, 500) is None
