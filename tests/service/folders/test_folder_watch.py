"""The unit on folders of other relays' files."""

import dataclasses
import shutil
import zipfile
from datetime import UTC, datetime, timedelta
from functools import cache

import msgspec
import pytest

from hal.board import Board
from hal.sim.clock import VirtualClock
from relay.cli.wiring.simulated import simulate_fault
from relay.formats.comtrade_writer import write_comtrade
from relay.formats.settings_file import parse_station
from relay.model.settings.sim import Fault
from relay.service.gathering.strangers import part_of
from relay.service.inline import InlineRelay
from relay.service.store.settings_text import as_toml
from tests import feeders
from tests.command_line import faultrelay
from tests.formats.test_sel_cev import lines, report
from tests.peers.loopback import wait_until
from tests.real_relay import RelayProcess
from tests.stories import holds

NOON = datetime(2031, 3, 9, 12, tzinfo=UTC)
ALONE = as_toml(msgspec.to_builtins(feeders.branched(storage={"min_free_mb": 0})))


@cache
def record_of(kind="AG", distance_km=3.0, reclose=False, rate_hz=4000, **keys):
    fault = Fault(type=kind, distance_km=distance_km, **keys)
    return simulate_fault(feeders.branched(), fault, reclose=reclose, rate_hz=rate_hz).head


