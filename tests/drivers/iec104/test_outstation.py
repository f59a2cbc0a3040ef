"""What masters are told, and when: the outstation and its connections, with no sockets."""

import struct
from dataclasses import replace

import pytest

from drivers.iec104.connection import Connection
from drivers.iec104.outstation import Outstation
from drivers.wire.errors import WireError
from drivers.wire.iec104_session import Timing
from hal.ports import RecurringReport
from tests.drivers.iec104.frames import INTERROGATION, STARTDT_ACT, STOPDT_ACT, TESTFR_ACT, i_frame, s_frame, split
from tests.drivers.reports import event, health

CONTROL_COMMANDS = [*range(45, 52), *range(58, 65), 101, 105, *range(110, 114)]


class Master:
    def __init__(self, outstation, host="192.0.2.1", start=True, is_greeted=True):
        self.connection = Connection(host, outstation, Timing(), 0)
        self.sent = self.received = 0
        self._is_greeted = is_greeted  # it passes over the end of initialisation
        if start:
            self.connection.receive(STARTDT_ACT, 0)

    def take(self, acknowledge=True):
        """The ASDUs that come until nothing more does."""
        self.connection.advance(0)
        asdus = [frame[6:] for frame in split(self.connection.unsent) if frame[6:]]
        self.connection.unsent.clear()
        self.received += len(asdus)
        told = [asdu for asdu in asdus if not (self._is_greeted and asdu[0] == 70)]
        if not (asdus and acknowledge):
            return told
        self.connection.receive(s_frame(self.received), 0)
        return told + self.take()

    def ask(self, asdu):
        self.connection.receive(i_frame(self.sent, self.received, asdu), 0)
        self.sent += 1
        return self.take()

    def distances(self, acknowledge=True):
        return [distance(asdu) for asdu in self.take(acknowledge) if asdu[0] == 36]


def distance(asdu):
    address, value, quality = struct.unpack_from("<3sfB", asdu, 6)
    assert address == b"\x64\0\0"
    return value if quality == 0 else (value, quality)


@pytest.fixture
def outstation():
    return Outstation(common_address=1, buffer_reports=20)


def report(outstation, *numbers):
    for number in numbers:
        outstation.report_event(event(number, distance_km=number))


@pytest.mark.parametrize("type_id", CONTROL_COMMANDS)
@pytest.mark.parametrize("cause", [6, 8])
def test_every_command_is_mirrored_as_an_unknown_type(outstation, type_id, cause):
    rest = bytes.fromhex("07 0100 640000 81")
    assert Master(outstation).ask(bytes([type_id, 1, cause]) + rest) == [bytes([type_id, 1, 0x40 | 44]) + rest]


@pytest.mark.parametrize(
    ("request_hex", "cause"),
    [
        pytest.param("64 01 06 00 0200 000000 14", 46, id="another station"),
        pytest.param("2d 01 06 00 ffff 640000 01", 46, id="a broadcast command"),
        pytest.param("64 01 03 00 0100 000000 14", 45, id="a wrong cause"),
        pytest.param("64 01 06 00 0100 010000 14", 47, id="a wrong object address"),
        pytest.param("66 01 05 00 0100 e70300", 47, id="reading no point"),
        pytest.param("64 01 06 00 0100 000000 18", 7, id="a group that does not exist"),
        pytest.param("64 01 08 00 0100 000000 14", 9, id="deactivation"),
        pytest.param("67 01 06 00 0100 000000 d5dd220c350c1a", 7, id="clock synchronisation"),
    ],
)
def test_other_requests_are_refused_with_their_cause(outstation, request_hex, cause):
    request = bytes.fromhex(request_hex)
    assert Master(outstation).ask(request) == [request[:2] + bytes([0x40 | cause]) + request[3:]]


def test_a_broadcast_interrogation_is_answered_in_our_name_to_its_originator(outstation):
    replies = Master(outstation).ask(bytes.fromhex("64 01 06 09 ffff 000000 14"))
    assert [reply[:6].hex(" ") for reply in replies] == [
        "64 01 07 09 01 00",
        "0d 0d 14 09 01 00",
        "01 0b 14 09 01 00",
        "0d 05 14 09 01 00",
        "01 01 14 09 01 00",
        "01 01 14 09 01 00",
        "64 01 0a 09 01 00",
    ]


@pytest.mark.parametrize("distance_km", [None, float("nan"), 1e39])
def test_what_is_no_distance_is_an_invalid_zero(outstation, distance_km):
    outstation.report_event(event(1))
    outstation.report_event(event(2, distance_km))
    master = Master(outstation)
    assert master.distances() == [8.75, (0, 0x80)]
    assert distance(master.ask(INTERROGATION)[1]) == (0, 0x80)


def test_a_refinement_is_sent_unless_newer_news_has_been(outstation):
    for event_id, revision, distance_km in [(1, 1, 1), (1, 2, 1.5), (1, 2, 1.5), (2, 1, 2), (1, 3, 1.25), (2, 0, 9)]:
        outstation.report_event(event(event_id, distance_km, revision))
    assert outstation.log.take_delivered() == [(1, 3), (2, 0)]
    master = Master(outstation)
    assert master.distances() == [1, 1.5, 2]
    assert distance(master.ask(INTERROGATION)[1]) == 2
    assert outstation.log.take_delivered() == [(1, 1), (1, 2), (2, 1)]


