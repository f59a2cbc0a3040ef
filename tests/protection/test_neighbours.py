"""What the rest of the busbar does to a lone unit's record. The truth is what the circuit simulator was told."""

import numpy as np
import pytest

from benchmarks import scenarios
from benchmarks.four_wire import four_wire_settings
from hal.sim.clock import VirtualClock
from relay.cli.wiring.simulated import simulate_fault
from relay.cli.wiring.simulated.station import SimulatedStation
from relay.model.record import POWER_ROLES, Record
from relay.model.settings.sim import Fault
from relay.protection.classify import classify
from relay.protection.lookout import look
from tests.analyses import holds, located
from tests.core.painted import ABC, cut, displaced, load, paint, state, switched_off
from tests.feeders import branched, feeder_of, network, segment
from tests.stations import station
from tests.stories import ADC, fault


def ahead(settings, record):
    shots = (seen.shot for seen in look([record], feeder_of(settings)).on_feeder())
    return {(shot.state, shot.fault_type) for shot in shots}


def bays_in_two_faults(earthing, fault_type):
    """Harbour's earth fault stands from 0.1 s, and Town's short circuit comes at 0.6 s."""
    faults = {
        "Harbour": fault("AG", 4, at_s=0.1, duration_s=9, resistance_ohm=30),
        "Town": fault(fault_type, 2, at_s=0.6),
    }
    own = {name: {"sim": {"faults": [each]}} for name, each in faults.items()}
    settings = station(earthing, own, adc=ADC, sim={"field_errors": True})
    adc, blocks = SimulatedStation(settings).adc(VirtualClock()), []
    while sum(map(len, blocks)) < 0.9 * adc.rate_hz:
        blocks.append(adc.read(1).samples.astype(np.float64))
    columns = np.vstack(blocks).T
    for at, feeder in enumerate(settings.feeders):
        signals = dict(zip(POWER_ROLES, [*columns[:3], *columns[3 + 4 * at :][:4]], strict=True))
        yield feeder, Record("bay", adc.rate_hz, signals)


@pytest.mark.parametrize("earthing", ["isolated", "resonant"])
@pytest.mark.parametrize("fault_type", ["BC", "ABC"])
def test_a_short_circuit_during_an_earth_fault_is_on_its_own_feeder_alone(earthing, fault_type):
    town, harbour, healthy = bays_in_two_faults(earthing, fault_type)
    assert (ahead(*healthy), ahead(*harbour)) == (set(), {("earthed", "AG")})
    for record in town[1], cut(town[1], round(0.5 * town[1].rate_hz)):
        result = located(town[0], record)
        assert (result.kind, result.fault_type, holds(result, 2)) == ("short-circuit", fault_type, True)


@pytest.mark.parametrize("solar_kw", [700, 900, 1100])
def test_a_sag_that_lets_solar_cancel_a_phases_load_is_no_break(solar_kw):
    plant = {
        "loads": [{"at": "End", "phases": phase, "kw": 400, "kvar": 20} for phase in "ABC"],
        "generators": [{"at": "End", "kw": solar_kw}],
    }
    settings = network(60, 12.47, "solid", [segment("End", "overhead", 3)], **plant)
    for distance_km in 0.5, 1, 1.5, 2:
        event = Fault(type="AB", place="other-feeder", distance_km=distance_km)
        record = simulate_fault(settings, event, loading_pct=70, generation_pct=60).head
        assert located(settings, record).status == "outside"


def test_a_fuse_that_is_replaced_over_an_unbalanced_load_is_no_fault():
    settings = branched(earthing="solid")
    whole = state(feeder_of(settings).phase_voltage_v * ABC, np.array([6, 40, 31]) * ABC)
    for phase in range(3):
        blown = whole * (np.arange(7) != phase)
        assert located(settings, paint(feeder_of(settings), (blown, 5), (whole, 8))).status == "no-fault"


@pytest.mark.parametrize("seed", range(4))
def test_a_feeder_that_is_switched_off_has_no_part_in_an_earth_fault(seed):
    settings = network(60, 13.8, "resonant", [segment("End", "overhead", 5, load_kva=1500)])
    feeder = feeder_of(settings)
    record = paint(feeder, (switched_off(displaced(load(feeder))), 12), noise=5e-3, seed=seed)
    assert located(settings, record).status == "outside"


def test_a_reclose_into_a_neutral_that_still_swings_is_no_new_fault():
    settings = branched(earthing="resonant")
    feet = {"type": "AG", "second_type": "CG", "second_place": "other-feeder", "delay_s": 0.887}
    event = Fault(kind="cross-country", distance_km=0.726, resistance_ohm=3.24, angle_deg=264.3, **feet)
    sim = {"field_errors": True, "seed": 1, "frequency_offset_hz": -0.105, "dead_times_s": (0.3,)}
    record = simulate_fault(settings, event, reclose=True, after_s=0.8, **sim).head
    assert [ahead(settings, cut(record, start)) for start in range(4525, 4545, 2)] == [set()] * 10


def test_a_flash_between_two_phases_is_not_taken_for_an_open_pole():
    settings = four_wire_settings(np.random.default_rng(2))
    event = Fault(kind="fuse-cleared", type="CA", segment="L7.1", distance_km=9.65, angle_deg=256)
    assert ahead(settings, simulate_fault(settings, event, field_errors=True).head) == {("shorted", "CA")}


def test_a_flash_ends_though_its_current_stops_short_of_zero():
    evidence = scenarios.fleeting(np.random.default_rng(102_680), "self-clearing").evidence
    assert look(evidence.records, evidence.feeder).kind == "self-clearing"


def test_the_first_cycle_of_a_capacitor_is_no_fault_behind_the_relay():
    """The phasors of a simulated bank of 900 kvar, while it rings."""
    feeder = feeder_of(branched())
    before = load(feeder, amperes=42.5, lag_deg=16)
    added = state((-16 * ABC) + (27 - 33j) * ABC.conj(), (-9 + 36.5j) * ABC + (1.2 - 10.2j) * ABC.conj())
    assert not classify(before, before + added, feeder).is_fault


def test_a_record_that_ends_just_after_a_fuse_is_replaced_shows_no_break():
    settings = network(60, 13.8, "resonant", [segment("End", "overhead", 11, load_kva=1400)])
    feeder = feeder_of(settings)
    whole = load(feeder, amperes=33)
    # What a third of a cycle made of the harmonics, in a simulated substation.
    feigned = whole + state(np.zeros(3), (-0.6 - 1.2j) * ABC + (-0.7 - 0.9j) * ABC.conj())
    record = paint(feeder, (whole, 6), (whole * (np.arange(7) != 2), 12), (feigned, 0.36))
    assert ahead(settings, record) == set()
