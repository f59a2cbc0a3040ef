"""A current transformer that fails on a healthy feeder, against the break that it resembles."""

import numpy as np
import pytest

from relay.protection.classify import classify
from relay.signals.sequences import BALANCED
from tests.feeders import branched, feeder_of

FEEDER = feeder_of(branched())
LOAD_A = 80 * np.exp(-0.3j) * BALANCED


def state(currents_a):
    return np.r_[FEEDER.phase_voltage_v * BALANCED, currents_a, currents_a.sum()]


@pytest.mark.parametrize("phase", range(3))
def test_a_current_that_stops_alone_is_no_broken_conductor(phase):
    verdict = classify(state(LOAD_A), state(np.where(np.arange(3) == phase, 0, LOAD_A)), FEEDER)
    assert not verdict.is_fault
    assert f"phase {'ABC'[phase]}" in verdict.reason
    assert "transformer" in verdict.reason


@pytest.mark.parametrize("phase", range(3))
def test_a_current_that_stops_on_its_way_back_too_is_one(phase):
    broken_a = np.where(np.arange(3) == phase, 0, LOAD_A + LOAD_A[phase] / 2)
    assert classify(state(LOAD_A), state(broken_a), FEEDER).broken.phase == phase
