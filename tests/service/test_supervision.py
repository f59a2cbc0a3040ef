"""The unit in trouble, on the simulated board's virtual clock."""

import errno
import itertools
import logging
import os
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import msgspec
import pytest

from hal.board import Board
from hal.ports import DeviceStatus
from hal.sim.clock import VirtualClock
from hal.sim.outputs import SimHealthOutput, SimUplink, SimWatchdog
from relay.cli.wiring.board import simulated_relay
from relay.model.settings.unit import StorageTable
from relay.service import acquisition, analyst, ledger
from relay.service.event import Event
from relay.service.store.store import open_store
from relay.service.unit import Unit
from tests.stories import fault, holds, story

TWO_FAULTS = fault("AG", 3), fault("BC", 9, at_s=2)


def no_space(_):
    raise OSError(errno.ENOSPC, "No space left on device")


def spoil(relay, role, value):
    """Hold one input at a value."""
    adc = relay.frontend.adc
    read, column = adc.read, [each.role for each in adc.inputs].index(role)

    def spoilt(timeout_s):
        if (block := read(timeout_s)) is None:
            return None
        samples = block.samples.copy()
        samples[:, column] = value
        return replace(block, samples=samples)

    adc.read = spoilt


def test_events_wait_out_a_full_disk_and_none_is_reported_before_it_is_stored(tmp_path, monkeypatch):
    uplink = SimUplink()
    with simulated_relay(story(*TWO_FAULTS), tmp_path, uplinks={"mqtt": uplink}) as relay:
        with monkeypatch.context() as full:
            full.setattr(os, "fsync", no_space)
            relay.run_for(3)
        assert (relay.events(), list(uplink.events), list(tmp_path.glob("records/*"))) == ([], [], [])
        assert uplink.health.alarms == ("Events cannot be stored, and wait in memory: No space left on device.",)
        assert relay.view.state().counters["samples"] == pytest.approx(3 * 4000, abs=1200)
        relay.run_for(1.5)
        assert uplink.health.healthy
        assert [holds(event.result, km) for event, km in zip(relay.events(), (3, 9), strict=True)] == [True, True]


def test_the_memory_that_events_wait_in_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "_MAX_WAITING_BYTES", 80_000)
    with simulated_relay(story(*TWO_FAULTS), tmp_path) as relay:
        with monkeypatch.context() as full:
            full.setattr(os, "fsync", no_space)
            relay.run_for(3)
        relay.run_for(1.5)
        assert [event.result.fault_type for event in relay.events()] == ["AG"]
        assert relay.view.state().counters["records_dropped"] == 1


def test_a_filling_disk_is_an_alarm(tmp_path):
    with simulated_relay(msgspec.structs.replace(story(), storage=StorageTable(min_free_mb=1e9)), tmp_path) as relay:
        relay.run_for(1)
        assert ["disk is filling" in alarm for alarm in relay.view.state().alarms] == [True]


@pytest.mark.parametrize(("role", "value", "words"), [("va", 0, "its fuse"), ("ic", 0, "dead"), ("va", 9e3, "stuck")])
def test_a_failed_input_is_an_alarm_and_no_distance_is_given_while_it_lasts(tmp_path, caplog, role, value, words):
    lamp = SimHealthOutput()
    with simulated_relay(story(fault("AG", 3, at_s=5)), tmp_path, health_output=lamp) as relay:
        relay.run_for(0.75)
        assert lamp.healthy
        spoil(relay, role, value)
        relay.run_for(4)
        (alarm,) = relay.view.state().alarms
        assert not lamp.healthy
        relay.run_for(1.5)
        results = [event.result for event in relay.events() if event.result.status != "no-fault"]
    assert {result.status for result in results} == {"unlocated"}
    assert role in alarm
    assert words in alarm
    assert caplog.record_tuples.count(("relay.service.health.alarms", logging.WARNING, f"Alarm: {alarm}")) == 1
    assert any(alarm in warning for warning in results[-1].warnings)


def test_a_fault_on_another_phase_is_still_located_while_a_fuse_is_blown(tmp_path):
    with simulated_relay(story(fault("AG", 3, at_s=5)), tmp_path) as relay:
        relay.run_for(0.75)
        spoil(relay, "vb", 0)
        relay.run_for(5.5)
        result = relay.events()[-1].result
        assert ["its fuse" in alarm for alarm in relay.view.state().alarms] == [True]
    assert holds(result, 3)
    assert any("VB is lost" in warning for warning in result.warnings)


