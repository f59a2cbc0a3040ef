"""An event that is still open: which later shots belong to it, and how it ends."""

import copy
import math
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Self

from relay.formats.comtrade_writer import encode_comtrade
from relay.model.feeder import Feeder
from relay.model.settings.unit import EventsTable
from relay.service.event import Outcome
from relay.service.gathering.pieces import Piece, as_records
from relay.service.store.store import Pair

_MAX_PIECES = 16
_MAX_UNTRIPPED_PIECES = 8  # an arc that keeps restriking must leave room for the trip and its recloses
_MAX_VALUES = 3_000_000
_STANDING_S = 2.0  # beyond its capture, and beyond the second for which the core awaits a restrike
_RESTORED_LOAD = 0.5


@dataclass(slots=True)
class Episode:
    pieces: list[Piece]
    table: EventsTable
    longest_capture_s: float
    ahead_s: float  # how far the time of day was ahead of the monotonic clock when it began
    event_id: int = 0  # until the ledger has given it one
    is_clock_locked: bool = True
    outcome: Outcome | None = None
    is_open: bool = True
    is_dead: bool = field(init=False)
    has_ended: bool = field(init=False)  # the fault was seen to end
    persists: bool = field(init=False)  # it outlasted its capture, and nothing has changed since
    _changed_s: float = field(init=False)  # when the fault was last seen, or the feeder last died or came back
    _on_since_s: float = math.inf

    def __post_init__(self) -> None:
        self.note(self.pieces[-1])

    @property
    def inception_s(self) -> float:
        return self.pieces[0].inception_s

    def encoded(self, feeder: Feeder) -> Pair:
        start_s, (first, *later) = self.pieces[0].start_s, as_records(self.pieces)
        records = [replace(first, start=datetime.fromtimestamp(start_s + self.ahead_s, UTC)), *later]
        trigger_s = self.inception_s - start_s
        return encode_comtrade(
            records, feeder.name, feeder.frequency_hz, trigger_s, is_clock_locked=self.is_clock_locked
        )

    def admits(self, piece: Piece) -> bool:
        """Whether a piece is of the same fault, as far as can be told before it is located.

        One that there is no room for is not: left out of the record, it would never be located.
        """
        if not self.is_open or not (piece.is_nothing_new or self._has_room_for(piece)):
            return False
        if piece.record.has("faulted"):
            return piece.start_s - self._changed_s <= self.table.series_s
        if (piece.continues and self.pieces[-1].has_earth_fault) or (piece.begins_in_fault and not self.has_ended):
            return True
        if piece.inception_s - self._changed_s > self._patience_s():
            return False
        earlier = {(fault.kind, fault.fault_type) for each in self.pieces for fault in each.faults}
        is_reclose = piece.is_reclose and not self.persists
        return is_reclose or (piece.faults[0].kind, piece.faults[0].fault_type) in earlier

    def note(self, piece: Piece) -> None:
        """The fault has been seen again."""
        self.is_dead = bool(piece.faults) and piece.faults[-1].tripped
        self.has_ended = bool(piece.faults) and piece.faults[-1].cleared
        self.persists = piece.ends_in_fault and piece.end_s - piece.start_s >= self.longest_capture_s
        self._changed_s = piece.end_s
        if self.is_dead:
            self.outcome = None

    def note_supply(self, time_s: float, is_dead: bool) -> None:
        if is_dead != self.is_dead and time_s > self._changed_s:
            self.is_dead, self._changed_s = is_dead, time_s
            self.has_ended, self.persists = True, False

    def note_current(self, time_s: float, current_a: float) -> None:
        """With no contact to ask, the load's return tells of a reclose that no capture showed."""
        if self.is_dead and current_a > _RESTORED_LOAD * self.pieces[0].load_a > 0:
            self.note_supply(time_s, is_dead=False)

    def advance(self, now_s: float, is_earthed: bool, locked_out: bool) -> None:
        """Close the event once the feeder has been healthy, or dead, for long enough."""
        if not self.is_open:
            return
        if is_earthed:  # the core follows this kind itself, and tells when it ends
            self.persists = False
        if (is_earthed or self.persists) and not self.is_dead:
            self._changed_s = max(now_s, self._changed_s)
            self._on_since_s = min(self._on_since_s, now_s)
            if self.persists or now_s - self._on_since_s > _STANDING_S:
                self.outcome = "standing"
            return
        self._on_since_s = math.inf
        if (self.is_dead and locked_out) or now_s - self._changed_s > self._patience_s():
            self.is_open = False
            if self.is_dead:
                self.outcome = "permanent"
            elif self.has_ended:
                self.outcome = self.outcome or "transient"

    def split(self, kept: list[Piece], handed_on: list[Piece]) -> Self:
        """Hand the later pieces on to a new episode, with all that has been seen since."""
        successor = copy.copy(self)
        self.pieces, successor.pieces = kept, handed_on
        self.is_open, self.outcome = False, "transient"
        return successor

    def _has_room_for(self, piece: Piece) -> bool:
        limit = _MAX_UNTRIPPED_PIECES if piece.faults and not piece.has_trip else _MAX_PIECES
        values = sum(each.record.sample_count * len(each.record.signals) for each in (*self.pieces, piece))
        return len(self.pieces) < limit and values <= _MAX_VALUES

    def _patience_s(self) -> float:
        return self.table.lockout_s if self.is_dead else self.table.reclaim_s
