import json
import re

import pytest

from relay.model.errors import InputError
from relay.model.result import Stretch
from relay.report.geojson import results_geojson
from relay.report.html import render_report
from tests.feeders import branched, feeder_of, network, segment
from tests.reports import candidate, changed, located


@pytest.fixture(scope="module")
def scene():
    """Due north from 10° S, 20° W. The pole has no coordinates but lies between some; the farm has none near it."""
    lines = [
        segment("Pole", "overhead", 0.1, "S1"),
        segment("Mill", "overhead", 0.3, "S1") | {"latitude": -9.996, "longitude": -20},
        segment("Farm", "overhead", 2.0, "S2"),
    ]
    feeder = feeder_of(network(50, 20, "solid", lines, head={"latitude": -10, "longitude": -20}))
    patrol = [Stretch("Mill", 0.2, 0.3, 0.7), Stretch("Farm", 1.0, 1.2, 0.25)]
    return changed(located(feeder, candidate(feeder, "Mill", 0.25)), patrol=patrol)


def test_each_stretch_and_candidate_is_a_feature_and_no_place_is_made_up(scene):
    rows = [("a\udcff.cfg", scene["result"]), ("b.cfg", InputError("b.cfg", "bad", "Mend."))]
    mill, farm, best = json.loads(results_geojson(rows, scene["feeder"]))["features"]
    assert mill["geometry"] == {"type": "LineString", "coordinates": [[-20, -9.998], [-20, -9.997]]}
    assert {"walk": 1, "segment": "Mill", "probability": 0.7, "to_km": 0.3}.items() <= mill["properties"].items()
    assert (farm["geometry"], farm["properties"]["walk"]) == (None, 2)
    assert best["geometry"] == {"type": "Point", "coordinates": [-20, -9.9975]}


def test_the_report_links_to_the_same_places_with_the_latitude_first(scene):
    links = re.findall(r'href="geo:([^"]*)">(\w+)', render_report(**scene))
    assert links == [("-9.998000,-20.000000", "Start"), ("-9.997000,-20.000000", "End")]


def test_a_feeder_that_is_not_on_the_globe_is_refused():
    with pytest.raises(InputError, match="no latitudes"):
        results_geojson([], feeder_of(branched()))
