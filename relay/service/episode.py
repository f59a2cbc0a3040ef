"""An event that is still open: which later shots belong to it, and how it ends."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from relay.model.record import Record
from relay.model.result import Result, ShotOutcome
from relay.model.settings.unit import EventsTable
from relay.model.shot import Shot
from relay.service.event import Outcome

_MAX_PIECES = 16
_MAX_UNTRIPPED_PIECES = 8  # an arc that keeps restriking must leave room for the trip
_MAX_VALUES = 3_000_000
_STANDING_S = 2.0
_SAME_STREAM_S = 0.1  # the most by which the sample count and the clock may disagree


@dataclass(frozen=True, slots=True)
class Piece:
    """One capture, or one shot of the surge generator. Times are on the monotonic clock."""

    record: Record
    start_s: float
    faults: tuple[Shot, ...] = ()
    first_index: int | None = None  # in the converter's stream
    continues: bool = False  # it begins inside a fault that has been captured before

    @property
    def inception_s(self) -> float:
        return self.start_s + (self.faults[0].inception / self.record.rate_hz if self.faults else 0.0)

    @property
    def end_s(self) -> float:
        return self.start_s + self.record.sample_count / self.record.rate_hz

    @property
    def has_trip(self) -> bool:
        return any(fault.tripped for fault in self.faults)

    @property
    def is_reclose(self) -> bool:
        return bool(self.faults) and self.faults[0].from_dead

    @property
    def begins_in_fault(self) -> bool:
        return bool(self.faults) and self.faults[0].inception == 0

    @property
    def ends_in_fault(self) -> bool:
        return bool(self.faults) and self.faults[-1].end == self.record.sample_count

    @property
    def is_nothing_new(self) -> bool:
        """Something harmless set it off while the fault stood."""
        return len(self.faults) == 1 and self.begins_in_fault and self.ends_in_fault


@dataclass(slots=True)
class Episode:
    event_id: int
    pieces: list[Piece]
    table: EventsTable
    longest_capture_s: float
    outcome: Outcome | None = None
    is_open: bool = True
    is_dead: bool = field(init=False)
    has_ended: bool = field(init=False)  # the fault was seen to end
    persists: bool = field(init=False)  # it outlasted its capture, and nothing has changed since
    _changed_s: float = field(init=False)  # when the fault was last seen, or the feeder last died or came back

    def __post_init__(self) -> None:
        self.note(self.pieces[-1])

    @property
    def inception_s(self) -> float:
        return self.pieces[0].inception_s

    def admits(self, piece: Piece) -> bool:
        """Whether a piece is of the same fault, as far as can be told before it is located."""
        if not self.is_open:
            return False
        if piece.record.has("faulted"):
            return piece.start_s - self._changed_s <= self.table.series_s and self.has_room_for(piece)
        if piece.continues or (piece.begins_in_fault and not self.has_ended):
            return True
        if piece.inception_s - self._changed_s > self._patience_s():
            return False
        earlier = {(fault.kind, fault.fault_type) for each in self.pieces for fault in each.faults}
        return piece.is_reclose or (piece.faults[0].kind, piece.faults[0].fault_type) in earlier

    def has_room_for(self, piece: Piece) -> bool:
        limit = _MAX_UNTRIPPED_PIECES if piece.faults and not piece.has_trip else _MAX_PIECES
        values = sum(each.record.sample_count * len(each.record.signals) for each in (*self.pieces, piece))
        return len(self.pieces) < limit and values <= _MAX_VALUES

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

    def advance(self, now_s: float, is_earthed: bool, locked_out: bool) -> None:
        """Close the event once the feeder has been healthy, or dead, for long enough."""
        if not self.is_open:
            return
        if is_earthed:  # the core follows this kind itself, and tells when it ends
            self.persists = False
        if (is_earthed or self.persists) and not self.is_dead:
            self._changed_s = max(now_s, self._changed_s)
            if now_s - self.inception_s > _STANDING_S:
                self.outcome = "standing"
        elif (self.is_dead and locked_out) or now_s - self._changed_s > self._patience_s():
            self.is_open = False
            if self.is_dead:
                self.outcome = "permanent"
            elif self.has_ended:
                self.outcome = self.outcome or "transient"

    def records(self) -> list[Record]:
        """The pieces as the stretches of one file. Those that touch or overlap become one."""
        records: list[Record] = []
        for piece, offset_s in zip(self.pieces, self._offsets_s(), strict=True):
            record = replace(piece.record, offset_s=offset_s)
            last = records[-1] if records else None
            overlap = last.sample_count - round((offset_s - last.offset_s) * last.rate_hz) if last else -1
            if last and overlap >= 0:
                records[-1] = _joined(last, record, overlap)
            else:
                records.append(record)
        return records

    def first_stranger(self, result: Result) -> int | None:
        """The first piece that the locators put at another place than the pieces before it."""
        earlier: list[tuple[int, ShotOutcome]] = []
        for number, shot in enumerate(result.shots):
            index = self._piece_of(shot, number)
            if shot.status != "located" or not 0 <= index < len(self.pieces):
                continue
            before = [other for other_index, other in earlier if other_index < index]
            piece = self.pieces[index]
            is_first = len(before) == len(earlier) and not (
                piece.continues or piece.begins_in_fault or piece.is_reclose
            )
            if before and is_first and not any(_overlap(shot, other) for other in before):
                return index
            earlier.append((index, shot))
        return None

    def _piece_of(self, shot: ShotOutcome, number: int) -> int:
        if shot.inception_s is None or not self.pieces[0].faults:
            return number
        ends_s = [
            offset_s + piece.end_s - piece.start_s
            for piece, offset_s in zip(self.pieces, self._offsets_s(), strict=True)
        ]
        return int(np.searchsorted(ends_s, shot.inception_s))

    def _patience_s(self) -> float:
        return self.table.lockout_s if self.is_dead else self.table.reclaim_s

    def _offsets_s(self) -> list[float]:
        offsets_s = [0.0]
        for earlier, piece in pairwise(self.pieces):
            offsets_s.append(offsets_s[-1] + _between_s(earlier, piece))
        return offsets_s


def _between_s(earlier: Piece, piece: Piece) -> float:
    """By the sample count, unless the stream has been started anew."""
    rate_hz, clock_s = earlier.record.rate_hz, piece.start_s - earlier.start_s
    if earlier.first_index is not None and piece.first_index is not None:
        counted_s = (piece.first_index - earlier.first_index) / rate_hz
        if counted_s >= 0 and abs(counted_s - clock_s) < _SAME_STREAM_S + 1e-3 * counted_s:
            return counted_s
    return max(clock_s, earlier.end_s - earlier.start_s + _SAME_STREAM_S)


def _joined(first: Record, second: Record, overlap: int) -> Record:
    signals = {role: np.concatenate([values, second.signals[role][overlap:]]) for role, values in first.signals.items()}
    if first.breaker_closed is None or second.breaker_closed is None:
        return replace(first, signals=signals, breaker_closed=None)
    closed = np.concatenate([first.breaker_closed, second.breaker_closed[overlap:]])
    return replace(first, signals=signals, breaker_closed=closed)


def _overlap(one: ShotOutcome, other: ShotOutcome) -> bool:
    if one.interval_km is None or other.interval_km is None:
        return True
    return one.interval_km[0] <= other.interval_km[1] and other.interval_km[0] <= one.interval_km[1]
