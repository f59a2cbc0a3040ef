"""The whole server, from the settings, with c104 as the master and tshark as a witness."""

import time
from contextlib import closing

import c104
import pytest

from relay.cli.wiring.links import open_uplinks
from tests.drivers.reports import TIME, event, health
from tests.feeders import branched
from tests.peers.c104_master import C104Master
from tests.peers.loopback import free_port, wait_until
from tests.peers.tshark import dissect


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def server(port):
    (uplink,), _ = open_uplinks(branched(scada={"listen": f"127.0.0.1:{port}", "common_address": 1}))
    with closing(uplink):
        yield uplink


def test_every_point_is_invalid_before_the_first_report(server, port):
    with C104Master(port) as master:
        points = master.interrogate()
    assert sorted(points) == [*range(100, 113), *range(120, 125), 200, 201, 210, 211, *range(220, 229)]
    assert all(point.invalid and not point.value for point in points.values())


def test_an_event_is_sent_with_its_time_to_both_masters(server, port):
    with C104Master(port) as first, C104Master(port) as second:
        server.report_event(event(41))
        for master in (first, second):
            wait_until(lambda master=master: master.spontaneous(107))
            values = [master.spontaneous(address)[0].value for address in range(100, 108)]
            assert values == [8.75, 8.5, 9.0, 1.25, 8, 2, 1, 41]
            (distance,) = master.spontaneous()
            assert (distance.type_id, distance.invalid) == (36, False)
            assert distance.time.timestamp() == pytest.approx(TIME.timestamp(), abs=1e-4)
        assert wait_until(server.take_delivered) == [(41, 1)]


@pytest.mark.parametrize("declared", [c104.Type.M_ME_NC_1, c104.Type.M_ME_TF_1, None])
def test_the_distance_reaches_a_point_that_is_bound_to_one_type(server, port, declared):
    with C104Master(port) as master:
        if declared:
            master.station.add_point(100, declared)
        master.interrogate()
        server.report_event(event())
        assert wait_until(lambda: master.station.get_point(100).value) == 8.75


def test_a_master_that_comes_late_gets_the_buffer_and_the_interrogation(server, port):
    for number in range(1, 31):  # more than k
        server.report_event(event(number, distance_km=number / 4))
    server.report_health(health())
    assert server.take_delivered() == []
    with C104Master(port) as master:
        wait_until(lambda: master.spontaneous(200))
        assert [reading.value for reading in master.spontaneous()] == [number / 4 for number in range(1, 31)]
        points = master.interrogate()
    assert points[100][:3] == (7.5, False, 13)
    assert points[200][:3] == (True, False, 1)


def test_the_dispatchers_points(server, port):
    values = {"fault_current_a": 1250.0, "loop_reactance_ohm": 3.5, "loop_resistance_ohm": 2.25}
    server.report_event(event(1, kind="broken-conductor", conductor_down=True, places=2, **values))
    with C104Master(port) as master:
        first = master.interrogate()
        server.report_event(event(2, kind="self-clearing", places=1))
        second = master.interrogate()
    assert [first[address][:2] for address in (108, 109, 110)] == [(value, False) for value in values.values()]
    raised = [[at for at, point in sorted(points.items()) if at > 201 and point.value] for points in (first, second)]
    assert (raised, second[108].invalid, second[210].invalid) == ([[210, 211, 221], [224]], True, False)


def test_an_event_with_no_distance_leaves_no_stale_number(server, port):
    server.report_event(event(1))
    server.report_event(event(2, None, status="unlocated", resistance_ohm=None))
    with C104Master(port) as master:
        points = master.interrogate()
        wait_until(lambda: len(master.spontaneous()) == 2)
        assert master.spontaneous()[1][:2] == points[100][:2] == (0, True)
    assert (points[101].value, points[102].value, points[106].value) == (8.5, 9.0, 2)


def test_commands_and_clock_synchronisation_fail_without_a_timeout(server, port):
    with C104Master(port) as master:
        began_s = time.monotonic()
        for address, kind in enumerate((c104.Type.C_SC_NA_1, c104.Type.C_DC_TA_1, c104.Type.C_SE_NC_1), start=500):
            assert not master.station.add_point(address, kind).transmit(c104.Cot.ACTIVATION)
        assert not master.connection.clock_sync(1)
        assert time.monotonic() - began_s < 10  # c104's own timeout
        assert master.connection.test(1)
        assert master.connection.interrogation(1)
    assert server.status().counters["refused_requests"] == 4


def test_reports_wait_while_data_transfer_is_stopped(server, port):
    with C104Master(port) as master:
        master.connection.mute()
        wait_until(lambda: master.connection.is_muted)
        server.report_event(event())
        time.sleep(0.2)
        assert master.spontaneous() == []
        master.connection.unmute()
        assert wait_until(master.spontaneous)[0].value == 8.75


def test_tshark_reads_the_same_values_and_finds_nothing_malformed(server, port, tmp_path):
    server.report_health(health("adc: absent"))
    server.report_event(event())
    with C104Master(port) as master:
        wait_until(lambda: master.spontaneous(228))
        master.interrogate()
        master.station.add_point(500, c104.Type.C_SC_NA_1).transmit(c104.Cot.ACTIVATION)
        master.connection.clock_sync(1)
        master.connection.test(1)
        master.station.get_point(100).read()
        wait_until(lambda: any(frame[6:9] == bytes([13, 1, 5]) for _, frame in list(master.traffic)))
    fields = [f"iec60870_asdu.{name}" for name in ("typeid", "causetx", "nega", "float", "ioa")]
    packets = dissect(tmp_path, master.traffic, "iec60870_104", *fields)
    assert all("iec60870_104" in packet["frame.protocols"][0] for packet in packets)
    assert [packet for packet in packets if "_ws.malformed" in packet or "_ws.expert.message" in packet] == []
    ours = [
        packet for packet, (sent, _) in zip(packets, master.traffic, strict=True) if not sent and fields[0] in packet
    ]
    headers = [(int(each[fields[0]][0]), int(each[fields[1]][0]), each[fields[2]][0] in ("1", "True")) for each in ours]
    interrogation = [(100, 7, False), *((type_id, 20, False) for type_id in (13, 1, 13, 1, 1)), (100, 10, False)]
    others = [(45, 44, True), (103, 7, True), (107, 7, False), (13, 5, False)]
    assert headers == [
        (70, 4, False),
        *((type_id, 3, False) for type_id in (36, 30, 30, 36, 30)),
        *interrogation,
        *others,
    ]
    assert (ours[4][fields[4]][0], ours[4][fields[3]][0]) == ("100", "8.75")
