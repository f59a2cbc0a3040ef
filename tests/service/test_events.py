"""Whole stories, on the simulated board's virtual clock."""

import json

import numpy as np
import pytest

from hal.sim.outputs import SimUplink
from relay.cli.wiring.board import simulated_relay
from relay.formats.comtrade_reader import read_comtrade
from tests import feeders
from tests.peer_links import linked_pair
from tests.stories import ADC, fault, holds, story, two_ends


def test_a_trip_and_its_recloses_are_one_event_that_is_refined_step_by_step(tmp_path):
    settings = story(fault("AG", 7, segment="Farm", permanent=True), indicators=True, indicator_delay_s=3)
    uplink = SimUplink()
    with simulated_relay(settings, tmp_path, uplinks={"mqtt": uplink}) as relay:
        relay.run_for(7)
        (event,) = relay.events()
    first, *_, last = (json.loads(report.document) for report in uplink.events)
    assert (len(first["shots"]), first["outcome"], len(first["candidates"])) == (1, None, 2)
    assert (len(last["shots"]), last["outcome"], last["segment"]) == (3, "permanent", "Farm")
    assert [report.revision for report in uplink.events] == list(range(1, event.revision + 1))
    assert (event.telecontrol.section, uplink.events[-1].section_number) == ("West", 3)
    assert all(holds(shot, 7) for shot in (event.result, *event.result.shots))
    assert len(list(tmp_path.glob("records/*"))) == 2


def test_several_events_in_a_row_are_told_apart_by_kind_place_and_time(tmp_path):
    faults = [
        fault("BC", 3, at_s=0.5),
        fault("BC", 3, at_s=1.7),  # the same again, within the reclaim time
        fault("BC", 9, at_s=2.9),
        fault("AG", 9, at_s=4.1),
        fault("AG", 9, at_s=7.5),
        {"type": "AB", "place": "other-feeder", "at_s": 8.7},
    ]
    with simulated_relay(story(*faults, events={"reclaim_s": 2}), tmp_path) as relay:
        relay.run_for(11)
        *ours, outside = relay.events()
    found = [(event.result.fault_type, len(event.result.shots), event.outcome) for event in ours]
    assert found == [("BC", 2, "transient"), ("BC", 1, "transient"), ("AG", 1, "transient"), ("AG", 1, "transient")]
    assert all(holds(event.result, place_km) for event, place_km in zip(ours, (3, 9, 9, 9), strict=True))
    assert np.diff([event.time_utc_s for event in ours]) == pytest.approx([2.4, 1.2, 3.4], abs=0.02)
    assert (outside.result.status, outside.outcome) == ("outside", None)


def test_with_no_contacts_a_feeder_that_stays_dead_is_a_permanent_fault(tmp_path):
    settings = story(fault("CA", 2, permanent=True), fault("CA", 2, at_s=20), events={"lockout_s": 2, "reclaim_s": 0.5})
    with simulated_relay(settings, tmp_path) as relay:
        object.__setattr__(relay.frontend, "contacts", None)
        relay.run_for(3)
        assert relay.events()[0].outcome is None
        relay.run_for(2)
        (event,) = relay.events()
    assert (event.outcome, len(event.result.shots)) == ("permanent", 3)


def test_with_no_contacts_a_reclose_in_a_gap_is_known_by_the_load(tmp_path):
    gap = {"kind": "drop", "at_s": 0.75, "duration_s": 0.5}
    settings = story(fault("CA", 2), mishaps=[gap], events={"lockout_s": 1.5, "reclaim_s": 1})
    with simulated_relay(settings, tmp_path) as relay:
        object.__setattr__(relay.frontend, "contacts", None)
        relay.run_for(3.5)
        assert [event.outcome for event in relay.events()] == ["transient"]


def test_samples_that_come_late_do_not_end_an_event_early(tmp_path):
    stall = {"kind": "stall", "at_s": 1.3, "duration_s": 3}
    settings = story(fault("CA", 2, permanent=True), mishaps=[stall], events={"lockout_s": 1.5})
    with simulated_relay(settings, tmp_path) as relay:
        read, clock = relay.frontend.adc.read, relay.board.clock
        relay.frontend.adc.read = lambda timeout_s: clock.sleep(0.003) or read(timeout_s)  # catching up takes time
        relay.run_for(7)
        assert [(event.captures, event.outcome) for event in relay.events()] == [(3, "permanent")]


def test_a_standing_earth_fault_is_one_event(tmp_path):
    sim = {"faults": [fault("BG", 4, resistance_ohm=5, permanent=True)]}
    with simulated_relay(feeders.town_cable(adc=ADC, sim=sim, events={"reclaim_s": 1}), tmp_path) as relay:
        relay.run_for(8)
        (event,) = relay.events()
        assert relay.view.state().healthy  # a phase at earth is no lost fuse
    assert (event.outcome, event.result.fault_type, event.captures) == ("standing", "BG", 1)
    assert event.result.interval_km[0] <= 4 <= event.result.interval_km[1]


def test_an_earth_fault_that_goes_out_is_transient_and_takes_no_voltage_from_the_next_feeders(tmp_path):
    elsewhere = fault("AG", 1, at_s=3, place="other-feeder", permanent=True)
    sim = {"faults": [fault("AG", 4, duration_s=0.3), elsewhere]}
    settings = feeders.town_cable(adc=ADC, indicators={"driver": "sim"}, sim=sim, events={"reclaim_s": 3})
    with simulated_relay(settings, tmp_path) as relay:
        relay.run_for(8)
        ours, theirs = relay.events()
    assert (ours.outcome, ours.telecontrol.far_voltages_v, theirs.result.status) == ("transient", {}, "outside")


