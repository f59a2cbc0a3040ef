"""DNP3's application layer, as far as a station with only binary and analog inputs needs it."""

import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from itertools import groupby

import construct as c

from drivers.wire.errors import WireError
from drivers.wire.points import Point

FIRST, FINAL, CONFIRM_ME, UNSOLICITED, SEQUENCES = 0x80, 0x40, 0x20, 0x10, 16
RESPONSE_HEADER_BYTES = 4
MOST_HEADERS = 32
BINARY, BINARY_EVENT, ANALOG, ANALOG_EVENT, CLASS, INDICATIONS = 1, 2, 30, 32, 60, 80
STATIC_VARIATIONS = {BINARY: 2, ANALOG: 5}  # with flags; single precision with flags
CLEAR_RESTART = bytes([INDICATIONS, 1, 0x00, 7, 7, 0]), bytes([INDICATIONS, 1, 0x01, 7, 0, 7, 0, 0])

# The group, and its variations without and with time. Values go first, to be there when an indication raises its alarm.
_EVENT_VARIATIONS = {ANALOG: (ANALOG_EVENT, 5, 7), BINARY: (BINARY_EVENT, 1, 2)}
_ONLINE, _STATE = 0x01, 0x80
_ALL, _WORD_RANGE, _WORD_INDICES = 0x06, 0x01, 0x28
_RANGES = {0x00: c.Byte[2], _WORD_RANGE: c.Int16ul[2]}
_COUNTS = {0x07: c.Byte, 0x08: c.Int16ul}
_LISTS = {0x17: c.PrefixedArray(c.Byte, c.Byte), _WORD_INDICES: c.PrefixedArray(c.Int16ul, c.Int16ul)}
_OBJECT_HEADER = c.Sequence(c.Byte, c.Byte, c.Byte)
_MILLISECONDS = c.BytesInteger(6, swapped=True)
_LONGEST_RUN = 200  # so that any block fits in a fragment


class Function(IntEnum):
    CONFIRM = 0
    READ = 1
    WRITE = 2
    ENABLE_UNSOLICITED = 20
    DISABLE_UNSOLICITED = 21
    RESPONSE = 129
    UNSOLICITED_RESPONSE = 130


UNANSWERED = frozenset({6, 8, 10, 12, 33, 129, 130, 131})  # the "no acknowledgement" forms, and responses


class Indication(IntFlag):
    BROADCAST = 0x0001
    CLASS_1_EVENTS = 0x0002
    RESTART = 0x0080
    NO_SUCH_FUNCTION = 0x0100
    NO_SUCH_OBJECT = 0x0200
    BAD_PARAMETER = 0x0400
    EVENTS_LOST = 0x0800


@dataclass(frozen=True, slots=True)
class Header:
    group: int
    variation: int
    indices: Collection[int] | None = None  # None for all
    count: int | None = None


def decode_headers(objects: bytes) -> list[Header]:
    """Of a request that carries no values."""
    stream, headers = io.BytesIO(objects), list[Header]()
    try:
        while stream.tell() < len(objects) and len(headers) < MOST_HEADERS:
            group, variation, qualifier = _OBJECT_HEADER.parse_stream(stream)
            if qualifier in _RANGES:
                first, last = _RANGES[qualifier].parse_stream(stream)
                headers.append(Header(group, variation, range(first, last + 1)))
            elif qualifier in _LISTS:
                headers.append(Header(group, variation, frozenset(_LISTS[qualifier].parse_stream(stream))))
            elif qualifier in _COUNTS:
                headers.append(Header(group, variation, count=_COUNTS[qualifier].parse_stream(stream)))
            elif qualifier == _ALL:
                headers.append(Header(group, variation))
            else:
                raise WireError(f"the qualifier {qualifier:#04x} is unknown")
    except c.ConstructError as error:
        raise WireError("an object header is cut short") from error
    if stream.tell() < len(objects):
        raise WireError(f"a request has more than {MOST_HEADERS} object headers")
    return headers


def encode_response(control: int, indications: Indication, objects: bytes = b"") -> bytes:
    function = Function.UNSOLICITED_RESPONSE if control & UNSOLICITED else Function.RESPONSE
    return bytes([control, function]) + indications.to_bytes(2, "little") + objects


def group_of(point: Point) -> int:
    return BINARY if isinstance(point.value, bool) else ANALOG


def encode_static(points: Sequence[Point]) -> list[bytes]:
    """A block for each run of neighbours. A point's index is its address."""
    ordered = enumerate(sorted(points, key=lambda point: (group_of(point), point.address)))
    blocks = []
    for (group, *_), members in groupby(ordered, lambda p: (group_of(p[1]), p[1].address - p[0], p[0] // _LONGEST_RUN)):
        run = [point for _, point in members]
        span = _RANGES[_WORD_RANGE].build([run[0].address, run[-1].address])
        blocks.append(bytes([group, STATIC_VARIATIONS[group], _WORD_RANGE]) + span + b"".join(map(_value, run)))
    return blocks


def encode_events(points: Sequence[Point], time_utc_s: float | None) -> bytes:
    """DNP3 cannot mark a time as doubtful, so such events go without one."""
    has_time = time_utc_s is not None and 0 <= time_utc_s < 2**47 / 1000
    stamp = _MILLISECONDS.build(round(1000 * (time_utc_s or 0))) if has_time else b""
    encoded = b""
    for static_group, (group, untimed, timed) in _EVENT_VARIATIONS.items():
        if own := [point for point in points if group_of(point) == static_group]:
            encoded += bytes([group, timed if has_time else untimed, _WORD_INDICES]) + c.Int16ul.build(len(own))
            encoded += b"".join(c.Int16ul.build(point.address) + _value(point) + stamp for point in own)
    return encoded


def _value(point: Point) -> bytes:
    flags = 0 if point.trusted_value is None else _ONLINE
    if group_of(point) == BINARY:
        return bytes([flags | _STATE * bool(point.value)])
    return bytes([flags]) + bytes(c.Float32l.build(point.value))
