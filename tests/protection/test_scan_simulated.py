"""Shots in records of the circuit simulator, with field errors."""

import dataclasses
from typing import get_args

import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.commissioning.wiring import check_wiring
from relay.model.settings.sim import Fault, Switching
from relay.model.shot import FaultType
from relay.protection.scan import scan
from tests import feeders
from tests.core.painted import changed, cut, faults

EARTHINGS = ("solid", "resistance", "isolated", "resonant")


def run(settings, event, **keys):
    records = simulate_fault(settings, event, **{"field_errors": True, "line_errors": True} | keys)
    return records, scan(records.head, feeders.feeder_of(settings))


@pytest.mark.parametrize("earthing", EARTHINGS)
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(get_args(FaultType))))
def test_every_type_on_every_neutral(earthing, seed, kind):
    settings, rate_hz = feeders.branched(earthing=earthing), (960, 2500, 7680)[seed % 3]
    fault = Fault(type=kind, resistance_ohm=0.1 + seed, arc_v=200 * (seed % 2), angle_deg=40 * seed, trips=True)
    records, shots = run(settings, fault, seed=seed, rate_hz=rate_hz)
    assert faults(shots) == [("forward", kind)]
    assert -1 <= shots[0].inception - records.inception_s * rate_hz <= 3
    assert shots[0].end / rate_hz == pytest.approx(records.cleared_s, abs=0.009)  # a pole opens at its current's zero
    assert shots[0].tripped
    assert check_wiring(records.head, feeders.feeder_of(settings), shots[0].inception) == []


@pytest.mark.parametrize("earthing", EARTHINGS[1:])
@pytest.mark.parametrize("resistance_ohm", [1, 200, 2000])
@pytest.mark.parametrize("residual_measured", [True, False])
def test_an_earth_fault_is_placed_on_its_feeder(earthing, resistance_ohm, residual_measured):
    settings = feeders.town_cable(earthing=earthing)

    def shots_for(place):
        fault = Fault(type="CG", place=place, resistance_ohm=resistance_ohm, angle_deg=0, trips=False)
        head = simulate_fault(settings, fault, field_errors=True, detuning_pct=0).head
        return scan(head if residual_measured else changed(head, **{"in": None}), feeders.feeder_of(settings))

    (own,), others = shots_for("feeder"), shots_for("other-feeder")
    assert (own.kind, own.fault_type, own.reason) == ("forward", "CG", "")
    if resistance_ohm < 2000:
        assert faults(others) == [("reverse", "CG")]
    else:  # it may pass unnoticed, or leave a doubt
        assert all(shot.kind != "forward" or not shot.directed for shot in others)


@pytest.mark.parametrize("earthing", EARTHINGS[1:])
@pytest.mark.parametrize(("place", "kind"), [("feeder", "forward"), ("other-feeder", "reverse")])
def test_clipped_voltages_do_not_turn_the_direction(earthing, place, kind):
    settings = feeders.town_cable(earthing=earthing)
    head = simulate_fault(settings, Fault(type="BG", place=place, resistance_ohm=5), field_errors=True).head
    clipped = changed(head, **{role: head.signals[role].clip(-19e3, 19e3) for role in ("va", "vb", "vc")})
    assert faults(scan(clipped, feeders.feeder_of(settings))) == [(kind, "BG")]


@pytest.mark.parametrize("resistance_ohm", [2, 300])
def test_a_shot_goes_on_while_a_resonant_neutral_rings_and_builds_up(resistance_ohm):
    fault = Fault(type="BG", resistance_ohm=resistance_ohm, angle_deg=45)
    records, (shot,) = run(feeders.branched(earthing="resonant"), fault, other_feeders_uf=25)
    assert shot.inception == pytest.approx(records.inception_s * 4000, abs=3)
    assert shot.end == records.head.sample_count


def test_a_lone_isolated_feeder_needs_no_residual_current():
    _, shots = run(feeders.town_cable(earthing="isolated"), Fault(type="BG", resistance_ohm=100), other_feeders_uf=0)
    assert faults(shots) == [("forward", "BG")]


@pytest.mark.parametrize(("place", "kinds"), [("feeder", "forward forward"), ("bus", "reverse forward")])
@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
def test_both_ends_of_a_tie_line(place, kinds, kind):
    records, shots = run(feeders.tie_line(), Fault(type=kind, place=place, resistance_ohm=10))
    far_shots = scan(records.far, feeders.feeder_of(feeders.tie_line()))
    assert faults(shots) + faults(far_shots) == [(direction, kind) for direction in kinds.split()]


@pytest.mark.parametrize("earthing", EARTHINGS)
@pytest.mark.parametrize("kind", ["load-step", "capacitor", "inrush", "energise"])
def test_switching_is_no_fault(earthing, kind):
    _, shots = run(feeders.branched(earthing=earthing), Switching(kind=kind))
    assert shots
    assert all(shot.kind == "no-fault" and shot.reason for shot in shots)
    assert shots[0].from_dead == (kind == "energise")


@pytest.mark.parametrize("earthing", EARTHINGS)
def test_a_broken_conductor(earthing):
    _, shots = run(feeders.branched(earthing=earthing), Switching(kind="broken-conductor", phase="B", distance_km=2))
    assert faults(shots) == [("open-circuit", None)]
    assert "phase B" in shots[0].reason


@pytest.mark.parametrize("earthing", EARTHINGS)
@pytest.mark.parametrize(
    ("kind", "permanent"), [("AG", True), ("BC", True), ("ABG", True), ("ABC", True), ("AG", False)]
)
def test_a_reclose_is_the_same_in_a_record_of_its_own_and_without_the_contact(earthing, kind, permanent):
    settings = feeders.branched(earthing=earthing)
    fault = Fault(type=kind, permanent=permanent, trips=True)
    records, shots = run(settings, fault, reclose=True, dead_times_s=(0.3,), rate_hz=2000)
    own = cut(dataclasses.replace(records.head, breaker_closed=None), round((records.cleared_s + 0.15) * 2000))
    expected = ("forward", kind, True) if permanent else ("no-fault", None, False)
    for found in (shots, scan(own, feeders.feeder_of(settings))):
        assert [(shot.kind, shot.fault_type, shot.tripped) for shot in found if shot.from_dead] == [expected]


def test_a_saturated_transformer_neither_splits_the_shot_nor_adds_earth():
    fault = Fault(type="AB", distance_km=2, resistance_ohm=0.1, angle_deg=0)
    records, shots = run(feeders.branched(), fault, ct_saturation_a=4000)
    assert faults(shots) == [("forward", "AB")]
    assert shots[0].end / 4000 == pytest.approx(records.cleared_s, abs=0.012)


def test_an_earth_fault_that_goes_out_on_a_resonant_neutral_is_cleared():
    records, shots = run(feeders.town_cable(), Fault(type="AG", resistance_ohm=20, duration_s=0.1), after_s=0.4)
    assert faults(shots) == [("forward", "AG")]
    assert (shots[0].cleared, shots[0].tripped) == (True, False)
    assert shots[0].end / 4000 == pytest.approx(records.cleared_s, abs=0.012)
