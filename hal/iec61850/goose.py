"""The GOOSE message of IEC 61850-8-1, and which of a publisher's messages is its present state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import construct as c

from hal.iec61850.frames import LENGTH, SIMULATED, TEXT, UNSIGNED, element, message

LONGEST_MESSAGE_BYTES = 1536
DEEPEST_NESTING = 8
BOOLEAN, BIT_STRING, ARRAY, STRUCTURE = 0x83, 0x84, 0xA1, 0xA2

_GRACE_S = 0.05  # just after a change the time to live is a few milliseconds, less than a network's jitter
_POSITION_BITS, _QUALITY_BITS = 2, range(13, 17)
_MOVING, _OPEN, _CLOSED = 0b00, 0b01, 0b10
_TEST = 0x0010  # of a quality's first 16 bits
_UNTRUSTED = 0xFFF8 & ~_TEST

_ITEMS = c.FocusedSeq(
    "items",
    "items" / c.GreedyRange(c.Struct("tag" / c.Byte, "content" / c.Prefixed(LENGTH, c.GreedyBytes))),
    c.Terminated,
)
MESSAGE = message(
    0x61,
    c.Struct(
        "control_block" / element(0x80, TEXT),
        "time_to_live_ms" / element(0x81, UNSIGNED),
        "data_set" / element(0x82, TEXT),
        "go_id" / c.Optional(element(0x83, TEXT)),
        "changed" / element(0x84, c.Bytes(8)),
        "state_number" / element(0x85, UNSIGNED),
        "repeat_number" / element(0x86, UNSIGNED),
        "simulated" / c.Optional(element(0x87, c.Flag)),
        "conf_rev" / element(0x88, UNSIGNED),
        "needs_commissioning" / c.Optional(element(0x89, c.Flag)),
        "count" / element(0x8A, UNSIGNED),
        "items" / element(0xAB, _ITEMS),
        "security" / c.Default(c.GreedyBytes, b""),
    ),
)


@dataclass(frozen=True, slots=True)
class Entry:
    """One value of the data set, with structures opened out."""

    is_contact: bool = False  # a boolean or a double point
    state: bool | None = None  # true or closed; None for a double point that is neither open nor closed
    is_moving: bool = False
    quality: int | None = None  # its own if it is a quality, or else that of its structure

    def is_trusted(self, accepts_test: bool) -> bool:
        return not (self.quality or 0) & (_UNTRUSTED if accepts_test else _UNTRUSTED | _TEST)


@dataclass(frozen=True, slots=True)
class Goose:
    control_block: str
    time_to_live_s: float
    changed: bytes  # the publisher's time, which sorts as bytes
    state_number: int
    simulated: bool
    conf_rev: int
    needs_commissioning: bool
    entries: tuple[Entry, ...]


def decode_goose(payload: bytes) -> Goose | None:
    """None if it is malformed."""
    try:
        body = MESSAGE.parse(payload[:LONGEST_MESSAGE_BYTES]).body
        pdu, entries = body.pdu, tuple(_entries(body.pdu["items"], depth=0))
    except c.ConstructError:
        return None
    if pdu["count"] != len(pdu["items"]):
        return None
    return Goose(
        control_block=pdu.control_block,
        time_to_live_s=pdu.time_to_live_ms / 1000 + _GRACE_S,
        changed=pdu.changed[:7],
        state_number=pdu.state_number,
        simulated=bool(pdu.simulated or body.reserved & SIMULATED),
        conf_rev=pdu.conf_rev,
        needs_commissioning=bool(pdu.needs_commissioning),
        entries=entries,
    )


class Publisher:
    """Tells one control block's news from the stragglers that a redundant network delivers behind it."""

    def __init__(self) -> None:
        self.expires_s = -float("inf")
        self._last: Goose | None = None

    def is_current(self, goose: Goose, time_s: float) -> bool:
        """The number falls when it wraps and at a restart, but then the time of the change moves on."""
        last = self._last
        is_older = last is not None and goose.state_number < last.state_number and goose.changed <= last.changed
        if is_older and time_s <= self.expires_s:
            return False
        self._last, self.expires_s = goose, time_s + goose.time_to_live_s
        return True


def _entries(items: list[Any], depth: int) -> Iterator[Entry]:
    if depth > DEEPEST_NESTING:
        raise c.ValidationError("the data are nested too deep")
    qualities = [quality for item in items if (quality := _quality(item)) is not None]
    shared = qualities[0] if depth and len(qualities) == 1 else None
    for item in items:
        if item.tag in (ARRAY, STRUCTURE):
            yield from _entries(_ITEMS.parse(item.content), depth + 1)
        elif item.tag == BOOLEAN and len(item.content) == 1:
            yield Entry(True, item.content != b"\0", quality=shared)
        elif _bit_count(item) == _POSITION_BITS and len(item.content) == 2:
            position = item.content[1] >> 6
            yield Entry(True, {_OPEN: False, _CLOSED: True}.get(position), position == _MOVING, shared)
        else:
            yield Entry(quality=_quality(item))


def _quality(item: Any) -> int | None:
    return int.from_bytes(item.content[1:3]) if _bit_count(item) in _QUALITY_BITS else None


def _bit_count(item: Any) -> int:
    return int(8 * (len(item.content) - 1) - item.content[0]) if item.tag == BIT_STRING and item.content else 0
