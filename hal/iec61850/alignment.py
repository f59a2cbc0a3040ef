"""Lays the samples of several streams side by side by their counters, and judges each.

A counter starts again every second, so the time of arrival says which second it belongs to. That time may be wrong by
almost half a second.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from hal.iec61850.frames import Frames, Octets, Table, long_word, word
from hal.iec61850.sampled_values import DERIVED, ENTRY_BYTES, NOT_SYNCHRONISED, TEST, UNTRUSTED, id_key
from hal.jit import kernel, routine

MOST_STREAMS = 64
NEVER = -(1 << 62)

_ANY = -1
_CONTRADICTED = 1 << 15  # ours, in the quality as it is kept
_SHORT_SECOND = 0.04  # the standard rates differ by 6 % or more
_LONGEST_PAUSE_S = 1e9


class Tally(IntEnum):
    """What is counted for each stream, in samples."""

    RECEIVED = 0
    OTHER_MODE = 1  # simulated where real ones are wanted, or the other way round
    OTHER_DATA_SET = 2
    OTHER_RATE = 3
    REPEATED = 4
    CONTRADICTED = 5  # the same counter with other values
    LOST = 6
    INVALID = 7
    TEST = 8
    UNSYNCHRONISED = 9
    DERIVED = 10


_RECEIVED, _OTHER_MODE, _OTHER_DATA_SET, _OTHER_RATE, _REPEATED, _CONTRADICTIONS = range(6)
_LOST, _INVALID, _TEST, _UNSYNCHRONISED, _DERIVED = range(6, len(Tally))


@dataclass(frozen=True, slots=True)
class Input:
    name: str
    entry: int  # of the data set, from 0
    per_count: float  # primary volts or amperes
    must_be_measured: bool = False  # a residual that the merging unit computes is no evidence of its own


@dataclass(frozen=True, slots=True)
class Stream:
    sv_id: str
    inputs: tuple[Input, ...]
    app_id: int | None = None  # any, if None
    conf_rev: int | None = None
    simulated: bool = False


_STREAM = np.dtype(
    [(name, np.int64) for name in ("key", "app_id", "conf_rev", "simulated", "entries", "first", "end", "newest")]
    + [("synch", np.int64), ("heard_s", np.float64), ("counts", np.int64, len(Tally))]
)
_COLUMN = np.dtype([("offset", np.int64), ("per_count", np.float64), ("must_be_measured", np.int64)])
_CLOCK = np.dtype([("time_s", np.float64), ("index", np.int64), ("rate", np.int64)])  # the sample that came last
_SLOT = np.dtype([("index", np.int64), ("synch", np.int64)])


class Aligner:
    """Give it rows with `number` and then `place`, and read scans with `judge`. An index counts scans."""

    def __init__(self, streams: Sequence[Stream], rate_hz: int, accepts_test: bool) -> None:
        self.streams, self._accepts_test = streams, accepts_test
        self._table, first = np.zeros(len(streams), _STREAM), 0
        for number, stream in enumerate(streams):
            wanted = [_ANY if value is None else value for value in (stream.app_id, stream.conf_rev)]
            entries, end = max(each.entry for each in stream.inputs) + 1, first + len(stream.inputs)
            unheard = NEVER, _ANY, 0.0, 0
            self._table[number] = id_key(stream.sv_id), *wanted, stream.simulated, entries, first, end, *unheard
            first = end
        inputs = [each for stream in streams for each in stream.inputs]
        self._columns = np.array([(ENTRY_BYTES * i.entry, i.per_count, i.must_be_measured) for i in inputs], _COLUMN)
        self._clock = np.array([(0.0, NEVER, rate_hz)], _CLOCK)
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
        self._slots = np.empty((size, len(self.streams)), _SLOT)
        self._slots["index"] = NEVER
        self._codes = np.empty((size, len(self._columns)), np.int32)
        self._qualities = np.empty((size, len(self._columns)), np.uint16)

    def index_at(self, time_s: float) -> int | None:
        """Of the sample that arrives at about this time."""
        then_s, index, rate_hz = self._clock[0].item()
        return None if index == NEVER else int(index + round((time_s - then_s) * rate_hz))

    def number(self, rows: Table) -> None:
        """Give each row its stream, or −1, and its index."""
        _number(rows, self._table, self._clock)

    def place(self, frames: Frames, rows: Table) -> None:
        _place(frames.octets, rows, self._table, self._columns, self._slots, self._codes, self._qualities)

    def count_whole(self, first: int, end: int) -> int:
        """How many scans in a row, from `first`, every stream has sent."""
        return _count_whole(self._slots, first, end)

    def judge(self, first: int, end: int) -> NDArray[np.float32]:
        """[scan, input] in primary units, with NaN for all that is missing or not trusted. Once for each scan."""
        samples = np.empty((end - first, len(self._columns)), np.float32)
        untrusted = UNTRUSTED | _CONTRADICTED | (0 if self._accepts_test else TEST)
        _judge(first, untrusted, self._table, self._columns, self._slots, self._codes, self._qualities, samples)
        return samples


@kernel
def _number(rows: Table, streams: Table, clocks: Table) -> None:
    clock = clocks[0]
    rate = clock["rate"]
    for row in rows:
        row["stream"] = number = _stream_of(row, streams, rate)
        if number < 0:
            continue
        stream, counter = streams[number], np.int64(row["counter"])
        elapsed_s = min(max(row["time_s"] - clock["time_s"], 0.0), _LONGEST_PAUSE_S)
        due = counter if clock["index"] == NEVER else clock["index"] + np.int64(elapsed_s * rate)
        index = stream["newest"] + 1
        if abs(index - due) > rate // 4 or index % rate != counter:
            index = counter + (due - counter + rate // 2) // rate * rate
            skipped_s = (index - stream["newest"]) / rate - (row["time_s"] - stream["heard_s"])
            if counter == 0 and stream["newest"] != NEVER and skipped_s > _SHORT_SECOND:
                stream["counts"][_OTHER_RATE] += 1
        row["index"], stream["newest"], stream["heard_s"] = index, max(stream["newest"], index), row["time_s"]
        # One stream keeps the time for all, so that they agree on the second.
        if number == 0 or elapsed_s > 1 or clock["index"] == NEVER:
            clock["time_s"], clock["index"] = row["time_s"], index


@routine
def _stream_of(row: np.void, streams: Table, rate: int) -> int:
    for number in range(len(streams)):
        stream = streams[number]
        if stream["key"] != row["id_key"] or (stream["app_id"] != _ANY and stream["app_id"] != row["app_id"]):
            continue
        if stream["simulated"] != row["simulated"]:
            stream["counts"][_OTHER_MODE] += 1
        elif row["entries"] < stream["entries"] or (stream["conf_rev"] >= 0 and stream["conf_rev"] != row["conf_rev"]):
            stream["counts"][_OTHER_DATA_SET] += 1
        elif row["counter"] >= rate:
            stream["counts"][_OTHER_RATE] += 1
        else:
            stream["counts"][_RECEIVED] += 1
            return number
    return -1


@kernel
def _place(
    data: Octets,
    rows: Table,
    streams: Table,
    columns: Table,
    slots: Table,
    codes: NDArray[np.int32],
    qualities: NDArray[np.uint16],
) -> None:
    for row in rows:
        if row["stream"] < 0:
            continue
        stream, at = streams[row["stream"]], np.uint64(row["index"] & (len(slots) - 1))
        slot = slots[at, row["stream"]]
        is_repeat, differs = slot["index"] == row["index"], False
        slot["index"], slot["synch"] = row["index"], row["synch"]
        for column in range(np.uint64(stream["first"]), np.uint64(stream["end"])):
            entry_at = row["entries_at"] + columns[column]["offset"]
            code, quality = np.int32(long_word(data, entry_at)), word(data, entry_at + 6) & ~_CONTRADICTED
            if is_repeat:
                differs |= code != codes[at, column]
                quality |= qualities[at, column] | (_CONTRADICTED if code != codes[at, column] else 0)
            codes[at, column], qualities[at, column] = code, quality
        if is_repeat:
            stream["counts"][_CONTRADICTIONS if differs else _REPEATED] += 1


@kernel
def _count_whole(slots: Table, first: int, end: int) -> int:
    for index in range(first, end):
        for slot in slots[index & (len(slots) - 1)]:
            if slot["index"] != index:
                return index - first
    return max(end - first, 0)


@kernel
def _judge(
    first: int,
    untrusted: int,
    streams: Table,
    columns: Table,
    slots: Table,
    codes: NDArray[np.int32],
    qualities: NDArray[np.uint16],
    samples: NDArray[np.float32],
) -> None:
    for scan in range(len(samples)):
        index = first + scan
        at = np.uint64(index & (len(slots) - 1))
        shared = NOT_SYNCHRONISED
        for number in range(len(streams)):
            if slots[at, number]["index"] == index:
                shared = max(shared, slots[at, number]["synch"])
        for number in range(len(streams)):
            stream, flags, derived = streams[number], 0, 0
            is_usable = _is_in_step(stream, slots[at, number], index, shared, len(streams) > 1)
            for column in range(np.uint64(stream["first"]), np.uint64(stream["end"])):
                quality = qualities[at, column] if is_usable else 0
                flags, derived = flags | quality, derived | (quality & DERIVED) * columns[column]["must_be_measured"]
                is_trusted = is_usable and not quality & untrusted
                samples[scan, column] = codes[at, column] * columns[column]["per_count"] if is_trusted else np.nan
            stream["counts"][_INVALID] += flags & UNTRUSTED != 0
            stream["counts"][_TEST] += flags & TEST != 0
            stream["counts"][_DERIVED] += derived != 0


@routine
def _is_in_step(stream: np.void, slot: np.void, index: int, shared: int, has_company: bool) -> bool:
    """Alone, a stream needs no clock but its own. It may jump where that clock changes."""
    if slot["index"] != index:
        stream["counts"][_LOST] += 1
        return False
    has_changed = stream["synch"] != _ANY and stream["synch"] != slot["synch"]
    stream["synch"] = slot["synch"]
    is_astray = slot["synch"] == NOT_SYNCHRONISED or slot["synch"] != shared
    stream["counts"][_UNSYNCHRONISED] += is_astray
    return not (has_changed or (is_astray and has_company))
