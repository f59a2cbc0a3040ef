from itertools import combinations

import pytest

from relay.report.html.drawing import Drawing
from relay.report.html.labels import shortened, text_width_px
from relay.report.html.lanes import chains_of
from tests.feeders import branched, feeder_of
from tests.reports import SCENES, candidate, located, random_tree, tree


def drawn(scene, width_px=270):
    return Drawing(scene["feeder"], scene["result"], scene.get("fault_passed", {}), width_px)


def shades(drawing):
    return [[(shade.start_m, shade.end_m) for shade in lane.shades] for lane in drawing.lanes]


@pytest.mark.parametrize("seed", range(20))
def test_every_segment_is_drawn_once_and_no_lines_cross(seed):
    feeder = random_tree(120, seed)
    chains = chains_of(feeder)
    assert sorted(segment.index for chain in chains for segment in chain.segments) == list(range(120))
    assert chains[0].segments[-1].end_m == feeder.length_m
    for one, other in combinations(chains, 2):
        if one.lane == other.lane:
            first, second = sorted((one, other), key=lambda chain: chain.segments[0].start_m)
            assert first.segments[-1].end_m < second.segments[0].start_m
    for lateral in chains[1:]:
        assert lateral.lane > lateral.parent_lane
        for passed in (chain for chain in chains if lateral.parent_lane < chain.lane < lateral.lane):
            assert not passed.segments[0].start_m < lateral.segments[0].start_m <= passed.segments[-1].end_m


def test_an_interval_that_reaches_back_past_a_tee_follows_its_own_route():
    feeder = feeder_of(branched())
    drawing = drawn(located(feeder, candidate(feeder, "Farm", 4.75, 0.5)))
    assert shades(drawing) == [[(4250, 4500)], [(4500, 5250)]]


def test_an_interval_that_reaches_forward_past_a_tee_takes_both_ways():
    feeder = feeder_of(branched())
    drawing = drawn(located(feeder, candidate(feeder, "Tee", 4.25, 0.5)))
    assert shades(drawing) == [[(3750, 4500), (4500, 4750)], [(4500, 4750)]]


def test_an_unlocated_fault_shades_its_section_and_has_no_pin():
    drawing = drawn(SCENES["unlocated"]())
    assert shades(drawing) == [[(4500, 9500), (9500, 12000)], []]
    assert not any(lane.pins for lane in drawing.lanes)


@pytest.mark.parametrize("name", ["outside", "no-fault"])
def test_nothing_is_shaded_without_a_fault_on_the_feeder(name):
    assert shades(drawn(SCENES[name]())) == [[], []]


def test_a_small_feeder_has_every_point_named_even_on_a_phone():
    assert drawn(SCENES["mixed"]()).names_every_point


def test_a_crowded_line_names_the_points_either_side_of_the_fault():
    (lane,) = drawn(SCENES["railway"]()).lanes
    assert {label.text for label in lane.names if label.strong} == {"Junction 9", "Junction 10"}


@pytest.mark.parametrize("seed", range(10))
def test_no_candidate_is_crowded_out_of_a_large_tree(seed):
    scene = tree(200, seed)
    pins = sorted(int(pin.text) for lane in drawn(scene).lanes for pin in lane.pins)
    assert pins == list(range(1, len(scene["result"].candidates) + 1))


def test_a_long_name_keeps_its_beginning_and_its_number():
    short = shortened("Transformer station on the northern ring 112", 110)
    assert short.startswith("Transfo")
    assert short.endswith("112")
    assert text_width_px(short) <= 110
