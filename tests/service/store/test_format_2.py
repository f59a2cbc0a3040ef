"""The store in format-2/ was written when that format was new, on the simulated board. Never write it anew.

Switch Q1 had the lateral to Farm cut off. Event 1 is a transient earth fault at 7 km, with a reading, which MQTT has
not delivered. Its confirmation was corrected once. Event 2, between B and C at 3 km, was in progress at the stop.
"""

import json
import shutil
from pathlib import Path

import pytest

from hal.sim.outputs import SimUplink
from relay.cli.main import main
from relay.cli.wiring.board import simulated_relay
from tests.stories import fault, holds, story


@pytest.fixture(params=["with its index", "without"])
def folder(request, tmp_path):
    ignored = shutil.ignore_patterns("*.sqlite") if request.param == "without" else None
    return shutil.copytree(Path(__file__).with_name("format-2"), tmp_path / "data", ignore=ignored)


def test_an_event_is_read_whole_and_its_export_is_located_on_that_days_feeder(folder, tmp_path, capsys):
    assert main(["events", "1", "--data", str(folder), "--json", "--export", str(tmp_path)]) == 0
    event = json.loads(capsys.readouterr().out)
    assert (event["outcome"], event["switches_closed"], len(event["readings"])) == ("transient", {"Q1": False}, 1)
    assert (event["confirmed"]["distance_km"], event["confirmed"]["cause"]) == (7, "tree")
    assert main(["locate", str(tmp_path / "event-1.cfg"), "--settings", str(tmp_path / "event-1.toml"), "--json"]) == 0
    (candidate,) = json.loads(capsys.readouterr().out)["candidates"]
    assert (candidate["segment"], candidate["distance_km"]) == ("Quarry", pytest.approx(7, abs=0.2))


def test_the_relay_carries_on_with_it(folder):
    uplink = SimUplink()
    with simulated_relay(story(fault("CA", 2)), folder, uplinks={"mqtt": uplink}) as relay:
        relay.run_for(1)
        events = relay.events()
    assert [holds(event.result, place_km) for event, place_km in zip(events, (7, 3, 2), strict=True)] == [True] * 3
    assert [report.event_id for report in uplink.events] == [1, 2, 3]
