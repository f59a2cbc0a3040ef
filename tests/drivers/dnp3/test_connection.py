"""The outstation's rules. Indications are written as IIN1 and then IIN2."""

import pytest

from drivers.dnp3.outstation import Outstation
from drivers.iec104.outstation import Outstation as Iec104Outstation
from drivers.wire.asdu import IEC104_SIZES, decode_asdu
from drivers.wire.dnp3_link import with_crc
from drivers.wire.errors import WireError
from drivers.wire.points import decode_points
from tests.drivers.bench import in_pieces
from tests.drivers.dnp3.wire import (
    CLEAR_RESTART,
    DISABLE,
    ENABLE,
    EVENTS,
    INTEGRITY,
    STATIC,
    Wire,
    event_numbers,
    frame,
    indications,
    values,
)
from tests.drivers.reports import event, health
from tests.peers.tshark import dissect

RESTART, EVENTS_WAIT, BROADCAST, EVENTS_LOST = 0x8000, 0x0200, 0x0100, 0x0008
LATCH_ON = "0c01 28 0100 0000 03 01 64000000 64000000 00"


def with_events(count, buffer_reports=1000, **manners):
    wire = Wire(Outstation(10, buffer_reports), **manners)
    for number in range(1, count + 1):
        wire.outstation.report_event(event(number))
    return wire


def subscribed():
    wire = Wire(unsolicited=True)
    _, announcement = wire.ask(ENABLE)
    wire.confirm(announcement)
    return wire


def link_frame(control, segment=b""):
    return with_crc(bytes([5, 0x64, 5 + len(segment), control, 10, 0, 1, 0])) + (segment and with_crc(segment))


def test_the_crc_has_its_published_check_value():
    assert with_crc(b"123456789")[-2:] == bytes.fromhex("82ea")


def test_before_the_first_event_no_point_is_online():
    assert {value.quality for value in values(*Wire().ask(INTEGRITY)).told} == {0}


def test_every_point_and_value_is_as_an_iec_104_interrogation_gives_it():
    wire, station = Wire(), Iec104Outstation(1, 10)
    for each in wire.outstation, station:
        each.report_health(health("Disk full."))
        each.report_event(event(resistance_ohm=None, conductor_down=True, fault_current_a=1250.0))
    replies = station.answer(decode_asdu(bytes.fromhex("64 01 06 00 0100 000000 14"), IEC104_SIZES))
    expected = {point.address: point.trusted_value for reply in replies for point in decode_points(reply, IEC104_SIZES)}
    for request in STATIC, EVENTS:
        told = {each.index: each.value if each.quality & 1 else None for each in values(*wire.ask(request)).told}
        assert told == expected if request == STATIC else told.items() <= expected.items()
        assert (told[100], told[108], told[200]) == (8.75, 1250, False)


def test_a_time_from_a_clock_that_is_not_synchronised_is_not_sent():
    wire = Wire()
    wire.outstation.report_event(event(is_time_valid=False))
    told = values(*wire.ask(EVENTS))
    assert ({each.timestamp for each in told.told}, told.at(100)[0].value) == ({None}, 8.75)


def test_an_event_is_owed_until_it_is_confirmed():
    wire = with_events(1)
    assert indications(*wire.ask(STATIC)) & EVENTS_WAIT
    (forgotten,) = wire.ask(EVENTS)
    (repeated,) = wire.ask(EVENTS)
    wire.confirm(forgotten)
    assert (event_numbers(forgotten, repeated), wire.outstation.log.take_delivered()) == ([1, 1], [])
    wire.confirm(repeated)
    assert wire.outstation.log.take_delivered() == [(1, 1)]
    assert wire.ask(EVENTS)[0][2:] == bytes.fromhex("8000")


