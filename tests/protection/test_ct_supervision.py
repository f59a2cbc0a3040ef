"""A current transformer that fails on a healthy feeder, against the break that it resembles."""

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.settings.sim import Switching
from relay.protection.classify import classify
from relay.signals.sequences import BALANCED
from tests.analyses import altered, located, simulated_and_located
from tests.feeders import branched, feeder_of, network, segment
from tests.real_feeders import rural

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


@pytest.mark.parametrize("settings", [branched(earthing="solid"), rural()], ids=["three wires", "four wires"])
@pytest.mark.parametrize("role", ["ia", "ib"])
def test_on_a_solid_neutral_a_current_that_stops_and_moves_no_voltage_is_no_break(settings, role):
    record = simulate_fault(settings, None, field_errors=True, after_s=0.3).head
    result = located(settings, altered(record, **{role: lambda x: x * (np.arange(len(x)) < 500)}))
    assert result.status == "no-fault"
    assert "check its transformer" in result.reason


@pytest.mark.parametrize("short_circuit_mva", [100, 1000])
def test_a_break_beside_a_solid_busbar_relieves_its_source(short_circuit_mva):
    loads = [{"at": "End", "phases": phase, "kw": 400, "kvar": 100} for phase in "ABC"]
    settings = network(60, 12.47, "solid", [segment("End", "overhead", 3)], loads=loads)
    event = Switching(kind="broken-conductor", phase="B", distance_km=0.05)
    result = simulated_and_located(settings, event, field_errors=True, short_circuit_mva=short_circuit_mva)
    assert (result.kind, result.open_phase) == ("broken-conductor", "B")
