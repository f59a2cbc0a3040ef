"""Each kind of event is named, with what locating it needs. The truth is what the circuit simulator was told."""

import dataclasses

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.core.core import Core
from relay.model.record import POWER_ROLES
from relay.model.settings.sim import Fault, Switching
from relay.model.shot import Break, Foot
from relay.protection.lookout import look
from tests import feeders
from tests.core.painted import ABC, block_of, faulted, load, paint, state, switched_off

RATE_HZ = 3200


def seen_in(event, earthing, **keys):
    """The lookout on the whole record, once the running unit's captures are known to give the same kind."""
    settings = feeders.branched(earthing=earthing)
    feeder = feeders.feeder_of(settings)
    records = simulate_fault(settings, event, rate_hz=RATE_HZ, field_errors=True, **keys)
    core = Core(feeder, RATE_HZ, POWER_ROLES)
    captures = [capture.record("capture") for capture in (*core.step(block_of(records.head)), *core.flush())]
    found, captured = look([records.head], feeder), look(captures, feeder)
    assert (captured.kind, len(captured.on_feeder())) == (found.kind, len(found.on_feeder()))
    assert not found.distrust
    return records, found


@pytest.mark.parametrize(
    ("earthing", "down", "phase"),
    [
        ("resistance", None, "A"),
        ("resistance", "load-side", "B"),
        ("resonant", "source-side", "C"),
        ("resonant", "load-side", "A"),
        ("isolated", "source-side", "B"),
        ("solid", "source-side", "A"),
    ],
)
def test_a_broken_conductor_has_its_phase_and_its_fallen_end(earthing, down, phase):
    _, found = seen_in(Switching(kind="broken-conductor", phase=phase, distance_km=6, down=down), earthing)
    assert (found.kind, found.principal.shot.broken) == ("broken-conductor", Break("ABC".index(phase), down))
    assert [seen.shot.state for seen in found.states_of(found.principal)] == ["broken", "earthed"][: 1 + bool(down)]
    assert found.faults() == []


@pytest.mark.parametrize("phase", range(3))
def test_a_break_that_takes_three_amperes_of_sixty_is_measured(phase):
    feeder = feeders.feeder_of(feeders.branched())
    before = load(feeder, 60)
    lost = np.where(np.arange(3) == phase, -1, 0.5) * before[3 + phase] / 20
    found = look([paint(feeder, (before, 6), (before + state([0, 0, 0], lost), 8), frequency_hz=59.8)], feeder)
    measurement = found.principal.measurement
    assert found.principal.shot.broken == Break(phase)
    np.testing.assert_allclose(np.abs(measurement.during - measurement.before)[3:6], np.abs(lost), atol=0.03)


@pytest.mark.parametrize("on", [True, False])
def test_a_load_between_two_phases_is_no_break_and_no_fault(on):
    feeder = feeders.feeder_of(feeders.branched())
    step_a = 8 * (ABC[0] - ABC[1]) / 3**0.5 * np.exp(-0.4j)
    states = [(load(feeder), 6), (load(feeder) + state([0, 0, 0], [step_a, -step_a, 0]), 6)]
    assert look([paint(feeder, *states[:: 1 if on else -1])], feeder).kind == "switching"


def test_the_load_side_of_an_earlier_break_is_no_ordinary_earth_fault():
    event = Switching(kind="broken-conductor", phase="C", distance_km=6, down="load-side", standing=True)
    _, found = seen_in(event, "resistance")
    assert (found.principal.shot.broken, found.faults()) == (Break(2, "load-side"), [])


@pytest.mark.parametrize("standing", [False, True])
@pytest.mark.parametrize(("first_ours", "second_ours"), [(True, True), (True, False), (False, True)])
def test_a_cross_country_fault_has_both_feet(first_ours, second_ours, standing):
    first = {"distance_km": 2.5} if first_ours else {"place": "other-feeder"}
    second = {"second_place": "feeder", "second_distance_km": 7} if second_ours else {"second_place": "other-feeder"}
    event = Fault(kind="cross-country", type="CG", second_type="BG", standing=standing, **first, **second)
    _, found = seen_in(event, "resonant")
    assert (found.kind, found.principal.shot.feet) == ("cross-country", (Foot(2, first_ours), Foot(1, second_ours)))
    assert found.principal.measurement
    assert found.faults() == []


def test_an_earth_fault_that_spreads_at_its_own_place_is_one_short_circuit():
    _, found = seen_in(Fault(type="AG", becomes=("ABG",), distance_km=6), "resonant")
    assert (found.kind, found.principal.shot.fault_type) == ("short-circuit", "ABG")


@pytest.mark.parametrize("place", ["feeder", "other-feeder"])
def test_every_strike_of_an_intermittent_fault_has_its_direction(place):
    records, found = seen_in(Fault(kind="intermittent", type="BG", place=place), "resonant")
    shot = found.principal.shot
    assert (found.kind, shot.fault_type, found.faults()) == ("intermittent", "BG", [])
    assert {strike.forward for strike in shot.strikes} == {place == "feeder"}
    # An arc that relights within its own ringing is one strike.
    spikes = np.flatnonzero(np.abs(records.head.signals["in"]) > 50)
    firsts = spikes[np.diff(spikes, prepend=0) > RATE_HZ / 120]
    assert [strike.first for strike in shot.strikes] == pytest.approx(firsts.tolist(), abs=2)
    assert all(0 <= strike.last - strike.first < RATE_HZ / 400 for strike in shot.strikes)


