from hal.ports import EventReport, HealthReport
from hal.sim.clock import VirtualClock
from hal.sim.outputs import SimHealthOutput, SimUplink, SimWatchdog


def test_a_step_of_the_date_leaves_the_monotonic_time_alone():
    clock = VirtualClock(utc_s=1000)
    clock.sleep(5)
    clock.step_utc(-300)
    assert (clock.utc_s(), clock.monotonic_s()) == (705, 5)


def test_the_watchdog_remembers_a_late_feed():
    clock = VirtualClock()
    watchdog = SimWatchdog(clock, timeout_s=10)
    clock.sleep(60)
    watchdog.ready()
    for put_off in watchdog.feed, watchdog.excuse, watchdog.feed:
        clock.sleep(9)
        put_off()
    assert (watchdog.has_bitten, watchdog.feeds) == (False, 2)
    clock.sleep(11)
    watchdog.feed()
    assert watchdog.has_bitten


def test_the_health_output_drops_when_the_unit_stops():
    lamp = SimHealthOutput()
    lamp.show(True)
    assert lamp.healthy
    lamp.close()
    assert not lamp.healthy


def test_reports_wait_while_the_link_is_down():
    uplink, report = SimUplink(), EventReport(7, 2, 0.0, "outside", None, None, None, None, None, b"{}")
    uplink.connected = False
    uplink.report_event(report)
    uplink.report_health(HealthReport(0.0, True, ()))
    assert (uplink.take_delivered(), uplink.health, uplink.status().healthy) == ([], None, False)
    uplink.connected = True
    assert (uplink.take_delivered(), uplink.take_delivered(), list(uplink.events)) == ([(7, 2)], [], [report])
