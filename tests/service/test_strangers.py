"""Faults at different places are never one event, and a full event closes."""

import errno
import json
import os

import pytest

from drivers.iec104.outstation import Outstation
from hal.sim.outputs import SimUplink
from relay.cli.wiring.board import simulated_relay
from relay.model.result import Result, ShotOutcome
from relay.service.analyst import judge
from relay.service.gathering import episode
from relay.service.gathering.strangers import may_hold_strangers
from relay.service.unit import Unit
from tests.stories import fault, holds, story


def no_space(_):
    raise OSError(errno.ENOSPC, "No space left on device")


def fleeting(kind, distance_km, at_s):
    return fault(kind, distance_km, at_s=at_s, trips=False, duration_s=0.08)


def assert_found(events, *expected):
    """Each of `expected` is a place, a count of shots and an outcome. Ids need not follow the times."""
    events = sorted(events, key=lambda event: event.time_utc_s)
    assert [(len(event.result.shots), event.outcome) for event in events] == [each[1:] for each in expected]
    assert all(holds(event.result, each[0]) for event, each in zip(events, expected, strict=True))


def test_a_ninth_untripped_fault_opens_another_event(tmp_path):
    faults = [fleeting("AG", 7 if number < 8 else 1.5, 0.5 + 2.5 * number) for number in range(9)]
    with simulated_relay(story(*faults, events={"reclaim_s": 3}), tmp_path) as relay:
        relay.run_for(25)
        assert_found(relay.events(), (7, 8, "transient"), (1.5, 1, "transient"))


def test_a_permanent_fault_after_a_full_event_is_not_put_at_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(episode, "_MAX_PIECES", 3)
    faults = [fault("BC", 7, at_s=0.5 + 1.5 * number) for number in range(3)]
    with simulated_relay(story(*faults, fault("BC", 1.5, at_s=5, permanent=True)), tmp_path) as relay:
        relay.run_for(9)
        assert_found(relay.events(), (7, 3, "transient"), (1.5, 3, "permanent"))


def test_faults_that_waited_for_the_disk_together_are_parted_before_any_is_reported(tmp_path, monkeypatch):
    faults = fault("BC", 2), fault("BC", 9, at_s=2), fault("BC", 4, at_s=3.5), fault("AG", 3, at_s=5)
    uplink = SimUplink()
    with simulated_relay(story(*faults, events={"reclaim_s": 2}), tmp_path, uplinks={"mqtt": uplink}) as relay:
        start_utc_s = relay.board.clock.utc_s()
        with monkeypatch.context() as full:
            full.setattr(os, "fsync", no_space)
            relay.run_for(9)
        relay.run_for(1.5)
        events = relay.events()
    assert_found(events, *((km, 1, "transient") for km in (2, 9, 4, 3)))
    assert sorted(event.time_utc_s - start_utc_s for event in events) == pytest.approx([0.5, 2, 3.5, 5], abs=0.02)
    outstation = Outstation(1, 20)
    for report in uplink.events:
        outstation.report_event(report)
    assert outstation.log.latest.fault_type == "AG"  # the last fault, though those that were parted have higher ids
    assert sorted(report.distance_km for report in uplink.events) == pytest.approx([2, 3, 4, 9], abs=0.3)


def test_faults_that_were_stored_together_are_parted_after_a_restart(tmp_path, monkeypatch):
    with monkeypatch.context() as stalled:
        stalled.setattr(Unit, "next_job", lambda _: None)
        with simulated_relay(story(fault("BC", 2), fault("BC", 9, at_s=2, permanent=True)), tmp_path) as relay:
            relay.run_for(6)
    assert [event.captures for event in relay.events()] == [4]
    with simulated_relay(story(), tmp_path) as relay:
        relay.run_for(0.5)
        assert_found(relay.events(), (2, 1, "transient"), (9, 3, "permanent"))
    assert len(list(tmp_path.glob("records/*"))) == 4


def test_a_slow_analysis_never_reports_one_faults_place_with_anothers_outcome(tmp_path, monkeypatch):
    uplink, faults = SimUplink(), (fault("BC", 7), fault("BC", 1.5, at_s=2, permanent=True))
    with simulated_relay(story(*faults), tmp_path, uplinks={"mqtt": uplink}) as relay:
        with monkeypatch.context() as stalled:
            stalled.setattr(Unit, "next_job", lambda _: None)
            relay.run_for(1)
            late = judge(relay.view.archive, relay.view.feeder, False, relay.events()[0])
            relay.run_for(5)
        relay._unit.take(late)
        relay.run_for(0.5)
    told = [(json.loads(report.document)["outcome"], report.distance_km) for report in uplink.events]
    assert told == [("transient", pytest.approx(7, abs=0.3)), ("permanent", pytest.approx(1.5, abs=0.3))]


def test_two_faults_in_one_capture_are_parted(tmp_path):
    with simulated_relay(
        story(fleeting("BC", 2, 0.5), fleeting("BC", 9, 0.67), events={"reclaim_s": 1}), tmp_path
    ) as relay:
        relay.run_for(3)
        assert_found(relay.events(), (2, 1, "transient"), (9, 1, "transient"))


def test_only_located_shots_whose_intervals_are_apart_are_strangers():
    def result(*intervals_km):
        return Result("located", shots=[ShotOutcome("located", interval_km=each) for each in intervals_km])

    assert not may_hold_strangers(result((1, 2), (2, 3), None))
    assert may_hold_strangers(result((1, 2), (2.1, 3)))
