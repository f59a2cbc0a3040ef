"""The store in format-1/ was written by version 0.1.0, on the simulated board. Never write it anew.

Event 1 is a permanent earth fault at 7 km on the lateral, with two shots and indications, which MQTT has not delivered.
Event 2, a fault between B and C at 3 km, was in progress when the relay stopped.
"""

import json
import shutil
from pathlib import Path

import pytest

from hal.sim.outputs import SimUplink
from relay.cli.main import main
from relay.cli.wiring.board import simulated_relay
from tests.stories import fault, holds, story


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "data")


@pytest.mark.parametrize("options", [[], ["--reanalyse"]])
def test_its_events_are_read_and_analysed_anew(folder, capsys, options):
    assert main(["events", "1", "--data", str(folder), "--json", *options]) == 0
    event = json.loads(capsys.readouterr().out)
    assert (event["fault_type"], event["segment"], event["outcome"]) == ("AG", "Farm", "permanent")
    assert (event["time"][:19], len(event["shots"])) == ("2026-01-01T00:00:00", 2)
    assert event["distance_km"] == pytest.approx(7, abs=0.2)


def test_the_relay_carries_on_with_it(folder):
    uplink = SimUplink()
    with simulated_relay(story(fault("CA", 2)), folder, uplinks={"mqtt": uplink}) as relay:
        relay.run_for(1)
        events = relay.events()
    assert [holds(event.result, place_km) for event, place_km in zip(events, (7, 3, 2), strict=True)] == [True] * 3
    assert [report.event_id for report in uplink.events] == [1, 2, 3]