@pytest.mark.parametrize(("double", "types"), [(True, [13, 1, 36, 30] * 9 + [1, 30]), (False, [36, 30] * 9 + [30])])
def test_a_master_that_has_interrogated_also_gets_each_report_without_its_time(double, types):
    outstation = Outstation(1, 20, double)
    outstation.report_health(health("adc: absent"))
    master = Master(outstation)
    master.ask(INTERROGATION)
    report(outstation, *range(1, 10))  # more frames than k
    outstation.report_health(health())
    asdus = master.take()
    assert [(asdu[0], asdu[2]) for asdu in asdus] == [(type_id, 3) for type_id in types]
    assert [distance(asdu) for asdu in asdus if asdu[0] == types[0]] == list(range(1, 10))
    assert outstation.log.take_delivered() == [(number, 1) for number in range(1, 10)]


def test_what_was_not_acknowledged_goes_to_the_next_connection(outstation):
    first = Master(outstation)
    report(outstation, 1)
    assert first.distances() == [1]
    report(outstation, 2)
    assert first.distances(acknowledge=False) == [2]
    assert outstation.log.take_delivered() == [(1, 1)]
    assert Master(outstation).distances(acknowledge=False) == [2]  # before the old one is seen to be dead
    first.connection.stop()
    assert Master(outstation).distances() == [2]
    assert outstation.log.take_delivered() == [(2, 1)]


@pytest.mark.parametrize("second_host", ["192.0.2.2", "192.0.2.1"])
def test_a_master_that_was_away_catches_up_though_the_other_had_everything(outstation, second_host):
    steady, away = Master(outstation), Master(outstation, second_host)
    report(outstation, 1)
    assert steady.distances() == away.distances() == [1]
    away.connection.stop()
    report(outstation, 2, 3)
    assert steady.distances() == Master(outstation, second_host).distances() == [2, 3]
    assert outstation.log.take_delivered() == [(1, 1), (2, 1), (3, 1)]


def test_a_standby_connection_takes_over_where_the_active_one_stopped(outstation):
    active, standby = Master(outstation), Master(outstation, start=False)
    report(outstation, 1)
    assert (active.distances(), standby.distances()) == ([1], [])
    active.connection.receive(STOPDT_ACT, 0)
    report(outstation, 2)
    standby.connection.receive(STARTDT_ACT, 0)
    assert (active.distances(), standby.distances()) == ([], [2])


def test_a_full_buffer_drops_the_oldest_and_counts_them(outstation):
    report(outstation, *range(1, 26))
    assert Master(outstation).distances() == list(range(6, 26))
    report(outstation, 26)
    assert outstation.log.dropped == 5


def test_a_flapping_alarm_pushes_out_no_event(outstation):
    report(outstation, 1, 2)
    for report_of_health in [health(), health(), health("adc: absent")] * 50:
        outstation.report_health(report_of_health)
    asdus = Master(outstation).take()
    assert [distance(asdu) for asdu in asdus[:4:2]] == [1, 2]
    assert [asdu[9] for asdu in asdus[4:]] == [1, 0] * 9


def test_a_master_that_asks_without_acknowledging_is_cut_off(outstation):
    with pytest.raises(WireError, match="asks faster"):
        Master(outstation).connection.receive(b"".join(i_frame(number, 0) for number in range(100)), 0)


def test_a_master_that_does_not_read_is_cut_off(outstation):
    connection = Master(outstation).connection
    connection.receive(TESTFR_ACT * 11_000, 0)
    with pytest.raises(WireError, match="does not read"):
        connection.advance(0)


def test_each_master_is_told_once_and_first_that_the_station_has_started(outstation):
    initialised = bytes.fromhex("46 01 04 00 0100 000000 00")
    report(outstation, *range(1, 30))  # more than the buffer holds
    first = Master(outstation, is_greeted=False)
    asdus = first.ask(INTERROGATION)
    assert (asdus[0], asdus.count(initialised)) == (initialised, 1)
    first.connection.stop()
    assert Master(outstation, is_greeted=False).take() == []
    assert Master(outstation, "192.0.2.2", is_greeted=False).take()[0] == initialised


@pytest.mark.parametrize(("qualifier", "first_addresses"), [(21, [100, 210]), (22, [120, 201]), (23, [200])])
def test_a_group_is_answered_with_its_own_cause(outstation, qualifier, first_addresses):
    confirmation, *values, termination = Master(outstation).ask(INTERROGATION[:-1] + bytes([qualifier]))
    assert [(each[2], each[-1]) for each in (confirmation, termination)] == [(7, qualifier), (10, qualifier)]
    assert [(each[2], each[6]) for each in values] == [(qualifier, address) for address in first_addresses]


@pytest.mark.parametrize(("is_valid", "minute"), [(True, 45), (False, 0x80 | 45)])
def test_the_time_of_a_clock_that_is_not_synchronised_is_sent_but_marked_invalid(outstation, is_valid, minute):
    outstation.report_event(event(is_time_valid=is_valid))
    outstation.report_health(replace(health(), is_time_valid=is_valid))
    assert {asdu[-7:-2] for asdu in Master(outstation).take()} == {bytes([0x39, 0x30, minute, 17, 7 << 5 | 9])}


def test_a_recurring_fault_is_sent_when_it_changes(outstation):
    outstation.report_health(health())
    master = Master(outstation)
    master.take()
    for count in 3, 3, 4, 0:
        recurring = (RecurringReport(count, "rising", 7.0, (6.5, 7.5), {}),) * bool(count)
        outstation.report_health(replace(health(), recurring=recurring))
    asdus = master.take()
    assert [struct.unpack_from("<B2xfB", asdu, 6) for asdu in asdus[::2]] == [(120, 3, 0), (120, 4, 0), (120, 0, 0x80)]
    assert [(asdu[6], asdu[9]) for asdu in asdus[1::2]] == [(201, 1), (201, 1), (201, 0)]