def test_a_backlog_comes_in_order_and_before_the_present_values():
    wire = with_events(40)
    fragments = wire.ask(INTEGRITY)
    while not fragments[-1][0] & 0x40:
        fragments += wire.confirm(fragments[-1])
    assert event_numbers(*fragments) == [*range(1, 41), 40]
    assert max(map(len, fragments)) <= 2048
    assert [each[0] & 0x8F for each in fragments] == [0x81, *range(2, len(fragments) + 1)]


def test_each_master_has_its_own_restart_bit_and_its_own_place():
    first = with_events(2)
    first.ask(CLEAR_RESTART)
    Wire(first.outstation).connection.stop()  # a probe of the port, from the same host
    first.confirm(*first.ask(EVENTS))
    first.connection.stop()
    first.outstation.report_event(event(3))
    (again,), (other,) = Wire(first.outstation).ask(EVENTS), Wire(first.outstation, "192.0.2.8").ask(EVENTS)
    assert (event_numbers(again), indications(again)) == ([3], 0)
    assert (event_numbers(other), indications(other)) == ([1, 2, 3], RESTART)


def test_an_overflow_is_shown_until_the_rest_is_confirmed():
    wire = with_events(12, buffer_reports=10)
    (fragment,) = wire.ask(EVENTS)
    assert (event_numbers(fragment)[0], indications(fragment)) == (3, RESTART | EVENTS_WAIT | EVENTS_LOST)
    while not fragment[0] & 0x40:
        (fragment,) = wire.confirm(fragment)
    wire.confirm(fragment)
    assert indications(*wire.ask(EVENTS)) == RESTART


def test_a_late_word_on_an_earlier_event_does_not_replace_the_latest():
    wire = with_events(2)
    wire.outstation.report_event(event(1, revision=2))
    wire.outstation.report_event(event(3, split_from=1))
    assert event_numbers(*wire.ask(INTEGRITY)) == [1, 2, 2]


def test_nothing_is_volunteered_before_the_announcement_is_confirmed_and_it_is_enabled():
    wire = with_events(1, unsolicited=True)
    _, announcement = wire.ask(STATIC)
    assert announcement == bytes.fromhex("f0 82 8200")
    assert wire.wait(5) == [announcement]
    assert wire.confirm(announcement) == []
    _, report = wire.ask(ENABLE)
    assert (report[:2], event_numbers(report)) == (bytes.fromhex("f182"), [1])
    assert wire.wait(5) == [report]


@pytest.mark.parametrize(("is_confirmed", "polled"), [(True, []), (False, [1])])
def test_a_poll_waits_for_an_unsolicited_report_so_that_no_event_comes_twice(is_confirmed, polled):
    wire = subscribed()
    wire.outstation.report_event(event())
    (report,) = wire.wait()
    assert wire.ask(EVENTS) == []
    (response,) = wire.confirm(report) if is_confirmed else wire.wait(5)
    assert (response[1], event_numbers(response)) == (0x81, polled)


def test_turning_unsolicited_reports_off_keeps_the_event_for_a_poll():
    wire = subscribed()
    wire.outstation.report_event(event())
    wire.wait()
    wire.ask(DISABLE)
    assert wire.wait(6) == []
    assert event_numbers(*wire.ask(EVENTS)) == [1]


def test_every_function_but_reading_is_refused():
    wire = with_events(1)
    before = values(*wire.ask(STATIC)).told
    for function in {*range(3, 129)} - {21}:
        replies = wire.ask(f"{function:02x} {LATCH_ON}")
        assert [reply[3:] for reply in replies] == ([] if function in (6, 8, 10, 12, 33) else [b"\x01"])
    assert values(*wire.ask(STATIC)).told == before


