"""FT1.2 and the ASDU, against the exchange that hat-drivers recorded."""

from datetime import UTC, datetime

import pytest

from drivers.wire.asdu import Cause, TypeId, decode_asdu, encode_asdu
from drivers.wire.errors import WireError
from drivers.wire.ft12 import Frame, FrameReader, encode_frame
from drivers.wire.points import Point, decode_points, encode_points
from tests.drivers.bench import in_pieces
from tests.drivers.recorded_exchange import EXCHANGE, SIZES, STATION_DATA

STREAM = b"".join(frame for _, frame in EXCHANGE)
ASDUS = {frame[6]: frame[6:-2] for frame in STATION_DATA}  # by type
TIME_S = datetime(2026, 12, 21, 12, 34, 56, 789000, tzinfo=UTC).timestamp()
POINTS = {
    1: Point(100, True),
    3: Point(200, True),
    9: Point(300, 0.5),
    11: Point(301, -1234),
    13: Point(302, 12.5),
    30: Point(100, True),
    31: Point(200, True),
    36: Point(302, 12.5),
}


@pytest.mark.parametrize("size", [1, 7, len(STREAM)])
def test_the_frames_come_back_byte_for_byte_however_they_are_cut(size):
    reader = FrameReader(1)
    frames = [frame for piece in in_pieces(STREAM + b"\x68\x09", size) for frame in reader.feed(piece)]
    assert [encode_frame(frame, 1) for frame in frames] == [frame for _, frame in EXCHANGE]
    assert frames[0] == Frame(0x40, 1)


def test_no_single_wrong_bit_passes_and_the_reader_recovers():
    frame, padding = STATION_DATA[-1], bytes(255)
    expected = FrameReader(1).feed(STATION_DATA[0])
    for bit in range(8 * len(frame)):
        spoilt = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert FrameReader(1).feed(spoilt + padding + STATION_DATA[0]) == expected


@pytest.mark.parametrize("type_id", POINTS)
def test_each_type_is_read_and_written_as_recorded(type_id):
    asdu = decode_asdu(ASDUS[type_id], SIZES)
    assert decode_points(asdu, SIZES) == [POINTS[type_id]]
    cause = Cause.SPONTANEOUS if type_id >= 30 else Cause.INTERROGATED
    ours = encode_points(TypeId(type_id), cause, 1, [POINTS[type_id]], SIZES, TIME_S)
    assert encode_asdu(ours, SIZES) == ASDUS[type_id]


def test_one_address_may_stand_for_a_run():
    asdu = decode_asdu(bytes.fromhex("03 84 14 01 ff00 01 02 00 82"), SIZES)
    assert decode_points(asdu, SIZES) == [Point(255, False), Point(256, True), Point(257, None), Point(258, True, 0x80)]


@pytest.mark.parametrize("data", [ASDUS[13][:3], ASDUS[13][:-1], ASDUS[13] + b"\0"])
def test_a_wrong_length_is_an_error(data):
    with pytest.raises(WireError):
        decode_points(decode_asdu(data, SIZES), SIZES)


def time_tag(utc_s):
    return encode_points(TypeId.SINGLE_TIMED, Cause.SPONTANEOUS, 1, [Point(1, True)], SIZES, utc_s).objects[-7:]


def test_a_time_rounds_into_the_next_year():
    last_moment = datetime(2027, 12, 31, 23, 59, 59, 999600, tzinfo=UTC)
    assert time_tag(last_moment.timestamp()) == bytes([0, 0, 0, 0, 6 << 5 | 1, 1, 28])  # a Saturday


@pytest.mark.parametrize("utc_s", [0, 1e18, float("nan")])
def test_a_clock_that_was_never_set_gives_an_invalid_time(utc_s):
    assert time_tag(utc_s)[2] & 0x80
