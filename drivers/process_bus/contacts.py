"""Contacts that arrive as GOOSE. Each takes two of a block's digital bits: its state, and whether it is known."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.iec61850.goose import Entry, Goose, Publisher, decode_goose
from hal.ports import Block

BITS_PER_CONTACT = 2
_STATE, _KNOWN = 1, 2
_MOST_WAITING = 256  # changes that wait for their scans
_MOST_DECODED = 32  # of one control block in one batch; no publisher repeats itself that fast


@dataclass(frozen=True, slots=True)
class GooseContact:
    name: str
    slot: int  # which pair of the digital bits it takes, 0 to 3
    control_block: str
    entry: int  # from 0
    quality_entry: int | None = None
    conf_rev: int | None = None
    inverted: bool = False


class Subscription:
    """One contact's state at each scan."""

    def __init__(self, contact: GooseContact, simulated: bool) -> None:
        self.contact, self._simulated = contact, simulated
        self.doubt = "has not been heard"  # empty while the state is known
        self.closings = self.malformed = 0
        self._publisher, self._mark = Publisher(), contact.control_block.encode("latin-1")
        self._bits = self._shown = 0  # as last heard, and at the last scan given out
        self._changes: deque[tuple[int | None, int]] = deque(maxlen=_MOST_WAITING)

    def own(self, payloads: Sequence[tuple[float, bytes]]) -> list[tuple[float, Goose]]:
        """Those of its control block. A station bus carries many others, which are not even decoded."""
        decoded = [
            (time_s, decode_goose(raw)) for time_s, raw in [p for p in payloads if self._mark in p[1]][-_MOST_DECODED:]
        ]
        self.malformed += sum(goose is None for _, goose in decoded)
        wanted = self.contact.control_block, self._simulated
        return [(at_s, goose) for at_s, goose in decoded if goose and (goose.control_block, goose.simulated) == wanted]

    def hear(self, goose: Goose, time_s: float, index: int | None) -> None:
        if not self._publisher.is_current(goose, time_s):
            return
        self.doubt = self._doubt(goose)
        if self.doubt:
            self._change(0, index)
        elif not (entry := goose.entries[self.contact.entry]).is_moving:
            self._change(_KNOWN | (entry.state != self.contact.inverted), index)

    def expire(self, time_s: float, index: int | None) -> None:
        if self._bits and time_s > self._publisher.expires_s:
            self.doubt = "has fallen silent"
            self._change(0, index)

    def paint(self, digital: NDArray[np.uint8], first: int) -> None:
        """Set its bits in the scans from the index `first`."""
        shift, start = BITS_PER_CONTACT * self.contact.slot, 0
        while self._changes and (index := self._changes[0][0] or first) < first + len(digital):
            end = max(index - first, start)
            digital[start:end] |= self._shown << shift
            start, self._shown = end, self._changes.popleft()[1]
        digital[start:] |= self._shown << shift

    def _change(self, bits: int, index: int | None) -> None:
        if bits != self._bits:
            self.closings += (self._bits, bits) == (_KNOWN, _KNOWN | _STATE)
            self._bits = bits
            self._changes.append((index, bits))

    def _doubt(self, goose: Goose) -> str:
        contact = self.contact
        if goose.needs_commissioning or contact.conf_rev not in (None, goose.conf_rev):
            return f"needs commissioning, or has another data set (its conf_rev is {goose.conf_rev})"
        entry = _at(goose, contact.entry)
        quality = entry if contact.quality_entry is None else _at(goose, contact.quality_entry)
        if not entry.is_contact:
            return f"has no boolean or double point at entry {contact.entry + 1}"
        if contact.quality_entry is not None and quality.quality is None:
            return f"has no quality at entry {contact.quality_entry + 1}"
        is_sound = quality.is_trusted(self._simulated) and (entry.state is not None or entry.is_moving)
        return "" if is_sound else "is marked as not valid, or as a test"


@dataclass(frozen=True, slots=True)
class GooseInput:
    """The ContactInput that reads a subscription's bits. The converter's status says why one is unknown."""

    slot: int
    problem = ""

    def levels(self, block: Block) -> NDArray[np.bool_] | None:
        bits = block.digital >> BITS_PER_CONTACT * self.slot
        return (bits & _STATE).astype(np.bool_) if (bits & _KNOWN).all() else None

    def close(self) -> None:
        """The converter owns the subscription."""


def _at(goose: Goose, number: int) -> Entry:
    return goose.entries[number] if number < len(goose.entries) else Entry()