@pytest.mark.parametrize(
    ("request_", "second_byte", "indices"),
    [
        pytest.param("01 1e00 00 6466", 0, [100, 101, 102], id="range"),
        pytest.param("01 1e05 28 0200 6b00 6400", 0, [100, 107], id="list"),
        pytest.param("01 1e00 00 6364", 4, [100], id="partly unknown range"),
        pytest.param("01 1e00 00 6664", 4, [], id="backward range"),
        pytest.param("01 1400 06", 2, [], id="counters"),
        pytest.param("01 1e01 06", 2, [], id="whole numbers"),
        pytest.param("01 1e00 5b", 4, [], id="qualifier"),
        pytest.param("01 1e00 01 64", 4, [], id="cut short"),
        pytest.param("02 3201 07 01 000000000001", 2, [], id="set the time"),
        pytest.param("02 5001 00 0707 01", 4, [], id="set the restart bit"),
    ],
)
def test_reads_and_writes(request_, second_byte, indices):
    (reply,) = with_events(1).ask(request_)
    assert (reply[3], [value.index for value in values(reply).told]) == (second_byte, indices)


def test_other_stations_and_broadcasts_get_no_answer():
    wire = Wire()
    assert wire.ask(STATIC, destination=11) == wire.ask(STATIC, destination=0xFFFF) == []
    assert [indications(*wire.ask(STATIC)) & BROADCAST for _ in range(2)] == [BROADCAST, 0]


def test_a_request_is_found_behind_noise_however_it_is_cut():
    wire, good = Wire(), frame(b"\xc0\xc5" + bytes.fromhex(STATIC))
    stream = b"\x05\x64\x05" + good[:-1] + b"\0" + frame(b"\x47\xc5\x01") + frame(b"\x88\x3c\x01\x06") + b"\x05"
    assert [reply[0] for piece in in_pieces(stream, 1) for reply in wire.send(piece)] == [0xC5]
    assert wire.send(frame(b"\x47\xc6\x01") + frame(b"\x89\x3c\x01\x06")) == []  # a segment is missing


def test_confirmed_link_data_need_a_reset_and_a_repeat_is_served_once():
    wire, request = Wire(), link_frame(0xF3, b"\xc0\xc1" + bytes.fromhex(STATIC))
    answers = [len(wire.send(data)) for data in (request, link_frame(0xC0), request, request, link_frame(0xC9))]
    assert (answers, wire.controls) == ([0, 0, 1, 0, 0], [0x01, 0x00, 0x00, 0x44, 0x00, 0x0B])


def test_a_silent_master_is_asked_and_then_dropped():
    wire = Wire()
    wire.ask(STATIC)
    for _ in range(2):
        wire.wait(61)
        assert wire.controls.pop() == 0x49
        wire.send(link_frame(0x8B))
    with pytest.raises(WireError, match="silent"):
        wire.wait(66)


def test_tshark_reads_the_whole_exchange(tmp_path):
    wire = subscribed()
    wire.outstation.report_health(health())
    wire.outstation.report_event(event())
    wire.confirm(*wire.wait())
    for request in CLEAR_RESTART, f"05 {LATCH_ON}", INTEGRITY:
        wire.ask(request)
    fields = "dnp3.al.func", "dnp3.al.ana.float", "dnp3.al.timestamp", "dnp3.al.iin.fcni", "dnp.data_chunk.CRC.status"
    packets = dissect(tmp_path, wire.traffic, "dnp3", *fields)
    assert all("dnp3" in packet["frame.protocols"][0] and "_ws.malformed" not in packet for packet in packets)
    assert {status for packet in packets for status in packet["dnp.data_chunk.CRC.status"]} == {"1"}
    report, present = (packet for packet in packets if "dnp3.al.ana.float" in packet)
    assert (report["dnp3.al.func"], present["dnp3.al.func"]) == (["130"], ["129"])
    for packet in report, present:
        assert "8.75 8.5 9 1.25 8 2 1 1" in " ".join(packet["dnp3.al.ana.float"])
    assert {stamp[:25] for stamp in report["dnp3.al.timestamp"]} == {"Mar  9, 2031 17:45:12.345"}
    assert sum(packet.get("dnp3.al.iin.fcni") == ["1"] for packet in packets) == 1
