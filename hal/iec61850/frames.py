"""Ethernet frames in bulk, and what sampled values and GOOSE have in common: a header, then BER."""

from dataclasses import dataclass
from typing import Any

import construct as c
import numpy as np
from numpy.typing import NDArray

from hal.jit import kernel, routine

Octets = NDArray[np.uint8]
Table = NDArray[np.void]

SAMPLED_VALUES, GOOSE = 0x88BA, 0x88B8
VLAN, SERVICE_VLAN, HSR = 0x8100, 0x88A8, 0x892F
HEADER_BYTES = 8
SIMULATED = 0x8000  # in the first reserved word

# `start` is the first byte after the EtherType.
FRAME = np.dtype([("time_s", np.float64), ("start", np.int64), ("end", np.int64), ("ethertype", np.int64)])


@dataclass(frozen=True, slots=True, eq=False)
class Frames:
    data: bytes
    table: Table  # of FRAME, in the order of arrival; each lies within `data`

    @property
    def octets(self) -> Octets:
        return np.frombuffer(self.data, np.uint8)

    def payloads(self, ethertype: int) -> list[tuple[float, bytes]]:
        chosen = self.table[self.table["ethertype"] == ethertype].tolist()
        return [(time_s, self.data[start:end]) for time_s, start, end, _ in chosen]


def untagged(data: bytes, table: Table) -> Frames:
    """Each frame from behind its VLAN and HSR tags. The table is changed in place."""
    frames = Frames(data, table)
    _skip_tags(frames.octets, table)
    return frames


@kernel
def _skip_tags(data: Octets, table: Table) -> None:
    for frame in table:
        while frame["ethertype"] in (VLAN, SERVICE_VLAN, HSR):
            size = 6 if frame["ethertype"] == HSR else 4
            if frame["start"] + size > frame["end"]:
                break
            frame["start"] += size
            frame["ethertype"] = word(data, frame["start"] - 2)


@routine
def word(data: Octets, at: int) -> int:
    return int(np.int64(data[np.uint64(at)]) << 8 | np.int64(data[np.uint64(at + 1)]))


@routine
def long_word(data: Octets, at: int) -> int:
    return word(data, at) << 16 | word(data, at + 2)


# A definite length. Publishers pad it to a fixed size, so the shortest form is not insisted on.
LENGTH = c.Select(
    c.ExprValidator(c.Byte, c.obj_ < 0x80),
    c.FocusedSeq("length", c.Const(b"\x81"), "length" / c.Byte),
    c.FocusedSeq("length", c.Const(b"\x82"), "length" / c.Int16ub),
)
TEXT = c.ExprAdapter(c.GreedyBytes, lambda raw, _: raw.decode("latin-1"), lambda text, _: text.encode("latin-1"))
UNSIGNED = c.ExprAdapter(
    c.ExprValidator(c.GreedyBytes, lambda raw, _: 1 <= len(raw) <= 5),
    lambda raw, _: int.from_bytes(raw),
    lambda number, _: number.to_bytes(number.bit_length() // 8 + 1),
)


def element(tag: int, content: Any) -> Any:
    """A BER element whose content is exactly this."""
    whole = c.FocusedSeq("content", "content" / content, c.Terminated)
    return c.FocusedSeq("content", c.Const(bytes([tag])), "content" / c.Prefixed(LENGTH, whole))


def message(tag: int, pdu: Any) -> Any:
    """All that follows the EtherType. Padding or a PRP trailer may come after it."""
    length = c.ExprAdapter(c.Int16ub, c.obj_ - 4, c.obj_ + 4)  # it counts from the APPID
    body = c.Struct("reserved" / c.Int16ub, c.Padding(2), "pdu" / element(tag, pdu))
    return c.Struct("app_id" / c.Int16ub, "body" / c.Prefixed(length, body))
