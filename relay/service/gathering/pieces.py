"""The stretches of samples that make up an event, and their places in its one record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from relay.model.record import CURRENTS, Record
from relay.model.shot import Shot

_SAME_STREAM_S = 0.1  # the most by which the sample count and the clock may disagree


@dataclass(frozen=True, slots=True, eq=False)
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

    def time_s(self, fault: Shot) -> float:
        return self.start_s + fault.inception / self.record.rate_hz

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
    def has_earth_fault(self) -> bool:
        return any("G" in (fault.fault_type or "G") for fault in self.faults)

    @property
    def load_a(self) -> float:
        """The largest RMS current before the fault; NaN if none was seen."""
        inception = self.faults[0].inception if self.faults else 0
        return max(float(self.record.signals[role][:inception].std()) for role in CURRENTS) if inception else np.nan

    @property
    def is_nothing_new(self) -> bool:
        """Something harmless set it off while the fault stood."""
        return len(self.faults) == 1 and self.begins_in_fault and self.ends_in_fault


def as_records(pieces: Sequence[Piece]) -> list[Record]:
    """The pieces as the stretches of one file. Those that touch or overlap become one."""
    records: list[Record] = []
    for piece, offset_s in zip(pieces, offsets_s(pieces), strict=True):
        record = replace(piece.record, offset_s=offset_s)
        last = records[-1] if records else None
        overlap = last.sample_count - round((offset_s - last.offset_s) * last.rate_hz) if last else -1
        if last and overlap >= 0:
            records[-1] = _joined(last, record, overlap)
        else:
            records.append(record)
    return records


def offsets_s(pieces: Sequence[Piece]) -> list[float]:
    """When each begins, counted from the first."""
    return list(accumulate((_between_s(*pair) for pair in pairwise(pieces)), initial=0.0))


def _between_s(earlier: Piece, piece: Piece) -> float:
    """By the sample count, unless the stream has been started anew."""
    rate_hz, clock_s = earlier.record.rate_hz, piece.start_s - earlier.start_s
    if earlier.first_index is not None and piece.first_index is not None:
        counted_s = (piece.first_index - earlier.first_index) / rate_hz
        if counted_s >= 0 and abs(counted_s - clock_s) < _SAME_STREAM_S + 1e-3 * counted_s:
            return counted_s
    if piece.first_index is None and piece.start_s > earlier.end_s + 1 / rate_hz:
        return clock_s  # a file's own date
    return max(clock_s, earlier.end_s - earlier.start_s + _SAME_STREAM_S)


def _joined(first: Record, second: Record, overlap: int) -> Record:
    signals = {role: np.concatenate([values, second.signals[role][overlap:]]) for role, values in first.signals.items()}
    if first.breaker_closed is None or second.breaker_closed is None:
        return replace(first, signals=signals, breaker_closed=None)
    closed = np.concatenate([first.breaker_closed, second.breaker_closed[overlap:]])
    return replace(first, signals=signals, breaker_closed=closed)
