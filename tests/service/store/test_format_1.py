"""The store in format-1/ was written by version 0.1.0, on the simulated board. Never write it anew.

Event 1 is a permanent earth fault at 7 km on the lateral, with two shots and indications, which MQTT has not delivered.
Event 2, a fault between B and C at 3 km, was in progress when the relay stopped.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from hal.sim.outputs import SimUplink
from relay.cli.main import main
from relay.cli.wiring.board import simulated_relay
from relay.service.review.confirming import confirm
from relay.service.store.archive import Archive
from relay.service.store.store import Store
from tests.power_cuts import is_cut_off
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


def everything(folder):
    archive = Archive(folder)
    with archive.connected() as (index, _):
        owed = sorted(index.execute("SELECT uplink, event_id, revision FROM outbox"))
    return [archive.dossier(event.id) for event in archive], owed


def test_it_can_be_confirmed_as_it_is_and_migrates_whole(folder):
    confirm(Archive(folder), 1, "2.5 km past Tee towards Farm", "tree")
    before = everything(folder)
    with closing(sqlite3.connect(folder / "events.sqlite")) as index:
        assert {text for (text,) in index.execute("SELECT toml FROM settings")} == {before[0][0].settings.toml}
    Store(folder, "name = 'Other'", 1e9).close()
    with Archive(folder).connected() as (_, version):
        assert version == 2
    assert everything(folder) == before
    assert (len(before[0]), before[0][0].event.confirmation.distance_km, bool(before[1])) == (2, 7, True)


def test_a_power_cut_at_any_step_of_the_migration_loses_nothing(folder, tmp_path):
    before = everything(folder)
    for step in range(100):
        copy = shutil.copytree(folder, tmp_path / str(step))
        is_cut = is_cut_off(lambda copy=copy: Store(copy, "name = 'Other'", 1e9).close(), step)
        assert everything(copy) == before
        Store(copy, "name = 'Other'", 1e9).close()
        assert everything(copy) == before
        assert list(copy.rglob("*.part")) == []
        if not is_cut:
            break
    assert 15 < step < 99
