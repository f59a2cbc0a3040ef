"""Breaks, two feet and brief arcs. The truth is what the simulator was told, and it shares no line mathematics."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from benchmarks.soak import week_sites
from relay.circuit.kinds import impedance_ohm_m
from relay.cli.wiring.board import simulated_relay
from relay.cli.wiring.simulated import simulate_fault
from relay.model.evidence import FieldReading
from relay.model.settings.sim import Fault, Switching
from relay.protection.scan import scan
from tests.analyses import fault, located, outcome, simulated_and_located
from tests.core import painted
from tests.feeders import CLASS_HALF, branched, feeder_of, network, segment
from tests.real_feeders import rural

FEEDER = branched(accuracy=CLASS_HALF)
RESONANT = branched(accuracy=CLASS_HALF, earthing="resonant")
ISOLATED = branched(accuracy=CLASS_HALF, earthing="isolated")


def patrols(answer, name, distance_km):
    return any(each.segment == name and each.from_km <= distance_km <= each.to_km for each in answer.patrol)


def length_km(answer):
    return sum(each.to_km - each.from_km for each in answer.patrol)


def broken(name, distance_km, **keys):
    return Switching(kind="broken-conductor", phase="B", segment=name, distance_km=distance_km, **keys)


def flash(fault_type, name, distance_km, kind="self-clearing"):
    path = {"resistance_ohm": 0.5, "arc_v": 400, "angle_deg": 80}
    return Fault(kind=kind, type=fault_type, segment=name, distance_km=distance_km, **path)


def two_feet(first, second, **keys):
    places = {"second_segment": second[0], "second_distance_km": second[1]} if second else {}
    return Fault(
        kind="cross-country",
        type="CG",
        segment=first[0],
        distance_km=first[1],
        resistance_ohm=3,
        second_type="AG",
        **places,
        **keys,
    )


@pytest.mark.parametrize("settings", [FEEDER, RESONANT], ids=["resistance", "resonant"])
@pytest.mark.parametrize("down", [None, "load-side"])
def test_a_break_on_a_small_lateral_is_patrolled_there_alone(settings, down):
    result = simulated_and_located(settings, broken("Farm", 6, down=down))
    assert (result.kind, result.open_phase, result.conductor_down) == ("broken-conductor", "B", down)
    assert {each.segment for each in result.patrol} == {"Farm"}
    assert patrols(result, "Farm", 6)


def test_a_fallen_source_end_narrows_the_patrol_of_its_break():
    hanging = simulated_and_located(FEEDER, broken("Quarry", 7))
    fallen = simulated_and_located(FEEDER, broken("Quarry", 7, down="source-side", resistance_ohm=15), seed=1)
    assert (fallen.conductor_down, fallen.fault_type) == ("source-side", "BG")
    assert patrols(hanging, "Quarry", 7)
    assert patrols(fallen, "Quarry", 7)
    assert length_km(fallen) < length_km(hanging) / 2
    assert fallen.resistance_ohm == pytest.approx(15, rel=0.05)


def test_a_short_circuit_that_follows_a_break_is_patrolled_for_where_it_is():
    feeder = feeder_of(FEEDER)
    line_ohm = 1500 * impedance_ohm_m(feeder.segments[0].conductor, 60)
    loaded = painted.load(feeder)
    opened = loaded + painted.state(np.zeros(3), 0.1 * loaded[4] * np.array([0.5, -1, 0.5]))
    shorted = painted.faulted(opened, "CA", line_ohm=line_ohm, fault_ohm=0.5)
    result = located(FEEDER, painted.paint(feeder, (loaded, 6), (opened, 8), (shorted, 5)))
    assert result.kind == "broken-conductor"
    assert patrols(result, feeder.segments[0].name, 1.5)


def test_a_flash_ends_with_its_current_wherever_the_ticks_fall():
    site = week_sites.rural()
    path = {"resistance_ohm": 0.36, "arc_v": 480, "angle_deg": 86}
    event = Fault(kind="self-clearing", type="BG", segment="T6/13", distance_km=8.754, **path)
    record, feeder = simulate_fault(site.settings, event, after_s=0.15).head, feeder_of(site.settings)
    for skipped in range(67):
        (shot,) = scan(painted.cut(record, skipped), feeder)
        assert (shot.kind, shot.fault_type, len(shot.strikes)) == ("forward", "BG", 1)


def test_indicators_that_stayed_dark_do_not_move_a_break():
    record = simulate_fault(FEEDER, broken("Quarry", 7)).head
    dark = tuple(FieldReading(point, "passed", 0) for point in ("Kiosk", "Tee"))
    assert located(FEEDER, record, field_readings=dark).patrol == located(FEEDER, record).patrol


@pytest.mark.parametrize(
    ("first", "second", "standing"),
    [
        (("Tee", 2.5), ("Quarry", 8), False),
        (("Quarry", 8.5), ("Tee", 3), True),
        (("Farm", 5.5), ("Harbour", 11), False),
    ],
)
def test_each_of_two_feet_gets_its_own_type_and_patrol(first, second, standing):
    result = simulated_and_located(RESONANT, two_feet(first, second, standing=standing))
    assert (result.kind, result.fault_type, result.second.fault_type) == ("cross-country", "CG", "AG")
    assert (result.status, result.second.on_this_feeder) == ("located", True)
    assert patrols(result, *first)
    assert patrols(result.second, *second)
    assert max(length_km(result), length_km(result.second)) < 5
    assert result.loop_reactance_ohm is None


def test_a_foot_on_another_feeder_is_said_to_be_there():
    result = simulated_and_located(ISOLATED, two_feet(("Tee", 3), None, second_place="other-feeder"))
    assert (result.fault_type, result.second.fault_type, result.second.on_this_feeder) == ("CG", "AG", False)
    assert (result.second.distance_km, result.second.patrol) == (None, [])
    assert result.distance_km == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "first", "second", "standing"),
    [
        (ISOLATED, ("Farm", 7), ("Quarry", 7), False),
        (RESONANT, ("Quarry", 5.7), ("Farm", 5.5), True),
        (RESONANT, ("Tee", 3), ("Tee", 3.05), False),
    ],
)
def test_two_feet_that_pass_for_one_fault_are_both_patrolled(settings, first, second, standing):
    result = simulated_and_located(settings, two_feet(first, second, standing=standing), field_errors=True)
    assert (result.status, patrols(result, *first), patrols(result.second or result, *second)) == (
        "located",
        True,
        True,
    )
    assert result.second or any("two feet" in warning for warning in result.warnings)
    assert length_km(result) < 8
    assert 0.95 <= sum(each.probability for each in result.patrol) <= 1


def sections_patrolled(settings, result):
    return {feeder_of(settings).by_name[each.segment].section for each in result.patrol}


def test_the_reading_of_two_feet_keeps_to_the_section_that_was_given():
    event = two_feet(("Farm", 7), ("Quarry", 7))
    result = simulated_and_located(ISOLATED, event, section="West", field_errors=True)
    assert (sections_patrolled(ISOLATED, result), patrols(result, "Farm", 7)) == ({"West"}, True)


def test_an_earth_fault_that_spreads_before_the_first_tee_keeps_a_short_patrol():
    result = simulated_and_located(ISOLATED, fault("CG", 3, becomes=("CAG",), delay_s=0.2), field_errors=True)
    assert (result.kind, patrols(result, "Tee", 3)) == ("short-circuit", True)
    assert length_km(result) < 1


@pytest.mark.parametrize(
    ("passed", "left"),
    [
        ({}, {"Kiosk", "Tee", "Quarry", "Harbour", "Farm"}),
        ({"Quarry": 1}, {"Harbour"}),
        ({"Kiosk": 1, "Quarry": 0}, {"Tee", "Quarry", "Farm"}),
    ],
)
def test_a_fault_with_no_distance_is_patrolled_where_the_indicators_leave_it(passed, left):
    record = simulate_fault(FEEDER, fault("BG", 6, blown_vt="B", standing=True)).head
    result = located(FEEDER, record, field_readings=tuple(FieldReading(at, "passed", x) for at, x in passed.items()))
    assert (result.status, {each.segment for each in result.patrol}) == ("unlocated", left)


@pytest.mark.parametrize(("fault_type", "rate_hz"), [("AG", 4000), ("BC", 4000), ("CG", 1920), ("BG", 15360)])
def test_a_flash_is_located_through_its_arc(fault_type, rate_hz):
    result = simulated_and_located(FEEDER, flash(fault_type, "Tee", 3.2), rate_hz=rate_hz)
    assert (result.kind, result.fault_type, result.method) == ("self-clearing", fault_type, "transient")
    assert patrols(result, "Tee", 3.2)
    assert result.distance_km == pytest.approx(3.2, abs=0.2)


@pytest.mark.parametrize(("fault_type", "name", "distance_km"), [("CA", "Cross", 4.87), ("AG", "Works", 7.3)])
def test_a_flash_is_located_beside_a_ringing_bank_and_behind_a_delta_winding(fault_type, name, distance_km):
    result = simulated_and_located(rural(), structs.replace(flash(fault_type, name, distance_km), arc_v=100))
    assert patrols(result, name, distance_km)
    assert length_km(result) < 2


def test_a_clipped_flash_is_unlocated_and_says_why():
    record = simulate_fault(FEEDER, flash("AG", "Tee", 3.2)).head
    at = int(np.abs(record.signals["ia"]).argmax())
    result = located(FEEDER, replace(record, full_scale={"ia": abs(record.signals["ia"][at]) / 2}))
    assert (result.status, result.kind) == ("unlocated", "self-clearing")
    assert "clipped" in result.reason


def test_the_lost_load_chooses_the_lateral_that_the_impedance_cannot():
    alone = simulated_and_located(FEEDER, flash("BC", "Farm", 6.5))
    fused = simulated_and_located(FEEDER, flash("BC", "Farm", 6.5, "fuse-cleared"))
    assert ({each.segment for each in alone.patrol}, alone.fuse) == ({"Farm", "Quarry"}, None)
    assert ({each.segment for each in fused.patrol}, fused.fuse, fused.kind) == ({"Farm"}, "Farm", "fuse-cleared")
    assert patrols(fused, "Farm", 6.5)


def test_of_two_like_laterals_the_listed_fuse_with_the_lost_load_is_named():
    lines = [
        segment("Tee", "overhead", 3, load_kva=900),
        segment("End", "overhead", 6, load_kva=900),
        segment("Barn", "overhead", 3, load_kva=100, origin="Tee"),
        segment("Works", "overhead", 3, load_kva=700, origin="Tee"),
    ]
    fuses = [{"name": f"F-{name}", "kind": "fuse", "at": name} for name in ("Barn", "Works")]
    settings = network(50, 11, "resistance", lines, switches=fuses)
    for name in ("Barn", "Works"):
        result = simulated_and_located(settings, flash("AB", name, 4.5, "fuse-cleared"), field_errors=True)
        assert (result.fuse, result.segment) == (f"F-{name}", name)


@pytest.mark.parametrize("settings", [RESONANT, ISOLATED], ids=["resonant", "isolated"])
def test_an_intermittent_fault_has_one_place_from_all_its_strikes(settings):
    records = simulate_fault(
        settings, Fault(kind="intermittent", type="BG", segment="Quarry", distance_km=7, resistance_ohm=5)
    )
    result = located(settings, records.head)
    assert (result.status, result.kind, result.fault_type) == ("located", "intermittent", "BG")
    assert patrols(result, "Quarry", 7)
    assert 2 <= outcome(result, "transient").details["strikes_used"] <= result.strikes
    assert result.loop_reactance_ohm is None


def test_an_evolving_fault_has_its_last_type_and_its_true_clearing_time():
    records = simulate_fault(FEEDER, fault("AG", 3, becomes=("ABG", "ABC"), delay_s=0.06))
    result = located(FEEDER, records.head)
    assert (result.kind, result.fault_type) == ("short-circuit", "ABC")
    assert [shot.distance_km for shot in result.shots] == pytest.approx([3] * 3, abs=0.1)
    flowing = np.flatnonzero(np.abs([records.head.signals[role] for role in ("ia", "ib", "ic")]).max(axis=0) > 300)
    assert result.shots[-1].cleared_s == pytest.approx(flowing[-1] / records.head.rate_hz, abs=0.01)


def test_the_dispatcher_gets_the_lines_own_reactance_to_a_bolted_fault():
    for fault_type in ("BC", "ABC", "AG"):
        result = simulated_and_located(FEEDER, fault(fault_type, 4, 0.001), loading_pct=5)
        assert result.loop_reactance_ohm == pytest.approx(1.5 * 0.122 + 2.5 * 0.41, rel=0.03)


def test_the_dispatcher_gets_a_flashs_crest_as_an_rms_current():
    record = simulate_fault(FEEDER, flash("AG", "Tee", 3.2)).head
    result = located(FEEDER, record)
    crest_a = max(np.abs(record.signals[role]).max() for role in ("ia", "in"))
    assert result.fault_current_a == pytest.approx(crest_a / math.sqrt(2), rel=0.01)


def test_with_field_errors_the_patrols_hold_the_truth():
    chance, held = random.Random(0), []
    for seed in range(24):
        name, low_km, high_km = chance.choice([("Tee", 1.6, 4.4), ("Quarry", 4.6, 9.4), ("Farm", 4.6, 8.4)])
        place = name, chance.uniform(low_km, high_km)
        earthing, event = [
            ("resistance", broken(*place)),
            ("resistance", flash("CG", *place)),
            ("resonant", two_feet(place, ("Kiosk", 0.5))),
        ][seed % 3]
        result = simulated_and_located(
            branched(earthing=earthing), event, field_errors=True, line_errors=True, seed=seed
        )
        held.append(result.status == "located" and patrols(result, *place))
    assert sum(held) >= 21  # a true 95 % fails this once in thirty


@pytest.mark.parametrize(
    ("earthing", "table", "event", "expected"),
    [
        ("resistance", "switchings", broken("Farm", 6, down="source-side"), {"conductor_down": "source-side"}),
        ("resistance", "faults", flash("AG", "Farm", 6), {"kind": "self-clearing"}),
        ("resistance", "faults", flash("AB", "Farm", 6, "fuse-cleared"), {"fuse": "Farm"}),
        ("resonant", "faults", Fault(kind="intermittent", segment="Farm", distance_km=6), {"kind": "intermittent"}),
        ("resonant", "faults", two_feet(("Farm", 6), ("Tee", 2)), {"kind": "cross-country", "fault_type": "CG"}),
    ],
    ids=["broken", "flash", "fuse", "intermittent", "two feet"],
)
def test_the_running_unit_locates_each_kind(tmp_path, earthing, table, event, expected):
    settings = branched(earthing=earthing, adc={"driver": "sim"}, sim={table: [structs.replace(event, at_s=0.5)]})
    with simulated_relay(settings, tmp_path) as relay:
        relay.run_for(4)
        (result,) = (each.result for each in relay.events())
    assert {key: getattr(result, key) for key in expected} == expected
    assert result.status == "located"
    assert patrols(result, "Farm", 6)
