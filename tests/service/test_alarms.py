"""The alarms that come from stored events, and from the store itself."""

from contextlib import closing

from hal.board import Board
from hal.sim.clock import VirtualClock
from hal.sim.outputs import SimUplink
from relay.cli.wiring.board import simulated_relay
from relay.model.result import Result
from relay.service.event import Event
from relay.service.messages import Verdict
from relay.service.review.confirming import confirm, withdraw
from relay.service.store.store import open_store
from relay.service.unit import Unit
from tests import feeders
from tests.made_events import DAY_S, MARCH_S, event, located, stored
from tests.stories import fault, story


def test_transient_faults_at_one_place_raise_an_alarm_that_outlives_a_restart_and_a_crew_clears(tmp_path):
    uplink, faults = SimUplink(), [fault("AG", 3, at_s=0.5 + 2.5 * number) for number in range(3)]
    with simulated_relay(story(*faults, events={"reclaim_s": 0.5}), tmp_path, uplinks={"scada": uplink}) as relay:
        relay.run_for(5)
        assert relay.view.state().recurring == ()
        relay.run_for(4)
        (alarm,) = relay.view.state().recurring
    low_km, high_km = alarm.places[0].interval_km
    assert (alarm.count, alarm.trend, low_km < 3 < high_km) == (3, "steady", True)
    assert (uplink.health.healthy, uplink.health.recurring[0].document["event_ids"]) == (True, [1, 2, 3])
    with simulated_relay(story(), tmp_path) as relay:
        for change, standing in (None, (alarm,)), (confirm, ()), (withdraw, (alarm,)):
            if change:
                change(relay.view.archive, 2, *["1.5 km past Kiosk"] * (change is confirm))
            relay.run_for(1.5)
            assert relay.view.state().recurring == standing
        relay.board.clock.step_utc(31 * DAY_S)
        relay.run_for(1.5)
        assert relay.view.state().recurring == ()


def test_a_blown_fuse_is_an_alarm_until_the_voltages_are_sound(tmp_path):
    stored(tmp_path, [blown := event(1, 0, None)])
    with simulated_relay(story(), tmp_path) as relay:
        relay._unit.take(Verdict(blown, Result("no-fault", kind="vt-fuse")))
        relay.run_for(2)
        assert relay.view.state().alarms == ("A voltage transformer's fuse has blown: see event 1.",)
        relay.run_for(2)
        assert relay.view.state().healthy


def test_a_fuse_that_blows_is_stored_though_no_fault_is_and_its_alarm_stays(tmp_path):
    with simulated_relay(story(switchings=[{"kind": "vt-fuse", "at_s": 0.5}]), tmp_path) as relay:
        relay.run_for(5)
        assert [event.result.status for event in relay.events()] == ["no-fault"]
        assert ["fuse" in alarm for alarm in relay.view.state().alarms] == [True]


def test_the_dispatchers_values_and_the_clocks_state_reach_the_uplinks(tmp_path):
    values = {"fault_current_a": 12.0, "loop_reactance_ohm": 3.0, "loop_resistance_ohm": 2.0}
    uplink, result = SimUplink(), located(7, "Quarry", "Farm", kind="broken-conductor", **values)
    ports = {"uplinks": {"scada": uplink}, "is_clock_synchronised": lambda: False}
    with simulated_relay(story(fault("AG", 3)), tmp_path, **ports) as relay:
        relay.run_for(1)
        relay._unit.take(Verdict(relay.events()[0], result))
        relay.run_for(0.25)
    report = uplink.events[-1]
    assert {name: getattr(report, name) for name in values} == values
    assert (report.conductor_down, report.places, report.section_number) == (True, 2, 2)
    assert (report.is_time_valid, uplink.health.is_time_valid) == (False, False)


def test_an_index_that_goes_bad_is_an_alarm_and_so_is_its_repair_until_someone_has_looked(tmp_path):
    def alarms(unit):
        clock.sleep(11)
        unit.tick()
        return " ".join(unit.state.alarms)

    clock, index, settings = VirtualClock(MARCH_S), tmp_path / "events.sqlite", feeders.branched()
    stored(tmp_path, [Event(id=number, time_utc_s=0, input_alarms=["x" * 3000], pending=False) for number in (1, 2, 3)])
    with closing(open_store(tmp_path, settings)) as store:
        unit = Unit(settings, Board(clock), store)
        assert "index" not in alarms(unit)
        with index.open("r+b") as file:
            file.seek(index.read_bytes().rindex(b'{"id":2,') // 4096 * 4096)
            file.write(b"\xa5" * 4096)
        assert "index cannot be read" in alarms(unit)
    with closing(open_store(tmp_path, settings)) as store:
        unit = Unit(settings, Board(clock), store)
        assert ("has been rebuilt" in alarms(unit), store.archive.count()) == (True, 3)
        (tmp_path / "events.sqlite.damaged").unlink()
        assert "index" not in alarms(unit)