def drop(path, record, after_s=0.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_comtrade(path, [dataclasses.replace(record, start=NOON + timedelta(seconds=after_s))], "Relay", 60)


def cut(record, from_s, to_s):
    return part_of(record, slice(round(from_s * record.rate_hz), round(to_s * record.rate_hz)))


def watching(folder, text=ALONE):
    (folder / "in").mkdir(exist_ok=True)
    station = parse_station(f'{text}\n[watch]\nfolders = ["in"]\npatience_s = 10', "test", folder)
    return InlineRelay(station, folder / "data", Board(VirtualClock()), None)


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def test_a_file_is_located_once_whatever_is_done_to_it_and_reanalyses_alike(tmp_path):
    drop(tmp_path / "in/2031/first.cfg", record_of())
    before = contents(tmp_path / "in")
    with watching(tmp_path) as relay:
        relay.run_for(6)
        (event,) = relay.events()
        assert contents(tmp_path / "in") == before
        shutil.copytree(tmp_path / "in/2031", tmp_path / "in/copy")
        relay.run_for(6)
        assert relay.events() == [event]
        assert relay.view.state().healthy
    assert holds(event.result, 3)
    assert event.time_utc_s == pytest.approx(NOON.timestamp() + 0.1, abs=0.02)
    assert event.document()["files"] == ["in/2031/first.cfg"]
    (again,) = faultrelay("events", "--data", tmp_path / "data", "--reanalyse", "--json").objects
    assert again == msgspec.json.decode(msgspec.json.encode(event.document()))

    (tmp_path / "in/2031").rename(tmp_path / "in/renamed")
    with zipfile.ZipFile(tmp_path / "in/zipped.zip", "w") as archive:
        for path in (tmp_path / "in/copy").iterdir():
            archive.write(path, path.name)
    for name in "records", "events":  # as when retention has removed the event
        shutil.rmtree(tmp_path / "data" / name)
    (tmp_path / "data/events.sqlite").unlink()
    with watching(tmp_path) as relay:
        relay.run_for(6)
        assert relay.events() == []


def test_a_power_cut_before_a_file_is_noted_makes_no_second_event(tmp_path):
    drop(tmp_path / "in/first.cfg", record_of())
    for _ in range(2):
        with watching(tmp_path) as relay:
            relay.run_for(6)
            assert [(each.id, each.revision) for each in relay.events()] == [(1, 1)]
        (tmp_path / "data/taken.txt").unlink()


def test_it_waits_for_the_other_half_and_for_the_rest_of_the_samples(tmp_path):
    drop(tmp_path / "whole/slow.cfg", record_of())
    dat = (tmp_path / "whole/slow.dat").read_bytes()
    with watching(tmp_path) as relay:
        shutil.copy(tmp_path / "whole/slow.cfg", tmp_path / "in")
        relay.run_for(6)
        (tmp_path / "in/SLOW.DAT").write_bytes(dat[: len(dat) // 2])
        relay.run_for(6)
        assert (relay.events(), relay.view.state().alarms) == ([], ())
        (tmp_path / "in/SLOW.DAT").write_bytes(dat)
        relay.run_for(6)
        (event,) = relay.events()
    assert holds(event.result, 3)
    assert not [each for each in event.result.warnings if "announces" in each]


def test_a_bad_file_is_an_alarm_until_it_goes_and_stops_no_other(tmp_path):
    with watching(tmp_path) as relay:
        (tmp_path / "in/torn.cff").write_bytes(b"\x00\xff" * 50)
        (tmp_path / "in/notes.txt").write_text("no record")
        drop(tmp_path / "in/good.cfg", record_of())
        relay.run_for(15)
        (alarm,) = relay.view.state().alarms
        assert "torn.cff" in alarm
        assert holds(relay.events()[0].result, 3)
        (tmp_path / "in/torn.cff").unlink()
        relay.run_for(2)
        assert relay.view.state().healthy
        shutil.rmtree(tmp_path / "in")
        relay.run_for(5)
        assert "cannot be read" in relay.view.state().alarms[0]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_shots_in_files_of_their_own_join_in_any_order_and_across_a_restart(tmp_path, order):
    record, spans_s = record_of("BC", reclose=True, permanent=True), [(0, 0.3), (0.4, 0.7)]
    for number in order:
        drop(tmp_path / f"in/shot{number}.cfg", cut(record, *spans_s[number]), spans_s[number][0])
        with watching(tmp_path) as relay:
            relay.run_for(6)
            (event,) = relay.events()
    assert holds(event.result, 3)
    assert [shot.inception_s for shot in event.result.shots] == pytest.approx([0.1, 0.48], abs=0.02)
    assert [file.name for file in event.files] == ["in/shot0.cfg", "in/shot1.cfg"]


def test_a_second_record_of_a_shot_is_no_second_shot_but_other_faults_are_other_events(tmp_path):
    drop(tmp_path / "in/a.cfg", record_of(rate_hz=960))
    drop(tmp_path / "in/b.cfg", record_of())
    drop(tmp_path / "in/c-clock-stands-still.cfg", record_of(distance_km=1.0, resistance_ohm=8.0))
    drop(tmp_path / "in/d-soon-but-elsewhere.cfg", record_of("BC"), 3600)
    drop(tmp_path / "in/e.cfg", record_of("BC", 1.0), 3605)
    with watching(tmp_path) as relay:
        relay.run_for(8)
        events = relay.events()
    assert [len(event.result.shots) for event in events] == [1] * 4
    assert [sorted(file.name[3] for file in event.files) for event in events] == [["a", "b"], ["c"], ["d"], ["e"]]
    assert all(holds(event.result, km) for event, km in zip(events, (3, 1, 3, 1), strict=True))


def test_an_sel_relays_own_distance_stands_beside_ours(tmp_path):
    settings = tmp_path / "feeder.toml"
    line = feeders.network(50, 20, "resistance", [feeders.segment("End", "overhead", 16.5, load_kva=2000)])
    settings.write_text(as_toml(msgspec.to_builtins(line)))
    with watching(tmp_path, settings.read_text()) as relay:
        (tmp_path / "in/C4_10001.CEV").write_bytes(report(lines(4)))
        (tmp_path / "in/CR_10001.CEV").write_bytes(report(lines(32)))
        relay.run_for(6)
        (event,) = relay.events()
        page = relay.view.report(event.id)
    own, words = (
        {"event": "CG T", "distance": 5.1, "line_length": 16.5},
        "CG T at 5.1 on a line of 16.5, in its own unit",
    )
    locate = "locate", tmp_path / "in/CR_10001.CEV", "--settings", settings
    (located,) = faultrelay(*locate, "--json", "--report", tmp_path / "report.html").objects
    assert event.document()["relay_report"] == located["relay_report"] == own
    assert (event.result.status, event.result.distance_km) == (
        "located",
        pytest.approx(located["distance_km"], abs=0.01),
    )
    assert event.time_utc_s == pytest.approx(datetime.fromisoformat("2026-03-14T10:20:30.5").timestamp(), abs=0.01)
    told = faultrelay(*locate).out, faultrelay("events", 1, "--data", tmp_path / "data").out
    assert all(words in text for text in (page, (tmp_path / "report.html").read_text(), *told))


def test_run_watches_a_folder_as_a_process(tmp_path):
    drop(tmp_path / "in/first.cfg", record_of())
    tables = msgspec.to_builtins(feeders.branched()) | {"watch": {"folders": ["in"], "settle_s": 0.1}}
    with RelayProcess(tables, tmp_path) as relay:
        relay.wait_ready()
        (event,) = wait_until(lambda: [each for each in relay.archive if each.result], 60)
        assert "WATCHDOG=1" in relay.notices
        assert relay.stop() == 0
    assert holds(event.result, 3)
