"""Four-wire feeders, incomers, missing transformers and slow recorders."""

import dataclasses

import numpy as np
import pytest

from relay.model.connections import with_phases
from relay.model.record import Record
from relay.protection.lookout import look
from tests import feeders
from tests.core.painted import ABC, changed, displaced, faulted, load, paint, state, switched_off

FEEDER = feeders.feeder_of(feeders.branched())
LOAD = load(FEEDER)
FOUR_WIRE = feeders.feeder_of(
    feeders.branched(earthing="solid", loads=[{"at": "Farm", "phases": "B", "kw": 200, "kvar": 20}])
)


def only(record, *sensors):
    kept = {sensor: record.signals[sensor] for sensor in sensors}
    return with_phases(dataclasses.replace(record, signals=kept), 60)


def named(record, feeder=FEEDER):
    found = look([record], feeder)
    return [(seen.shot.kind, seen.shot.fault_type) for seen in found.sightings if seen.shot.kind != "no-fault"]


def test_loads_to_earth_do_not_add_earth_to_a_fault_between_phases():
    admittances = np.array([50, 70, 35]) * np.exp(-0.4j) / FOUR_WIRE.phase_voltage_v
    unloaded = load(FOUR_WIRE, 0)
    before, during = (
        one + state([0, 0, 0], admittances * one[:3]) for one in (unloaded, faulted(unloaded, "BC", 4j, 0.5j))
    )
    assert abs(during[6] - before[6]) > 15
    assert named(paint(FOUR_WIRE, (before, 5), (during, 4)), FOUR_WIRE) == [("forward", "BC")]


@pytest.mark.parametrize(
    ("added_a", "ends_in_trip", "is_fault"), [(24, False, False), (24, True, True), (40, False, True)]
)
def test_one_phase_may_gain_the_largest_single_phase_load(added_a, ends_in_trip, is_fault):
    during = LOAD + state([0, 0, 0], [0, added_a * ABC[1], 0])  # 200 kW are 25 A
    record = paint(FOUR_WIRE, (LOAD, 5), (during, 6), *[(switched_off(LOAD), 4)] * ends_in_trip)
    assert named(record, FOUR_WIRE) == [("forward", "BG")] * is_fault


@pytest.mark.parametrize("length_km", [0.5, 20, 300])
def test_inrush_is_no_fault_however_long_the_line(length_km):
    line = [feeders.segment("End", "overhead", length_km, load_kva=1000)]
    feeder = feeders.feeder_of(feeders.network(60, 13.8, "isolated", line))
    record = paint(feeder, (load(feeder, 30), 14))
    angle = 2 * np.pi * 60 / 4000 * np.arange(record.sample_count)
    inrush = 900 * np.maximum(-np.cos(angle + np.radians(120)) - 0.2, 0) * (angle > 10.7 * np.pi)
    drop = 1.5 / (2 * np.pi * 60) * np.gradient(inrush) * 4000  # in a source of 1.5 Ω
    signals = record.signals
    drawn = changed(
        record, ia=signals["ia"] + inrush, ib=signals["ib"] - inrush, va=signals["va"] - drop, vb=signals["vb"] + drop
    )
    assert look([drawn], feeder).kind == "inrush"


def test_a_transfer_between_two_supplies_is_no_fault():
    in_parallel = load(FEEDER, 90, lag_deg=-30) + state([0, 0, 0], [12, -6, -6])
    assert named(paint(FEEDER, (switched_off(LOAD), 6), (in_parallel, 1.2), (LOAD, 10))) == []


def test_a_test_sets_current_is_no_fault():
    idle = load(FEEDER, 0)
    assert named(paint(FEEDER, (idle, 6), (idle + state([0, 0, 0], [600, -600, 0]), 10))) == []


@pytest.mark.parametrize("phase", range(3))
def test_two_current_transformers_give_an_earth_fault_its_type_and_no_more(phase):
    feeder = feeders.feeder_of(feeders.branched(earthing="isolated"))
    record = only(paint(feeder, (LOAD, 5), (displaced(LOAD, phase), 8)), "va", "vb", "vc", "ia", "ic")
    found = look([record], feeder)
    assert (found.principal.shot.fault_type, found.principal.shot.directed) == ("ABC"[phase] + "G", False)
    assert found.faults() == []


@pytest.mark.parametrize("currents", [("ia", "ic"), ("ia", "ic", "in")])
def test_two_current_transformers_measure_a_fault_between_phases(currents):
    during = faulted(LOAD, "BC")
    (seen,) = look([only(paint(FEEDER, (LOAD, 5), (during, 5)), "va", "vb", "vc", *currents)], FEEDER).faults()
    assert (seen.shot.fault_type, seen.measurement.sensors[3:]) == ("BC", currents)
    np.testing.assert_allclose(np.abs(seen.measurement.during[:6]), np.abs(during[:6]), rtol=2e-3)


@pytest.mark.parametrize(("kind", "locatable"), [("AG", True), ("BC", False)])
def test_a_residual_current_alone_shows_only_earth_faults(kind, locatable):
    record = only(paint(FEEDER, (LOAD, 5), (faulted(LOAD, kind, zero_source_ohm=60), 5)), "va", "vb", "vc", "in")
    found = look([record], FEEDER)
    shot = found.principal.shot
    assert (shot.kind, shot.fault_type, shot.directed, bool(found.faults())) == ("forward", kind, locatable, locatable)


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("per_cycle", [4, 8, 16])
@pytest.mark.parametrize(("kind", "before_cycles"), [("AG", 5), ("BC", 5.2), ("CAG", 5.4), ("ABC", 5.6)])
def test_a_slow_record_gives_the_loops_impedance(kind, before_cycles, per_cycle, filtered):
    during = faulted(LOAD, kind)
    record = paint(FEEDER, (LOAD, before_cycles), (during, 5), (switched_off(LOAD), 5), rate_hz=32 * 60)
    taps = np.cos(2 * np.pi * np.arange(32) / 32) / 16 if filtered else [1]
    signals = {role: np.convolve(one, taps, "valid")[:: 32 // per_cycle] for role, one in record.signals.items()}
    (seen,) = look([Record("slow", 60 * per_cycle, signals)], FEEDER).faults()
    assert (seen.shot.kind, seen.shot.fault_type, seen.shot.tripped) == ("forward", kind, True)
    for found, true in (seen.measurement.before, LOAD), (seen.measurement.during, during):
        np.testing.assert_allclose(found[:3] / found[3:6], true[:3] / true[3:6], rtol=5e-3)


def test_samples_lost_early_in_a_fault_do_not_lose_the_load_before_it():
    record = paint(FEEDER, (LOAD, 5), (faulted(LOAD, "AB"), 6), (switched_off(LOAD), 3))
    for samples in record.signals.values():
        samples[390:415] = np.nan
    (seen,) = look([record], FEEDER).faults()
    assert seen.measurement.window[0] > 415
    np.testing.assert_allclose(np.abs(seen.measurement.before[:6]), np.abs(LOAD[:6]), rtol=1e-3)
