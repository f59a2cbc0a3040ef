import random
from itertools import pairwise

import pytest

from relay.model.result import Stretch
from relay.report.directions import patrol_lines, way_text
from relay.report.walks import patrol_of, walks_of
from tests.feeders import branched, feeder_of, network, segment
from tests.reports import SCENES, candidate, located, random_tree


def spans(patrol):
    return {stretch.segment: (stretch.from_km, stretch.to_km) for stretch in patrol}


def whole(feeder, probabilities):
    segments = [(feeder.by_name[name], probability) for name, probability in probabilities.items()]
    return [Stretch(each.name, each.start_m / 1e3, each.end_m / 1e3, probability) for each, probability in segments]


@pytest.mark.parametrize("seed", range(10))
def test_every_stretch_is_in_one_walk_and_each_walk_can_be_followed(seed):
    feeder, draw = random_tree(300, seed), random.Random(seed)
    patrol = whole(feeder, {each.name: draw.random() / 200 for each in draw.sample(feeder.segments, 200)})
    walks = walks_of(patrol, feeder)
    assert sorted(leg.segment.name for walk in walks for leg in walk.legs) == sorted(spans(patrol))
    assert all(one.probability >= other.probability for one, other in pairwise(walks))
    for before, after in (pair for walk in walks for pair in pairwise(walk.way)):
        assert before.segment in feeder.route_to(after.segment)
        assert after.from_m - before.to_m < 100

    listed = [line.split("%")[0].split()[-1] for line in patrol_lines(patrol, feeder)[1:]]
    assert sum(map(int, listed)) == pytest.approx(100 * sum(each.probability for each in patrol), abs=len(listed) / 2)


def test_a_walk_passes_switches_and_takes_in_short_spurs_but_not_laterals():
    lines = [
        segment("A", "overhead", 1),
        segment("Switch", None, 0),
        segment("B", "overhead", 1),
        segment("C", "overhead", 3),
        segment("Spur", "overhead", 0.1, origin="A"),
        segment("Lateral", "overhead", 1, origin="B"),
    ]
    feeder = feeder_of(network(50, 20, "solid", lines))
    main, lateral = walks_of(whole(feeder, {"C": 0.3, "Lateral": 0.25, "A": 0.2, "B": 0.1, "Spur": 0.1}), feeder)
    assert (way_text(main), main.length_m, main.tee) == ("from the head to C", 5100, None)
    assert (way_text(lateral), lateral.tee.name) == ("from B to Lateral", "B")


def test_two_stretches_far_apart_on_one_segment_are_two_walks():
    patrol = [Stretch("Farm", 7.0, 7.2, 0.6), Stretch("Farm", 5.0, 5.2, 0.2), Stretch("Farm", 7.2, 7.3, 0.1)]
    walks = walks_of(patrol, feeder_of(branched()))
    assert [(walk.way[0].from_m, walk.way[-1].to_m) for walk in walks] == [(7000, 7300), (5000, 5200)]


@pytest.mark.parametrize(
    ("name", "at_km", "covered"),
    [
        ("Farm", 4.75, {"Tee": (4.25, 4.5), "Farm": (4.5, 5.25)}),
        ("Tee", 4.25, {"Tee": (3.75, 4.5), "Quarry": (4.5, 4.75), "Farm": (4.5, 4.75)}),
    ],
)
def test_an_interval_stored_without_a_patrol_goes_back_along_its_route_and_onwards_every_way(name, at_km, covered):
    feeder = feeder_of(branched())
    assert spans(patrol_of(located(feeder, candidate(feeder, name, at_km, 0.5))["result"], feeder)) == covered


def test_an_unlocated_fault_stored_without_a_patrol_covers_its_section():
    scene = SCENES["unlocated"]()
    assert spans(patrol_of(scene["result"], scene["feeder"])) == {"Quarry": (4.5, 9.5), "Harbour": (9.5, 12)}
