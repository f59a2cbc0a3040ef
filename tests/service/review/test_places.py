"""The feeder runs east from the head through Kiosk (1.5 km), Tee (4.5), Quarry (9.5) and Harbour (12). Farm lies 4 km
north of Tee."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay.model.errors import InputError
from relay.service.review.along import apart_m
from relay.service.review.places import parse_place
from tests import feeders

POINTS_KM = {
    "head": (0, 0),
    "Kiosk": (1.5, 0),
    "Tee": (4.5, 0),
    "Quarry": (9.5, 0),
    "Harbour": (12, 0),
    "Farm": (4.5, 4),
}
KM_PER_DEGREE = 111.195


def on_globe(east_km, north_km):
    """The head stands at 60° S, 70° W, where a degree of longitude is half as long."""
    return {"latitude": -60 + north_km / KM_PER_DEGREE, "longitude": -70 + 2 * east_km / KM_PER_DEGREE}


def in_feet(east_km, north_km):
    return {"x": 500_000 + east_km / 0.0003048, "y": north_km / 0.0003048}


def mapped(position, points=POINTS_KM, **tables):
    segments = [
        feeders.segment(each.to, each.conductor, each.length_km, origin=each.origin)
        | (position(*points[each.to]) if each.to in points else {})
        for each in feeders.branched().segments
    ]
    return feeders.feeder_of(feeders.network(50, 20, "solid", segments, head=position(0, 0), **tables))


FEEDER = mapped(on_globe, switches=[{"name": "Fuse 7", "at": "Farm"}])


def place(text, feeder=FEEDER):
    segment, distance_m = parse_place(text, feeder)
    return segment.name, pytest.approx(distance_m, abs=5)


@pytest.mark.parametrize(
    ("text", "segment", "distance_m"),
    [
        ("Quarry", "Quarry", 9500),
        ("  at  quarry ", "Quarry", 9500),
        ("fuse7", "Tee", 4500),
        ("the head", "Kiosk", 0),
        ("300 m past Kiosk", "Tee", 1800),
        ("300m after “Kiosk”", "Tee", 1800),
        ("0,3\xa0km beyond KIOSK", "Tee", 1800),
        ("1 200 metres past head", "Kiosk", 1200),
        ("1000 ft past Kiosk", "Tee", 1804.8),
        ("1 mile past Quarry", "Harbour", 11109),
        ("Kiosk + 300 m", "Tee", 1800),
        ("Farm – 1.250 km", "Farm", 7250),
        ("200 m before Farm", "Farm", 8300),
        ("5 km before Farm", "Tee", 3500),
        ("300 m past Tee towards Farm", "Farm", 4800),
        ("300 m past Tee, toward Harbour", "Quarry", 4800),
        ("300 m from Tee towards Kiosk", "Tee", 4200),
        ("4.5 km past Tee", "Quarry", 9000),  # the other branch has ended by then
        ("3 km past Kiosk", "Tee", 4500),
        ("0 m past Tee", "Tee", 4500),
        ("-59.99101, -69.91906", "Farm", 5500),
        ("geo:-60.0003,-69.94604;u=10", "Tee", 3000),
        ("-60,0003; -69,94604", "Tee", 3000),
        ("60°00'01\"S 69°56'45.7\"W", "Tee", 3000),
        ("W 69° 56.762′ S 60° 0.02′", "Tee", 3000),
        ("(60 S, 69.91906 W)", "Tee", 4500),
    ],
)
def test_a_place_as_a_crew_gives_it(text, segment, distance_m):
    found = parse_place(text, FEEDER)
    assert found.distance_m == pytest.approx(distance_m, abs=5)
    assert found.segment.name == segment or distance_m == 4500  # the tee belongs to all three


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("300 m past Tee", 'fits 2 places.*"towards Quarry" or "towards Farm"'),
        ("3.5 km past Kiosk towards Tee", "fits 2 places"),
        ("300 m from Kiosk", '"towards Tee" or "towards head"'),
        ("300 m past Farm", "less line"),
        ("5 km past Tee towards Farm", "less line"),
        ("2 km before Kiosk", "only 1500 m"),
        ("100 m past Quarry towards Farm", "another branch"),
        ("1,200 m past head", "no separator"),
        ("1.200 m past head", "no separator"),
        ("300 m past Quary", 'Did you mean "Quarry"'),
        ("300 past Kiosk", "no point"),
        ("-69.94604, -60", "latitude and then the longitude"),
        ("-60.01, -69.94604", "1,112 m from"),
        (" ", "none is given"),
        ("9" * 501, "longer than"),
    ],
)
def test_a_place_that_is_not_clear_is_refused_with_the_reason(text, words):
    with pytest.raises(InputError, match=words):
        parse_place(text, FEEDER)


def test_coordinates_on_a_plane_in_any_unit_and_past_points_that_have_none():
    feeder = mapped(in_feet, {name: at for name, at in POINTS_KM.items() if name != "Quarry"})
    assert place("{x:.0f} {y:.0f}".format(**in_feet(7, 0.08)), feeder) == ("Quarry", 7000)
    with pytest.raises(InputError, match="300 m from"):
        parse_place("{x:.0f}, {y:.0f}".format(**in_feet(7, -0.3)), feeder)
    with pytest.raises(InputError, match="no coordinates"):
        parse_place("1, 2", feeders.feeder_of(feeders.branched()))


def test_coordinates_between_two_lines_in_one_street_are_refused():
    feeder = mapped(on_globe, POINTS_KM | {"Farm": (8.5, 0.02)})
    with pytest.raises(InputError, match="both pass"):
        parse_place("{latitude}, {longitude}".format(**on_globe(7, 0)), feeder)


def test_a_name_that_reads_like_a_distance_or_differs_only_in_case_is_still_a_name():
    names = ["12 34", "a - 5 m", "bus", "Bus"]
    feeder = feeders.feeder_of(feeders.network(50, 20, "solid", [feeders.segment(name, "cable", 1) for name in names]))
    assert [place(name, feeder) for name in names] == [(name, 1000 * at) for at, name in enumerate(names, start=1)]
    with pytest.raises(InputError, match="several points"):
        parse_place("BUS", feeder)


def test_the_way_between_two_places_goes_round_the_tee():
    farm, quarry, kiosk = (parse_place(name, FEEDER) for name in ("Farm", "Quarry", "Kiosk"))
    assert [apart_m(FEEDER, farm, other) for other in (farm, quarry, kiosk)] == [0, 9000, 7000]


WORDS = [
    *POINTS_KM,
    *[
        "m",
        "km",
        "past",
        "from",
        "before",
        "towards",
        "+",
        "-",
        ",",
        ".",
        ";",
        "°",
        "'",
        '"',
        "N",
        "S",
        "E",
        "W",
        "geo:",
        "#",
        "0",
        "1",
        "60",
        "-70",
        "1e9",
        "٣",
        "ſ",
    ],
    " ",
]


@settings(max_examples=300, deadline=None)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=9).map(" ".join))
def test_any_words_give_a_place_on_the_feeder_or_a_message(text):
    for words in text, text.replace(" ", ""):
        with suppress(InputError):
            segment, distance_m = parse_place(words, FEEDER)
            assert math.isfinite(distance_m)
            assert segment.start_m <= distance_m <= segment.end_m
