import cmath
import random
from itertools import combinations

import pytest
from msgspec.structs import replace

from relay.model.result import SecondFoot
from relay.report.html.map.findings import Findings
from relay.report.html.map.labels import shortened, text_width_px
from relay.report.html.map.views import views_of
from relay.report.positions import positions_of
from tests.feeders import feeder_of, network, segment
from tests.reports import SCENES, candidate, countryside, located, patrolled, tree


def viewed(scene):
    findings = Findings(scene["feeder"], scene["result"], scene.get("fault_passed", {}))
    return findings, views_of(findings, positions_of(scene["feeder"]))


def on_a_phone(scene):
    return viewed(scene)[1][0].drawings["narrow"]


def names(drawing):
    return {label.text for label in drawing.labels}


@pytest.mark.parametrize("coordinates", ["globe", None])
def test_at_a_thousand_points_a_phone_names_the_first_walks_ends_and_tee(coordinates):
    feeder = countryside(1000, coordinates=coordinates)
    for faulted in random.Random(1).sample(feeder.segments, 6):
        findings, views = viewed(patrolled(feeder, faulted.name))
        walk, drawing = findings.patrol[0].walk, views[0].drawings["narrow"]
        points = {walk.way[0].segment.origin, walk.way[-1].segment.name} | ({walk.tee.name} if walk.tee else set())
        assert points <= names(drawing)
        assert [label.text for label, _ in drawing.pins] == [told.pin for told in findings.numbered]


def test_a_short_patrol_on_a_large_feeder_fills_the_map_and_the_whole_is_shown_beside_it():
    findings, (main, whole) = viewed(patrolled(countryside(1000), "Pole 20", 100, elsewhere=0))
    way, sheet = findings.patrol[0].walk.way, main.drawings["narrow"].sheet
    assert abs(sheet.point(way[0].segment.parent) - sheet.point(way[-1].segment.index)) > 200
    sheet = whole.drawings["any"].sheet
    assert all(sheet.shows(sheet.point(index)) for index in range(-1, 1000))


@pytest.mark.parametrize(
    ("head", "east", "north"),
    [
        # A degree of latitude is 111.2 km, and at 60° one of longitude is half of that.
        (
            {"latitude": 60, "longitude": 179.99},
            {"latitude": 60, "longitude": -179.992},
            {"latitude": 60.018, "longitude": 179.99},
        ),
        ({"x": 0, "y": 0}, {"x": 3281, "y": 0}, {"x": 0, "y": 6562}),
    ],
    ids=["across the date line", "in feet"],
)
def test_a_map_has_north_up_and_a_true_scale(head, east, north):
    lines = [segment("East", "overhead", 1) | east, segment("North", "overhead", 2, origin="head") | north]
    feeder = feeder_of(network(50, 20, "solid", lines, head=head))
    sheet = on_a_phone(located(feeder, candidate(feeder, "East", 0.5))).sheet
    metres, pixels = sheet.bar
    drawn_m = [(sheet.point(index) - sheet.head) * metres / pixels for index in (0, 1)]
    assert all(cmath.isclose(*pair, rel_tol=0.005) for pair in zip(drawn_m, (1000, -2000j), strict=True))


@pytest.mark.parametrize("placed", [{"P0": 5}, {"P0": 5, "P1": 6}, dict.fromkeys(("head", "P0", "P1", "P2"), 0)])
def test_coordinates_that_place_too_little_give_a_schematic(placed):
    def at(name):
        return {"x": placed[name], "y": 0} if name in placed else {}

    lines = [segment(f"P{number}", "overhead", 1) | at(f"P{number}") for number in range(3)]
    feeder = feeder_of(network(50, 20, "solid", lines, head=at("head")))
    assert on_a_phone(located(feeder, candidate(feeder, "P2", 2.5))).sheet.axis


@pytest.mark.parametrize("seed", range(10))
def test_no_lines_cross_in_a_schematic_and_no_walk_is_crowded_out(seed):
    findings, views = viewed(tree(200, seed))
    drawing = views[0].drawings["narrow"]
    assert len(drawing.pins) == len(findings.numbered)
    lines = [cut for line in drawing.sheet.lines.values() if (cut := drawing.sheet.cut(line))]
    for (start, end), (other_start, other_end) in combinations(lines, 2):
        assert (
            start.imag != other_start.imag or min(end.real, other_end.real) - max(start.real, other_start.real) < 0.01
        )
    for top, bottom in drawing.sheet.drops:
        assert not any(top.imag < a.imag < bottom.imag and a.real + 0.01 < top.real < b.real for a, b in lines)


@pytest.mark.parametrize("name", ["outside", "no-fault"])
def test_nothing_is_marked_without_a_fault_on_the_feeder(name):
    assert set(on_a_phone(SCENES[name]()).paths) == {"overhead", "cable", "drop"}


def test_a_small_feeder_has_every_point_named_even_on_a_phone():
    assert {"head", "Kiosk", "Tee", "Quarry", "Harbour", "Farm"} <= names(on_a_phone(SCENES["mixed"]()))


def test_both_feet_of_a_cross_country_fault_are_drawn():
    drawing = on_a_phone(SCENES["cross-country"]())
    assert {"1", "A"} <= {label.text for label, _ in drawing.pins}
    assert "Pole 200" in names(drawing)


def test_a_long_name_keeps_its_beginning_and_its_number():
    short = shortened("Transformer station on the northern ring 112", 110)
    assert short.startswith("Transfo")
    assert short.endswith("112")
    assert text_width_px(short) <= 110


def test_a_foot_on_another_feeder_is_not_drawn_on_this_ones_points_of_the_same_name():
    scene = patrolled(countryside(100), "Pole 20")
    foot = SecondFoot("BG", True, patrol=patrolled(scene["feeder"], "Pole 40")["result"].patrol)
    elsewhere = replace(foot, on_this_feeder=False, feeder="Harbour")
    here, there = (viewed(scene | {"result": replace(scene["result"], second=each)})[0] for each in (foot, elsewhere))
    assert (bool(here.other_foot), there.other_foot) == (True, [])
