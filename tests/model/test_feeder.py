import pytest

from relay.model.errors import InputError
from tests.feeders import branched, feeder_of, network, segment, tie_line


def test_distances_run_along_each_route_from_the_head():
    feeder = feeder_of(branched())
    assert [[(place.name, place.end_m) for place in route][-2:] for route in map(feeder.route_to, feeder.ends)] == [
        [("Quarry", 9500), ("Harbour", 12_000)],
        [("Tee", 4500), ("Farm", 8500)],
    ]
    assert (feeder.length_m, feeder.span_m("West")) == (12_000, (4500, 8500))
    assert [place.conductor.is_cable for place in feeder.route_to(feeder.ends[0])] == [True, False, False, True]


def test_reactances_are_taken_at_the_settings_frequency():
    assert feeder_of(tie_line()).segments[0].conductor.l1_h_m == pytest.approx(0.39e-3 / 376.99, rel=1e-4)


def test_the_model_is_trusted_less_with_a_far_source():
    assert (feeder_of(branched()).model_pct, feeder_of(tie_line()).model_pct) == (1, 3.5)


@pytest.mark.parametrize(
    ("segments", "tables", "cause"),
    [
        ([segment("A", "cable", 1), segment("A", "cable", 1)], {}, "reached twice"),
        ([segment("A", "cable", 1), segment("head", "cable", 1)], {}, "reached twice"),
        ([segment("A", "cable", 1, origin="B"), segment("B", "cable", 1)], {}, "no earlier point"),
        ([segment("A", "copper", 1)], {}, 'no conductor "copper"'),
        ([segment("A", "cable", 1)], {"far_source": {"at": "B"}}, 'no segment leads to "B"'),
        ([segment("A", "cable", 1)], {"far_source": {"r1_ohm": 1}}, "without x1_ohm"),
    ],
)
def test_settings_that_describe_no_feeder_are_refused(segments, tables, cause):
    with pytest.raises(InputError, match=cause):
        feeder_of(network(50, 11, "solid", segments, **tables))
