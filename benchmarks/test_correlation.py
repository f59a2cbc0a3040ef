"""The search for the echo: 4 km of cable at 100 MS/s, and ten times as many samples."""

import numpy as np
import pytest
from scipy import signal

from relay.locate.methods.waves.correlation import best_matches

CROSSING_SAMPLES = round(4000 / 173e6 * 100e6)


def waves(scale):
    """A window of one crossing on the forward wave, and its echo within the lags of a round trip."""
    window, echo = scale * CROSSING_SAMPLES, round(scale * 1156.1)
    sample = np.arange(3 * window)

    def pulses(start):
        ages = [np.maximum(sample - start - number * echo, 0) for number in range(6)]
        return sum((-0.5) ** number * (np.exp(-age / 70) - np.exp(-age / 10)) for number, age in enumerate(ages))

    noise = np.random.default_rng(1).normal(0, 0.01, (2, len(sample)))
    return (pulses(20) + noise[0])[:window], 0.8 * pulses(20 + echo) + noise[1], echo


def with_scipy(template, wave):
    products = signal.correlate(wave, template, mode="valid")
    energies = np.concatenate(([0], np.cumsum(wave**2)))
    coefficients = products / np.sqrt((energies[len(template) :] - energies[: -len(template)]) * (template @ template))
    lag = coefficients.argmax()
    return lag, coefficients[lag]


@pytest.mark.parametrize(("scale", "case", "faster"), [(1, "4 km at 100 MS/s", 15), (10, "ten times the size", 15)])
def test_correlation(race, scale, case, faster):
    template, wave, echo = waves(scale)
    ours, theirs = race(
        f"correlation, {case}",
        lambda: best_matches(template, wave)[0],
        lambda: with_scipy(template, wave),
        peer_name="scipy.signal.correlate, normalised",
        faster=faster,
    )
    assert ours.lag == theirs[0] == echo
    assert ours.coefficient == pytest.approx(theirs[1], rel=1e-9)