@pytest.mark.parametrize("earthing", ["solid", "resistance"])
def test_a_flash_has_its_first_and_last_sample(earthing):
    records, found = seen_in(Fault(kind="self-clearing", type="CG", distance_km=1, arc_v=400), earthing)
    (strike,) = found.principal.shot.strikes
    assert (found.kind, found.principal.shot.fault_type, strike.forward) == ("self-clearing", "CG", True)
    residual_a = np.abs(records.head.signals["in"])
    burning = np.flatnonzero(residual_a > 0.1 * residual_a.max())
    assert (strike.first, strike.last) == pytest.approx((records.inception_s * RATE_HZ, burning[-1]), abs=2)


def test_a_fuse_takes_its_laterals_load():
    event = Fault(kind="fuse-cleared", type="AB", segment="Farm", permanent=True)
    _, found = seen_in(event, "resistance", after_s=0.2, loading_pct=80)
    loads = found.principal.loads
    assert (found.kind, found.principal.shot.fault_type) == ("fuse-cleared", "AB")
    assert abs(np.vdot(loads.before[:3], (loads.during - loads.before)[3:6])) == pytest.approx(0.8 * 150e3, rel=0.1)


@pytest.mark.parametrize("earthing", ["resistance", "resonant"])
@pytest.mark.parametrize("delay_s", [0.016, 0.05])
def test_an_evolving_fault_has_its_final_type_and_true_clearing_time(earthing, delay_s):
    records, found = seen_in(Fault(type="AG", becomes=("ABG", "ABC"), delay_s=delay_s, distance_km=4), earthing)
    shot = found.principal.shot
    assert (found.kind, shot.fault_type, shot.tripped) == ("short-circuit", "ABC", True)
    assert shot.origin == pytest.approx(records.inception_s * RATE_HZ, abs=2)
    assert shot.cleared_at / RATE_HZ == pytest.approx(records.cleared_s, abs=0.01)


@pytest.mark.parametrize(
    ("event", "kind"),
    [
        (Switching(kind="inrush"), "inrush"),
        (Switching(kind="vt-fuse", phase="B", backfeed_pct=50), "vt-fuse"),
        (Switching(kind="load-step", across="C"), "switching"),
        (Switching(kind="capacitor"), "switching"),
    ],
)
def test_what_is_harmless_has_its_name(event, kind):
    assert seen_in(event, "solid")[1].kind == kind


@pytest.mark.parametrize("standing", [False, True])
@pytest.mark.parametrize("kind", ["AB", "CA", "AG"])
def test_a_fault_after_a_blown_fuse_is_measured_on_the_sound_phases(kind, standing):
    _, found = seen_in(Fault(type=kind, blown_vt="B", standing=standing, distance_km=6), "resistance")
    (seen,) = found.faults()
    assert (seen.shot.fault_type, seen.measurement.sensors) == (kind, ("va", "vc", "ia", "ib", "ic", "in"))


def test_an_earth_fault_on_the_phase_whose_fuse_blew_gives_no_distance():
    _, found = seen_in(Fault(type="BG", blown_vt="B", standing=True, distance_km=6), "resistance")
    assert (found.principal.shot.fault_type, found.faults()) == ("BG", [])


@pytest.mark.parametrize("trips", [True, False])
def test_the_ring_down_after_a_fault_between_phases_is_no_second_shot(trips):
    event = Fault(type="BC", trips=trips, duration_s=0.08)
    _, found = seen_in(event, "resonant", after_s=0.6, detuning_pct=0)
    assert [seen.shot.fault_type for seen in found.sightings if seen.shot.kind != "no-fault"] == ["BC"]


@pytest.mark.parametrize(("bus_recovers", "kind"), [(True, "forward"), (False, "reverse")])
def test_a_fault_that_our_breaker_cleared_is_not_behind_it(bus_recovers, kind):
    feeder = feeders.feeder_of(feeders.branched())
    before = load(feeder)
    sagged = faulted(before, "BC")[:3]
    during = state(sagged, sagged * before[3] / before[0])
    record = paint(feeder, (before, 5), (during, 5), (switched_off(before if bus_recovers else during), 5))
    found = look([dataclasses.replace(record, breaker_closed=np.arange(record.sample_count) < 666)], feeder)
    assert (found.principal.shot.kind, bool(found.principal.trouble)) == (kind, bus_recovers)


@pytest.mark.parametrize("earthing", ["isolated", "resonant"])
def test_one_strike_on_an_unearthed_network_is_a_flash(earthing):
    records, found = seen_in(Fault(kind="self-clearing", type="BG", distance_km=1, arc_v=500), earthing)
    (strike,) = found.principal.shot.strikes
    assert (found.kind, found.principal.shot.fault_type, strike.forward) == ("self-clearing", "BG", True)
    assert strike.first == pytest.approx(records.inception_s * RATE_HZ, abs=2)
