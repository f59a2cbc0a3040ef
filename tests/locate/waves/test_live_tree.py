from dataclasses import replace

import pytest

from relay.cli.wiring.simulated import simulate_fault
from tests import analyses
from tests.feeders import branched, feeder_of, network, segment
from tests.wave_models import LiveFault, holds, locate_in

TEE = [segment("Tee", "twin", 11.0), segment("South", "twin", 16.0), segment("Works", "twin", 6.5, origin="Tee")]
MIXED = [segment("Bank", "twin", 9.0), segment("Shore", "cable", 2.2), segment("South", "twin", 14.0)]


def line(segments, **tables):
    return network(50, 110, "solid", segments, far_source={"at": "South"}, **tables)


@pytest.mark.parametrize(
    ("settings", "name", "fault_m", "ends"),
    [
        (line(TEE), "Tee", 4.2e3, {"resistance_ohm": 8, "bus_ohm": 60}),
        (line(TEE), "South", 15.1e3, {"resistance_ohm": 120, "speed_scale": 1.008}),
        (line(TEE), "Works", 15.1e3, {"speed_scale": 0.992, "bus_f": 9e-9}),
        (line(MIXED), "Shore", 9.8e3, {"resistance_ohm": 5, "bus_ohm": 200}),
        (line(MIXED), "South", 19e3, {"bus_ohm": 25}),
        (branched(), "Kiosk", 1.23e3, {"resistance_ohm": 90, "bus_ohm": 34, "far_bus_ohm": 3000}),
        (branched(), "Farm", 7e3, {"far_bus_ohm": 3000}),
    ],
)
def test_the_first_candidate_holds_the_fault_on_its_own_branch(settings, name, fault_m, ends):
    feeder = feeder_of(settings)
    record = LiveFault(fault_m, feeder.by_name[name], duration_s=1.2e-3, **ends).record(feeder)
    result = analyses.located(settings, record)
    first, stretch = result.candidates[0], result.patrol[0]
    assert first.segment == name
    assert first.probability > 0.7
    assert stretch.from_km <= fault_m / 1e3 <= stretch.to_km < stretch.from_km + 1.6


@pytest.mark.parametrize(("segments", "name", "kind"), [(TEE, "Works", "AG"), (MIXED, "South", "BC")])
def test_the_simulated_boards_three_phase_lines_agree(segments, name, kind):
    event = analyses.fault(kind, 14.6, 10, segment=name)
    record = simulate_fault(line(segments), event, rate_hz=2e6, before_s=5e-4, after_s=6e-4, field_errors=True).head
    first = analyses.located(line(segments), record).candidates[0]
    assert first.segment == name
    assert first.distance_km == pytest.approx(14.6, abs=0.3)


def test_splitting_and_reordering_segments_change_nothing():
    feeder = feeder_of(line(TEE))
    record = LiveFault(15.1e3, feeder.by_name["Works"]).record(feeder)
    spur = [segment("Gate", "twin", 2.03, origin="Tee"), segment("Works", "twin", 4.47)]
    retyped = feeder_of(line([TEE[0], *spur, TEE[1] | {"from": "Tee"}]))
    one, other = (locate_in(record, each).estimates for each in (feeder, retyped))
    assert [each.distance_m for each in other] == pytest.approx([each.distance_m for each in one], abs=1)
    assert other[0].segment.name == "Works"
    assert holds(other[0], 15.1e3)


@pytest.mark.parametrize("segments", [TEE, MIXED])
def test_a_front_that_none_of_the_feeders_echoes_follow_is_given_no_place(segments):
    other = feeder_of(network(50, 110, "solid", [segment("South", "twin", 90.0)]))
    assert locate_in(LiveFault(41e3).record(other), feeder_of(line(segments))).status == "unlocated"


def test_a_record_that_ends_before_the_round_trip_is_unlocated():
    feeder = feeder_of(line(TEE))
    record = LiveFault(15e3).record(feeder)
    short = replace(record, signals={role: each[:900] for role, each in record.signals.items()})
    assert "ends before" in locate_in(short, feeder).reason


@pytest.mark.parametrize(
    ("plant", "named"),
    [
        ({"capacitors": [{"at": "Tee", "kvar": 5000}]}, "the plant at Tee"),
        ({"ties": [{"name": "T1", "from": "Works", "to": "South"}]}, "the closed tie T1"),
    ],
)
def test_plant_whose_echo_is_unknown_is_named(plant, named):
    record = LiveFault(15e3).record(feeder_of(line(TEE)))
    assert named in locate_in(record, feeder_of(line(TEE, **plant))).reason


def test_a_bushy_feeder_is_unlocated():
    stubs = [segment(f"L{k}", "twin", 0.5, origin="Tee") for k in range(20)]
    record = LiveFault(15e3).record(feeder_of(line(TEE)))
    assert "too many branches" in locate_in(record, feeder_of(line(TEE + stubs))).reason