def test_an_absent_converter_is_an_alarm_that_neither_feeds_nor_wakes_the_watchdog(tmp_path):
    settings = story(fault("AG", 3, at_s=7), mishaps=[{"kind": "vanish", "at_s": 0.5, "duration_s": 5}])
    with simulated_relay(settings, tmp_path) as relay:
        watchdog = SimWatchdog(relay.board.clock, timeout_s=1)
        object.__setattr__(relay.board, "watchdog", watchdog)
        relay.run_for(1)
        feeds = watchdog.feeds
        relay.run_for(4)
        assert watchdog.feeds == feeds > 0
        assert len(relay.view.state().alarms) == 2
        assert relay.view.state().phasors == {}
        relay.run_for(3)
        assert holds(relay.events()[0].result, 3)
        assert not watchdog.has_bitten
        relay.frontend.adc.read = lambda _: None  # a driver that is stuck, and does not know it
        relay.frontend.adc.status = lambda: DeviceStatus("adc", healthy=True)
        relay.run_for(2)
        assert watchdog.has_bitten


def test_what_an_uplink_missed_is_sent_after_a_restart_and_scada_gets_the_latest_again(tmp_path):
    def run(settings, duration_s, broker_is_up):
        uplinks = {"mqtt": SimUplink(), "scada": SimUplink(is_interrogated=True)}
        uplinks["mqtt"].connected = broker_is_up
        with simulated_relay(settings, tmp_path, uplinks=uplinks) as relay:
            relay.run_for(duration_s)
        return [list(dict.fromkeys(report.event_id for report in uplink.events)) for uplink in uplinks.values()]

    assert run(story(*TWO_FAULTS), 3, broker_is_up=False) == [[], [1, 2]]
    assert run(story(), 0.25, broker_is_up=True) == [[1, 2], [2]]
    assert run(story(), 0.25, broker_is_up=True) == [[], [2]]


def test_what_falls_out_of_an_uplinks_queue_is_sent_again(tmp_path):
    uplink, settings = SimUplink(), story(fault("AG", 3), fault("BC", 1, at_s=2, place="other-feeder"))
    with simulated_relay(settings, tmp_path, uplinks={"mqtt": uplink}) as relay:
        with pytest.MonkeyPatch.context() as overflowing:
            overflowing.setattr(uplink, "report_event", lambda _: None)
            relay.run_for(1.5)
        relay.run_for(3)
    assert [report.event_id for report in uplink.events] == [2, 1]


def test_a_locator_that_raises_costs_one_result_and_no_record(tmp_path, monkeypatch):
    with simulated_relay(story(*TWO_FAULTS), tmp_path) as relay:
        with monkeypatch.context() as broken:
            broken.setattr(analyst, "analyse", lambda _: 1 / 0)
            relay.run_for(1.5)
        relay.run_for(1.5)
        first, second = relay.events()
        assert holds(analyst.examine(relay.view.archive.dossier(1))[1], 3)
    assert (first.result.status, first.result.distance_km, first.pending) == ("unlocated", None, False)
    assert "ZeroDivisionError" in first.result.warnings[0]
    assert holds(second.result, 9)


def test_a_record_that_keeps_crashing_the_analysis_is_given_up_even_across_restarts(tmp_path):
    settings, tried = story(), []
    for number in range(1, 5):
        with closing(open_store(tmp_path, settings)) as store:
            store.save(Event(id=number, time_utc_s=0), (b"", b""))
            unit = Unit(settings, Board(VirtualClock()), store)
            tried.append(job := unit.next_job())
            unit.note_crash(job)
            unit.tick()
    assert [job.id for job in tried] == [1, 1, 1, 2]
    assert "crashed or hung 3 times" in store.archive.event(1).result.warnings[0]


def test_a_step_that_keeps_overrunning_is_an_alarm(tmp_path, monkeypatch):
    with simulated_relay(story(), tmp_path) as relay:
        monkeypatch.setattr(acquisition, "time", SimpleNamespace(perf_counter=itertools.count(step=0.006).__next__))
        relay.run_for(3)
        state = relay.view.state()
    assert ["overrunning" in alarm for alarm in state.alarms] == [True]
    assert state.timing.overruns == state.timing.count > 500


def test_the_running_unit_keeps_its_store_within_the_limit(tmp_path):
    settings = msgspec.structs.replace(story(fault("AG", 3)), storage=StorageTable(max_mb=1))
    with closing(open_store(tmp_path, settings)) as store:
        for number in 1, 2:
            store.save(Event(id=number, time_utc_s=0, pending=False), (b"", bytes(470_000)))
    with simulated_relay(settings, tmp_path) as relay:
        relay.run_for(2.5)
        assert [event.id for event in relay.events()] == [2, 3]
        assert relay.view.state().store_bytes <= 1e6