def test_an_untripped_fault_on_an_earthed_network_stays_one_event_while_the_load_changes(tmp_path):
    steps = [{"kind": "load-step", "at_s": at_s} for at_s in (4, 5)]
    weak = fault("AG", 3, resistance_ohm=100, permanent=True, trips=False)
    with simulated_relay(story(weak, switchings=steps, events={"reclaim_s": 0.5}), tmp_path) as relay:
        relay.run_for(8)
        assert [(event.outcome, event.result.fault_type) for event in relay.events()] == [("standing", "AG")]


@pytest.mark.parametrize(("keep", "statuses"), [(False, []), (True, ["no-fault"])])
def test_harmless_switching_is_stored_only_on_request(tmp_path, keep, statuses):
    settings = story(switchings=[{"kind": "capacitor", "at_s": 0.5}], events={"keep_no_fault": keep})
    with simulated_relay(settings, tmp_path) as relay:
        relay.run_for(3)
        assert [event.result.status for event in relay.events()] == statuses
        assert relay.view.state().counters["harmless_disturbances"] == 1


def test_a_silent_indicator_is_a_warning_and_its_return_refines_the_event(tmp_path):
    with simulated_relay(story(fault("AB", 7, segment="Farm"), indicators=True), tmp_path) as relay:
        relay.run_for(0.25)
        relay.board.indicators.silent.add("West")
        relay.run_for(4)
        (doubtful,) = relay.events()
        relay.board.indicators.silent.clear()
        relay.run_for(3)
        (refined,) = relay.events()
    assert len(doubtful.result.candidates) == 2
    assert any("no valid indication from West" in warning for warning in doubtful.result.warnings)
    assert (refined.result.segment, refined.result.warnings) == ("Farm", [])


def test_a_clock_step_changes_only_the_dates_after_it(tmp_path):
    settings = story(fault("AG", 3, permanent=True), fault("BC", 3, at_s=6))
    with simulated_relay(settings, tmp_path) as relay:
        start_utc_s = relay.board.clock.utc_s()
        relay.run_until(relay.events, 1)
        relay.board.clock.step_utc(-86_400)  # between the first shot and the next
        relay.run_for(6)
        first, second = relay.events()
    assert (len(first.result.shots), first.outcome) == (3, "permanent")
    assert first.result.shots[-1].inception_s < 2
    assert first.time_utc_s - start_utc_s == pytest.approx(0.5, abs=0.02)
    assert second.time_utc_s - start_utc_s == pytest.approx(6 - 86_400, abs=0.02)


@pytest.mark.parametrize(("gap_at_s", "gap_s"), [(0.48, 0.06), (0.51, 0.005), (0.515, 0.06), (0.545, 0.01), (0.56, 1)])
def test_no_distance_is_computed_across_a_gap(tmp_path, gap_at_s, gap_s):
    settings = story(fault("AG", 3), mishaps=[{"kind": "drop", "at_s": gap_at_s, "duration_s": gap_s}])
    with simulated_relay(settings, tmp_path) as relay:
        relay.run_for(2.5)
        (event,) = relay.events()
        dossier, state = relay.view.archive.dossier(1), relay.view.state()
    recording = read_comtrade(dossier.cfg, dossier.dat, "cfg", "dat")
    lost_s = recording.times_s[np.isnan(recording.analog[0].values)]
    assert len(lost_s)
    for start_s, end_s in (shot.window_s for shot in event.result.shots if shot.distance_km is not None):
        assert not ((start_s <= lost_s) & (lost_s < end_s)).any()
    assert event.result.status == "unlocated" or holds(event.result, 3)
    assert state.alarms == ("Samples have been lost.",)
    assert state.counters["samples_lost"] == pytest.approx(gap_s * 4000, abs=20)


def test_a_stop_stores_the_capture_in_progress_and_the_next_start_locates_it(tmp_path):
    with simulated_relay(story(fault("ABC", 3, duration_s=5)), tmp_path) as relay:
        relay.run_for(0.75)
        assert relay.events() == []
    assert [event.result for event in relay.events()] == [None]
    with simulated_relay(story(), tmp_path) as relay:
        relay.run_for(0.25)
        assert holds(relay.events()[0].result, 3)


def test_both_ends_of_a_line_refine_to_the_two_ended_answer(tmp_path):
    with two_ends(tmp_path, fault("AG", 30, resistance_ohm=20), linked_pair()) as (near, far):
        for _ in range(16):
            near.run_for(0.25)
            far.run_for(0.25)
        (near_event,), (far_event,) = near.events(), far.events()
    assert near_event.result.method == far_event.result.method == "two-ended"
    assert near_event.result.distance_km == pytest.approx(30, abs=0.5)
    assert far_event.result.distance_km == pytest.approx(88 - 30, abs=0.5)


def test_impulse_shots_at_one_place_are_one_series(tmp_path):
    sim = {"faults": [{"distance_km": 0.9, "at_s": 1}, {"distance_km": 1.8, "at_s": 10}]}
    with simulated_relay(feeders.dead_cable(couplers={"driver": "sim"}, sim=sim), tmp_path) as relay:
        relay.run_for(16)
        events = relay.events()
        assert relay.view.state().healthy
    assert [(event.test, len(event.result.shots)) for event in events] == [("impulse", 3)] * 2
    assert [event.result.distance_km for event in events] == pytest.approx([0.9, 1.8], abs=0.02)
