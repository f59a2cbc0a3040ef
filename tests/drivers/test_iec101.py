"""The IEC 101 master's link procedure, byte for byte, against a station that follows a script."""

import time

import pytest

from drivers.iec101 import Iec101Station, StationMap
from drivers.indicators import StationError
from hal.ports import Indications
from tests.drivers.recorded_exchange import EXCHANGE, SIZES, STATION_DATA
from tests.drivers.scripted_line import E5, ScriptedLine

MAP = StationMap(1, 1, 1, SIZES, {"S1": (100,), "S2": (200,)}, {"A": 300, "B": 301, "C": 302}, scale_v=100)
UNKNOWN = Indications({"S1": None, "S2": None}, dict.fromkeys("ABC"))
RECORDED = Indications({"S1": True, "S2": True}, {"A": 50, "B": None, "C": 1250})  # B is negative
STATUS = bytes.fromhex("10 0b 01 0c 16")


def data(asdu, control=0x08, address=1):
    body = bytes([control, address]) + bytes.fromhex(asdu)
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def started(*replies, stale_s=600):
    """A station whose link is reset and whose interrogation is acknowledged."""
    line = ScriptedLine(STATUS, E5, E5, *replies)
    station = Iec101Station(line, MAP, stale_s)
    station.identify()
    return station, line


def test_the_recorded_station_is_understood():
    station, line = started(*STATION_DATA)
    assert station.poll() == RECORDED
    assert line.controls[:7] == [0x49, 0x40, 0x73, 0x5B, 0x7A, 0x5A, 0x7A]
    assert line.requests[1] == EXCHANGE[0][1]
    assert line.requests[2][6:-2] == EXCHANGE[4][1][6:-2]  # the interrogation's ASDU


@pytest.mark.parametrize(
    "spoilt",
    [
        b"",
        data("01 01 14 01 6400 01")[:-3],
        data("0b 01 14 01 2d01 e5e5 00")[1:],
        data("01 01 14 01 6400 00", address=2),
    ],
    ids=["silence", "cut short", "a wreck that holds E5", "another station"],
)
def test_a_repeat_keeps_the_frame_count_bit(spoilt):
    station, line = started(spoilt, data("01 01 14 01 6400 01"))
    assert station.poll().fault_passed["S1"] is True
    assert line.controls[3:6] == [0x5B, 0x5B, 0x7B]


def test_an_echo_and_a_glitch_before_the_reply_are_passed_over():
    station, _ = started(bytes.fromhex("10 5b 01 5c 16 00") + data("01 01 14 01 6400 01"))
    assert station.poll().fault_passed["S1"] is True


def test_three_silences_lose_the_station():
    station, _ = started(b"", b"", b"")
    with pytest.raises(StationError, match="does not answer"):
        station.poll()


def test_a_value_that_is_not_refreshed_goes_stale(monkeypatch):
    now_s = time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: now_s)
    station, line = started(*STATION_DATA, stale_s=9)
    assert station.poll() == RECORDED
    now_s += 4
    line.replies = [E5, data("01 01 14 01 6400 01")]
    assert station.poll() == RECORDED
    assert sum(request[0] == 0x68 for request in line.requests) == 2
    now_s += 6
    assert station.poll() == Indications({"S1": True, "S2": None}, dict.fromkeys("ABC"))


def test_a_backlog_of_old_events_is_not_taken_for_the_present():
    old_fault, reset = data("01 01 03 01 6400 01", control=0x28), data("01 01 03 01 6400 00")
    station, _ = started(*[old_fault] * 40, reset)
    assert station.poll() == UNKNOWN
    assert station.poll().fault_passed["S1"] is False


def test_a_station_that_restarts_is_interrogated_again():
    station, line = started(*STATION_DATA, data("46 01 04 01 0000 00"))
    assert station.poll() == RECORDED
    assert station.poll() == UNKNOWN
    station.poll()
    assert sum(request[0] == 0x68 for request in line.requests) == 2


def test_nothing_is_sent_to_a_station_whose_buffer_is_full():
    line = ScriptedLine(STATUS, bytes.fromhex("10 10 01 11 16"))
    station = Iec101Station(line, MAP, 600)
    station.identify()
    station.poll()
    station.poll()
    assert line.controls[2:4] == [0x7B, 0x53]


@pytest.mark.parametrize("asdu", ["01 01 83 01 6400 01", "01 01 03 02 6400 01"], ids=["test", "other common address"])
def test_a_flag_that_is_not_meant_for_us_is_not_trusted(asdu):
    assert started(data(asdu))[0].poll() == UNKNOWN


@pytest.mark.parametrize(
    ("asdu", "problem"),
    [("64 01 6e 01 0000 14", "unknown common address"), ("01 01 14 00 0100 640000 01", "check the field sizes")],
)
def test_wrong_settings_are_named(asdu, problem):
    with pytest.raises(StationError, match=problem):
        started(data(asdu))[0].poll()
