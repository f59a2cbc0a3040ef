"""The sampled-value message of IEC 61850-9-2, as 9-2LE and IEC 61869-9 use it."""

import construct as c
import numpy as np

from hal.iec61850.frames import (
    HEADER_BYTES,
    SAMPLED_VALUES,
    SIMULATED,
    TEXT,
    UNSIGNED,
    Frames,
    Octets,
    Table,
    element,
    long_word,
    message,
    word,
)
from hal.jit import kernel, routine

AMPERES_PER_COUNT, VOLTS_PER_COUNT = 1e-3, 1e-2
ENTRY_BYTES = 8
MOST_ENTRIES = 64
LONGEST_ID = 129
NOT_SYNCHRONISED, GLOBAL_CLOCK = 0, 2

# An entry's quality. Stacks disagree on the code for invalid, so only a validity of 0 is trusted.
TEST, DERIVED = 1 << 11, 1 << 13
UNTRUSTED = (DERIVED - 1) & ~TEST  # the validity, each detail, substituted and blocked

# The definition. `find_asdus` reads the same in bulk.
ASDU = c.Struct(
    "sv_id" / element(0x80, TEXT),
    "data_set" / c.Optional(element(0x81, TEXT)),
    "counter" / element(0x82, c.Int16ub),
    "conf_rev" / element(0x83, c.Int32ub),
    "refreshed" / c.Optional(element(0x84, c.Bytes(8))),
    "synch" / element(0x85, c.Byte),
    "rate" / c.Optional(element(0x86, c.Int16ub)),
    "entries" / element(0x87, c.GreedyRange(c.Struct("code" / c.Int32sb, "quality" / c.Int32ub))),
    "later_fields" / c.Default(c.GreedyBytes, b""),
)
MESSAGE = message(
    0x60,
    c.Struct(
        "count" / element(0x80, UNSIGNED),
        "security" / c.Optional(c.Select(element(0x81, c.GreedyBytes), element(0xA1, c.GreedyBytes))),
        "asdus" / element(0xA2, c.Array(c.this._._.count, element(0x30, ASDU))),  # an element is two scopes deep
    ),
)

# One sample of one stream. Fields that end in `_at` are places in the frames' data.
ASDU_ROW = np.dtype(
    [
        ("time_s", np.float64),
        ("id_key", np.int64),
        ("index", np.int64),  # this and `stream` are for the aligner to fill in
        ("id_at", np.uint32),
        ("counter_at", np.uint32),
        ("entries_at", np.uint32),
        ("conf_rev", np.uint32),
        ("counter", np.uint16),
        ("app_id", np.uint16),
        ("stream", np.int8),
        ("id_bytes", np.uint8),
        ("entries", np.uint8),
        ("synch", np.uint8),
        ("simulated", np.bool_),
    ],
    align=True,
)
_SHORTEST_ASDU_BYTES = 27
_ABSENT = -1


def find_asdus(frames: Frames) -> tuple[Table, int]:
    """A row of ASDU_ROW for each sample, and how many frames were malformed. Those give no row at all."""
    rows = np.empty(len(frames.data) // _SHORTEST_ASDU_BYTES + 1, ASDU_ROW)
    count, malformed = _read_frames(frames.octets, frames.table, rows)
    return rows[:count], malformed


def id_key(sv_id: str) -> int:
    """What stands for an svID in the rows."""
    octets = np.frombuffer(sv_id.encode("latin-1"), np.uint8)
    return _key(octets, 0, len(octets))


@kernel
def _read_frames(data: Octets, table: Table, rows: Table) -> tuple[int, int]:
    count = malformed = 0
    for frame in table:
        if frame["ethertype"] == SAMPLED_VALUES:
            found = _read_frame(data, frame, rows, count)
            count += found
            malformed += found == 0
    return count, malformed


@routine
def _read_frame(data: Octets, frame: np.void, rows: Table, first: int) -> int:
    start = frame["start"]
    if start + HEADER_BYTES > frame["end"] or start + word(data, start + 2) > frame["end"]:
        return 0
    at, pdu_end = _content(data, 0x60, start + HEADER_BYTES, start + word(data, start + 2))
    at, end = _content(data, 0x80, at, pdu_end)
    if not 1 <= end - at <= 2:
        return 0
    count = word(data, at) if end - at == 2 else int(np.int64(data[at]))
    at, end = _content(data, 0xA2, _past(data, 0xA1, _past(data, 0x81, end, pdu_end), pdu_end), pdu_end)
    if end != pdu_end or first + count > len(rows):
        return 0
    for number in range(first, first + count):
        row = rows[number]
        at, end = _content(data, 0x30, at, pdu_end)
        if not _read_asdu(data, at, end, row):
            return 0
        row["time_s"], row["app_id"] = frame["time_s"], word(data, start)
        row["simulated"] = word(data, start + 4) & SIMULATED != 0
        at = end
    return count if at == pdu_end else 0


@routine
def _read_asdu(data: Octets, at: int, limit: int, row: np.void) -> bool:
    id_at, id_end = _content(data, 0x80, at, limit)
    counter_at, counter_end = _content(data, 0x82, _past(data, 0x81, id_end, limit), limit)
    revision_at, revision_end = _content(data, 0x83, counter_end, limit)
    synch_at, synch_end = _content(data, 0x85, _past(data, 0x84, revision_end, limit), limit)
    entries_at, end = _content(data, 0x87, _past(data, 0x86, synch_end, limit), limit)
    size = end - entries_at
    if (counter_end - counter_at, revision_end - revision_at, synch_end - synch_at) != (2, 4, 1):
        return False
    if size % ENTRY_BYTES or not 0 < size <= MOST_ENTRIES * ENTRY_BYTES or id_end - id_at > LONGEST_ID:
        return False
    row["id_key"], row["id_at"], row["id_bytes"] = _key(data, id_at, id_end), id_at, id_end - id_at
    row["counter"], row["counter_at"] = word(data, counter_at), counter_at
    row["conf_rev"], row["synch"] = long_word(data, revision_at), data[synch_at]
    row["entries_at"], row["entries"] = entries_at, size // ENTRY_BYTES
    return True


@routine
def _content(data: Octets, tag: int, at: int, limit: int) -> tuple[int, int]:
    """Where the element at `at` has its content. If it is another or does not fit, so that all after it fail too."""
    if at < 0 or at + 2 > limit or data[np.uint64(at)] != tag:
        return _ABSENT, _ABSENT
    size, start = int(np.int64(data[np.uint64(at + 1)])), at + 2
    if size >= 0x80:
        start += size - 0x80
        if size not in (0x81, 0x82) or start > limit:
            return _ABSENT, _ABSENT
        size = word(data, start - 2) & (0xFF if size == 0x81 else 0xFFFF)
    return (start, start + size) if start + size <= limit else (_ABSENT, _ABSENT)


@routine
def _past(data: Octets, tag: int, at: int, limit: int) -> int:
    """Behind an optional element."""
    end = _content(data, tag, at, limit)[1]
    return at if end == _ABSENT else end


@routine
def _key(data: Octets, start: int, end: int) -> int:
    key = end - start
    for at in range(start, end):
        key = (key * 131 + int(np.int64(data[np.uint64(at)]))) & ((1 << 55) - 1)
    return key
