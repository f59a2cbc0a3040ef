"""Gives each sample its stream and its index.

A counter starts again every second, so the time of arrival says which second it belongs to. That time may be wrong by
almost half a second.
"""

import numpy as np

from hal.iec61850.frames import Table
from hal.iec61850.streams import ANY, NEVER, Tally
from hal.jit import kernel, routine

CLOCK = np.dtype([("time_s", np.float64), ("index", np.int64), ("rate", np.int64)])  # the sample that came last

_SHORT_SECOND = 0.04  # the standard rates differ by 6 % or more
_LONGEST_PAUSE_S = 1e9
# A kernel takes plain numbers.
_RECEIVED, _OTHER_MODE, _OTHER_DATA_SET, _OTHER_RATE = range(Tally.RECEIVED, Tally.REPEATED)


@kernel
def number_rows(rows: Table, streams: Table, clocks: Table) -> None:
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
        if stream["key"] != row["id_key"] or (stream["app_id"] != ANY and stream["app_id"] != row["app_id"]):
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
