"""head - A - B - C, and head - D - E, with a tie from C to E. S1 stands at the start of B, and S2 of D."""

import pytest

from relay.model.building.switching import MOST_LOOPS
from relay.model.errors import InputError
from relay.model.feeder_builder import build_feeder
from tests.feeders import network, segment

SEGMENTS = [
    segment("A", "cable", 1, "North"),
    segment("B", "overhead", 2, "Middle", 300),
    segment("C", "cable", 3, "South", 600),
    segment("D", "cable", 4, origin="head"),
    segment("E", "cable", 5),
]
TIE = {"name": "T", "from": "C", "to": "E", "open": True}
SWITCHES = [{"name": "S1", "at": "B"}, {"name": "S2", "at": "D"}]


def feeder(closed=None, segments=SEGMENTS, **tables):
    settings = network(50, 11, "solid", segments, **{"switches": SWITCHES, "ties": [TIE]} | tables)
    return build_feeder(settings, closed=closed)


def reach_km(found):
    assert all(each.parent < each.index == place for place, each in enumerate(found.segments))
    return {each.name: (each.origin, each.end_m / 1e3) for each in found.segments}


def test_an_open_switch_cuts_off_what_lies_behind_it():
    assert reach_km(feeder({"S1": False})) == {"A": ("head", 1), "D": ("head", 4), "E": ("D", 9)}


def test_a_closed_tie_makes_a_loop_and_changes_no_route():
    looped = feeder({"T": True})
    assert [[looped.segments[end].name for end in loop.ends] for loop in looped.loops] == [["C", "E"]]
    assert (reach_km(looped), feeder().loops) == (reach_km(feeder()), ())


def test_a_tie_feeds_backwards_up_to_the_open_switch():
    refed = feeder({"S1": False, "T": True})
    assert reach_km(refed) == reach_km(feeder({"S1": False})) | {"C": ("E", 9), "B": ("C", 12), "S1 (open)": ("B", 14)}
    b, stub = refed.by_name["B"], refed.by_name["S1 (open)"]
    assert (b.conductor.name, b.section, b.load_va) == ("cable", "South", pytest.approx(300e3))
    assert (stub.conductor.name, stub.section, stub.loads) == ("overhead", "Middle", ())
    assert (refed.total_m, refed.loops) == (15e3, ())


def test_a_tie_on_two_phases_leaves_the_third_dead():
    b = feeder({"S1": False, "T": True}, ties=[TIE | {"phases": "AB"}]).by_name["B"]
    assert (b.phases, [load.leg for load in b.loads], b.conductor.r_ohm_m[2].any()) == ((0, 1), [(0, 1)], False)


def test_a_far_source_goes_with_its_point():
    states = ({}, {"S2": False})
    assert [bool(feeder(closed, far_source={"at": "E"}).far_source) for closed in states] == [True, False]


def test_a_regulator_fed_backwards_is_neutral_and_a_transformer_is_refused():
    segments, closed = [*SEGMENTS[:2], segment("C", None, 0), *SEGMENTS[3:]], {"S1": False, "T": True}
    assert not any(each.regulators for each in feeder(closed, segments, regulators=[{"at": "C"}]).segments)
    unit = {"at": "C", "kva": 500, "primary_kv": 11, "secondary_kv": 11, "x_pct": 4}
    with pytest.raises(InputError, match="from its secondary"):
        feeder(closed, segments, transformers=[unit])


@pytest.mark.parametrize(
    ("closed", "tables", "cause"),
    [
        ({"S9": False}, {}, 'no switch "S9"'),
        ({}, {"ties": [TIE | {"name": "S1"}]}, "two switches are named"),
        ({}, {"ties": [TIE | {"to": "F"}]}, 'no segment leads to "F"'),
        ({}, {"ties": [TIE | {"to": "C"}]}, "does not join two points"),
        ({}, {"ties": [TIE | {"name": f"T{n}", "open": False} for n in range(MOST_LOOPS + 1)]}, "ties close loops"),
        ({"S0": False, "S2": False}, {"switches": [*SWITCHES, {"name": "S0", "at": "A"}]}, "no line is live"),
    ],
)
def test_switching_that_cannot_be_solved_is_refused(closed, tables, cause):
    with pytest.raises(InputError, match=cause):
        feeder(closed, **tables)
