"""`faultrelay run` as a process, from emulated devices on ptys to the control room."""

import io
import json
import os
import zipfile
from pathlib import Path

import pytest

from hal.clock import SystemClock
from relay.cli.main import main
from relay.cli.wiring.board import check_runnable
from relay.cli.wiring.emulated import serve_devices
from relay.cli.wiring.simulated import SimulatedDevices
from relay.model.errors import InputError
from tests import feeders
from tests.peers.c104_master import C104Master
from tests.peers.loopback import free_port, wait_until
from tests.peers.mosquitto import Mosquitto
from tests.real_relay import COLD_START_S, RelayProcess, bench_settings, iec101_table, is_running
from tests.stories import fault, holds, story


def printed(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_run_finds_the_event_behind_an_emulated_converter_and_station_and_replay_agrees(tmp_path, capsys):
    sim = {"faults": [fault("BC", 7, segment="Farm", permanent=True, at_s=1)], "indicator_delay_s": 0.2}
    settings = bench_settings(tmp_path, indicators=iec101_table(tmp_path), sim=sim)
    board = SimulatedDevices(settings, SystemClock())
    with (
        serve_devices(settings, adc=board.adc, indicators=board.indicators),
        RelayProcess(settings, tmp_path, real_time_priority=True) as relay,
    ):
        relay.wait_ready()
        wait_until(lambda: any(e.outcome and e.telecontrol.section and not e.pending for e in relay.archive), 60)
        (event,) = printed(capsys, "events", "--data", relay.data, "--export", tmp_path)
        workers = relay.children()
        others = [relay.process.pid, *(task.name for task in Path(f"/proc/{workers['analysis']}/task").iterdir())]
        assert {os.sched_getscheduler(int(task)) for task in others} == {os.SCHED_OTHER}
        assert os.sched_getscheduler(workers["step"]) == relay.policy
        assert "WATCHDOG=1" in relay.notices
        with RelayProcess(settings, tmp_path) as second:
            assert second.process.wait(120) == 2
        assert "already running" in second.text()
        assert relay.stop() == 0
    assert not any(map(is_running, workers.values()))
    assert (event["fault_type"], event["segment"], event["outcome"]) == ("BC", "Farm", "permanent")
    assert (len(event["shots"]), event["indicated_section"]) == (3, "West")
    assert event["distance_km"] == pytest.approx(7, abs=0.15)
    exported = tmp_path / "event-1.cfg", "--settings", tmp_path / "event-1.toml"
    (replayed,) = printed(capsys, "locate", *exported, "--section", "West")
    for key in "distance_km", "interval_km", "resistance_ohm", "candidates", "budget", "methods", "shots":
        assert replayed[key] == event[key]


def test_one_distance_reaches_scada_the_broker_and_the_page(tmp_path):
    with Mosquitto(tmp_path) as broker:
        listener, scada_port = broker.listen(), free_port()
        links = {"scada": {"listen": scada_port}, "mqtt": {"port": broker.port}}
        settings = bench_settings(tmp_path, sim={"faults": [fault("AG", 3, at_s=1)]}, **links)
        board = SimulatedDevices(settings, SystemClock())
        with serve_devices(settings, adc=board.adc), RelayProcess(settings, tmp_path) as relay:
            relay.wait_ready()
            with C104Master(scada_port) as master:
                reading = wait_until(master.spontaneous, 60)[0]
            published = wait_until(lambda: listener.documents("/events"))[0]
            page, report, record = (relay.get(path) for path in ("/", "/events/1", "/events/1.zip"))
            stored = relay.archive.dossier(1)
    distance_km = stored.event.result.distance_km
    assert holds(stored.event.result, 3)
    assert (reading.value, reading.invalid) == (pytest.approx(distance_km), False)
    assert (published["id"], published["distance_km"]) == (1, distance_km)
    assert f"{distance_km:.2f}".encode() in page
    assert f"{distance_km:.2f}".encode() in report
    assert zipfile.ZipFile(io.BytesIO(record)).read("event-1.dat") == stored.dat


def test_with_couplers_alone_it_arms_reads_locates_and_arms_again(tmp_path):
    couplers = {"port": f"socket://127.0.0.1:{free_port()}"}
    settings = feeders.dead_cable(couplers=couplers, sim={"faults": [{"distance_km": 1.2, "at_s": 0.1}]})
    digitiser = SimulatedDevices(settings, SystemClock()).digitiser
    with serve_devices(settings, digitiser=digitiser), RelayProcess(settings, tmp_path) as relay:
        relay.wait_ready()
        (event,) = wait_until(lambda: [e for e in relay.archive if e.result and len(e.result.shots) > 1], 60)
        assert "WATCHDOG=1" in relay.notices
        assert relay.stop() == 0
    assert (event.id, event.result.method) == (1, "travelling-wave")
    assert event.result.distance_km == pytest.approx(1.2, abs=0.02)


def test_a_name_never_begins_a_line_of_the_log(tmp_path):
    with RelayProcess(feeders.dead_cable(name="Mill\nERROR forged", couplers={"driver": "sim"}), tmp_path) as relay:
        relay.wait_ready()
        wait_until(lambda: "forged" in relay.text())
    assert "watching Mill\\nERROR forged." in relay.text()


def test_sigterm_during_warm_up_ends_all_with_status_0(tmp_path):
    with RelayProcess(story(), tmp_path) as relay:
        workers = wait_until(lambda: len(found := relay.children()) == 2 and found, 120)
        assert relay.stop() == 0
    assert not any(map(is_running, workers.values()))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "nothing to watch"),
        ({"adc": {"driver": "dataq", "port": "none", "scale": {"va": 1, "ia": 1}}}, "lacks vb, vc, ib, ic"),
        ({"adc": {"driver": "sim"}, "sim": {"faults": [{"distance_km": 99}]}}, "99 km is not on the feeder"),
    ],
)
def test_settings_that_cannot_run_are_refused(tables, words):
    with pytest.raises(InputError, match=words):
        check_runnable(feeders.branched(**tables), "feeder.toml")


def test_a_refusal_in_the_steps_process_is_exit_status_2(tmp_path):
    twice_wired = bench_settings(tmp_path, gpio={"chip": str(tmp_path / "chip"), "breaker_line": 1})
    with RelayProcess(twice_wired, tmp_path) as relay:
        assert relay.process.wait(COLD_START_S) == 2
    assert "gpio.breaker_line" in relay.text()
    assert "Traceback" not in relay.text()
