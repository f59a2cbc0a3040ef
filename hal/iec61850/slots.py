"""The ring in which samples wait for the other streams, with a slot for each scan and stream."""

import numpy as np
from numpy.typing import NDArray

from hal.iec61850.frames import Octets, Table, long_word, word
from hal.iec61850.sampled_values import DERIVED, NOT_SYNCHRONISED, TEST, UNTRUSTED
from hal.iec61850.streams import ANY, Tally
from hal.jit import kernel, routine

SLOT = np.dtype([("index", np.int64), ("synch", np.int64)])
CONTRADICTED = 1 << 15  # ours, in the quality as it is kept

# A kernel takes plain numbers.
_REPEATED, _CONTRADICTIONS, _LOST, _INVALID, _TEST, _UNSYNCHRONISED, _DERIVED = range(Tally.REPEATED, len(Tally))


@kernel
def place_rows(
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
            code, quality = np.int32(long_word(data, entry_at)), word(data, entry_at + 6) & ~CONTRADICTED
            if is_repeat:
                differs |= code != codes[at, column]
                quality |= qualities[at, column] | (CONTRADICTED if code != codes[at, column] else 0)
            codes[at, column], qualities[at, column] = code, quality
        if is_repeat:
            stream["counts"][_CONTRADICTIONS if differs else _REPEATED] += 1


@kernel
def count_whole(slots: Table, streams: Table, first: int, end: int, heard_since: int) -> int:
    for index in range(first, end):
        for number in range(len(streams)):
            if slots[index & (len(slots) - 1), number]["index"] != index and streams[number]["newest"] >= heard_since:
                return index - first
    return max(end - first, 0)


@kernel
def judge_scans(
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
    has_changed = stream["synch"] != ANY and stream["synch"] != slot["synch"]
    stream["synch"] = slot["synch"]
    is_astray = slot["synch"] == NOT_SYNCHRONISED or slot["synch"] != shared
    stream["counts"][_UNSYNCHRONISED] += is_astray
    return not (has_changed or (is_astray and has_company))
