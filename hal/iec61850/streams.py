"""The streams that are listened to, and what is kept and counted for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hal.iec61850.frames import Table
from hal.iec61850.sampled_values import ENTRY_BYTES, id_key

MOST_STREAMS = 64
NEVER = -(1 << 62)
ANY = -1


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


def new_tables(streams: Sequence[Stream]) -> tuple[Table, Table]:
    """For the kernels: a row for each stream, and one for each input. A stream's inputs are from `first` to `end`."""
    table, first = np.zeros(len(streams), _STREAM), 0
    for number, stream in enumerate(streams):
        wanted = [ANY if value is None else value for value in (stream.app_id, stream.conf_rev)]
        entries, end = max(each.entry for each in stream.inputs) + 1, first + len(stream.inputs)
        unheard = NEVER, ANY, 0.0, 0
        table[number] = id_key(stream.sv_id), *wanted, stream.simulated, entries, first, end, *unheard
        first = end
    inputs = [each for stream in streams for each in stream.inputs]
    return table, np.array([(ENTRY_BYTES * i.entry, i.per_count, i.must_be_measured) for i in inputs], _COLUMN)
