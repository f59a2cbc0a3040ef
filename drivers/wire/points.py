"""The monitored objects of an IEC 60870-5 ASDU: indications and measured values, with their quality."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import construct as c

from drivers.wire.asdu import Asdu, FieldSizes, TypeId
from drivers.wire.errors import WireError

INVALID, NOT_TOPICAL, SUBSTITUTED, BLOCKED, OVERFLOW = 0x80, 0x40, 0x20, 0x10, 0x01

_CENTURY_START = datetime(2000, 1, 1, tzinfo=UTC)
_CENTURY_END = datetime(2100, 1, 1, tzinfo=UTC)
_TIME_INVALID = 0x80
_CP56_TIME = c.Sequence(c.Int16ul, c.Byte, c.Byte, c.Byte, c.Byte, c.Byte)


@dataclass(frozen=True, slots=True)
class Point:
    address: int
    value: bool | float | None  # None is a double point that is neither on nor off
    quality: int = 0

    @property
    def trusted_value(self) -> bool | float | None:
        return None if self.quality & (INVALID | NOT_TOPICAL | SUBSTITUTED | BLOCKED | OVERFLOW) else self.value


# Each element parses to, and builds from, its value and its quality.
_SINGLE = c.ExprAdapter(
    c.Byte,
    decoder=lambda byte, _: (bool(byte & 0x01), byte & 0xF0),
    encoder=lambda element, _: bool(element[0]) | element[1],
)
_DOUBLE = c.ExprAdapter(
    c.Byte,
    decoder=lambda byte, _: ({1: False, 2: True}.get(byte & 0x03), byte & 0xF0),
    encoder=lambda element, _: {None: 0, False: 1, True: 2}[element[0]] | element[1],
)
_FRACTION = c.ExprAdapter(
    c.Int16sl, decoder=lambda code, _: code / 32768, encoder=lambda value, _: round(value * 32768)
)
_NORMALISED = c.Sequence(_FRACTION, c.Byte)
_SCALED = c.Sequence(c.Int16sl, c.Byte)
_FLOAT = c.Sequence(c.Float32l, c.Byte)

# By type: the element, and the size of the time tag that follows it.
_ELEMENTS: dict[int, tuple[Any, int]] = {
    TypeId.SINGLE: (_SINGLE, 0),
    TypeId.SINGLE_SHORT_TIMED: (_SINGLE, 3),
    TypeId.SINGLE_TIMED: (_SINGLE, 7),
    TypeId.DOUBLE: (_DOUBLE, 0),
    TypeId.DOUBLE_SHORT_TIMED: (_DOUBLE, 3),
    TypeId.DOUBLE_TIMED: (_DOUBLE, 7),
    TypeId.NORMALISED: (_NORMALISED, 0),
    TypeId.NORMALISED_SHORT_TIMED: (_NORMALISED, 3),
    TypeId.NORMALISED_TIMED: (_NORMALISED, 7),
    TypeId.NORMALISED_NO_QUALITY: (c.Sequence(_FRACTION, c.Computed(0)), 0),
    TypeId.SCALED: (_SCALED, 0),
    TypeId.SCALED_SHORT_TIMED: (_SCALED, 3),
    TypeId.SCALED_TIMED: (_SCALED, 7),
    TypeId.FLOAT: (_FLOAT, 0),
    TypeId.FLOAT_SHORT_TIMED: (_FLOAT, 3),
    TypeId.FLOAT_TIMED: (_FLOAT, 7),
}


def decode_points(asdu: Asdu, sizes: FieldSizes) -> list[Point]:
    """Time tags are passed over. A type that holds no indication or measured value has no points."""
    if asdu.type_id not in _ELEMENTS or asdu.count == 0:
        return []
    element, time_size = _ELEMENTS[asdu.type_id]
    address, tagged = _address(sizes), c.Padded(element.sizeof() + time_size, element)
    layout = c.Sequence(address, tagged[asdu.count]) if asdu.sequence else c.Sequence(address, tagged)[asdu.count]
    if len(asdu.objects) != layout.sizeof():
        raise WireError(f"{len(asdu.objects)} bytes are not {asdu.count} objects of type {asdu.type_id}")
    parsed = layout.parse(asdu.objects)
    objects = enumerate(parsed[1], start=parsed[0]) if asdu.sequence else parsed
    return [Point(at, value, quality) for at, (value, quality) in objects]


def encode_points(
    type_id: TypeId,
    cause: int,
    common_address: int,
    points: Sequence[Point],
    sizes: FieldSizes,
    time_utc_s: float = 0.0,
    is_time_valid: bool = True,
) -> Asdu:
    """The time goes only into the types that have a tag."""
    element, time_size = _ELEMENTS[type_id]
    time_tag = _encode_time(time_utc_s, is_time_valid)[:time_size]
    layout = c.Sequence(_address(sizes), element)
    objects = b"".join(layout.build((point.address, (point.value, point.quality))) + time_tag for point in points)
    return Asdu(type_id, cause, common_address, objects, count=len(points))


def _address(sizes: FieldSizes) -> Any:
    return c.BytesInteger(sizes.object_address, swapped=True)


def _encode_time(utc_s: float, is_valid: bool) -> bytes:
    """CP56Time2a. It has no century, so a time outside this one is marked invalid too."""
    fits = _CENTURY_START.timestamp() <= utc_s < _CENTURY_END.timestamp()
    time = _CENTURY_START
    if fits:
        time += timedelta(milliseconds=round(1000 * (utc_s - _CENTURY_START.timestamp())))
    milliseconds = 1000 * time.second + time.microsecond // 1000
    minute = time.minute | (0 if fits and is_valid else _TIME_INVALID)
    day = time.isoweekday() << 5 | time.day
    return bytes(_CP56_TIME.build((milliseconds, minute, time.hour, day, time.month, time.year % 100)))
