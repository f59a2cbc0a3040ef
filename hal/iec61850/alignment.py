"""Lays the samples of several streams side by side by their counters, and judges each."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hal.iec61850.frames import Frames, Table
from hal.iec61850.numbering import CLOCK, number_rows
from hal.iec61850.sampled_values import TEST, UNTRUSTED
from hal.iec61850.slots import CONTRADICTED, SLOT, count_whole, judge_scans, place_rows
from hal.iec61850.streams import MOST_STREAMS, NEVER, Input, Stream, Tally, new_tables

__all__ = ["MOST_STREAMS", "NEVER", "Aligner", "Input", "Stream", "Tally"]


class Aligner:
    """Give it rows with `number` and then `place`, and read scans with `judge`. An index counts scans."""

    def __init__(self, streams: Sequence[Stream], rate_hz: int, accepts_test: bool) -> None:
        self.streams, self._accepts_test = streams, accepts_test
        self._table, self._columns = new_tables(streams)
        self._clock = np.array([(0.0, NEVER, rate_hz)], CLOCK)
        self.make_room(1)

    @property
    def counts(self) -> NDArray[np.int64]:
        """[stream, Tally], since the start."""
        return self._table["counts"]

    @property
    def newest(self) -> list[int]:
        """The highest index that each stream has reached, or NEVER."""
        return list(self._table["newest"].tolist())

    def make_room(self, scans: int) -> None:
        """Remember at least so many of the latest scans, and forget those held so far."""
        size = 1 << (scans - 1).bit_length()
        self._slots = np.empty((size, len(self.streams)), SLOT)
        self._slots["index"] = NEVER
        self._codes = np.empty((size, len(self._columns)), np.int32)
        self._qualities = np.empty((size, len(self._columns)), np.uint16)

    def index_at(self, time_s: float) -> int | None:
        """Of the sample that arrives at about this time."""
        then_s, index, rate_hz = self._clock[0].item()
        return None if index == NEVER else int(index + round((time_s - then_s) * rate_hz))

    def number(self, rows: Table) -> None:
        """Give each row its stream, or −1, and its index."""
        number_rows(rows, self._table, self._clock)

    def place(self, frames: Frames, rows: Table) -> None:
        place_rows(frames.octets, rows, self._table, self._columns, self._slots, self._codes, self._qualities)

    def count_whole(self, first: int, end: int, heard_since: int = NEVER) -> int:
        """How many scans in a row, from `first`, every stream has sent that has reached the index `heard_since`."""
        return count_whole(self._slots, self._table, first, end, heard_since)

    def judge(self, first: int, end: int) -> NDArray[np.float32]:
        """[scan, input] in primary units, with NaN for all that is missing or not trusted. Once for each scan."""
        samples = np.empty((end - first, len(self._columns)), np.float32)
        untrusted = UNTRUSTED | CONTRADICTED | (0 if self._accepts_test else TEST)
        judge_scans(first, untrusted, self._table, self._columns, self._slots, self._codes, self._qualities, samples)
        return samples
