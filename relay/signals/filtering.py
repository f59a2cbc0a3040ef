"""Tells a relay's filtered record from a raw one."""

import math

import numpy as np

from relay.model.record import CURRENTS, RESIDUAL, Record

FILTER_CYCLES = 1.25  # a cosine filter takes so long to pass a change

_MOST_SAMPLES_PER_CYCLE = 33  # relays keep filtered records at no more
# A raw current makes the whole of a change within half a cycle, and one behind a full-cycle filter about 0.6 of it.
_FILTERED_SHARE = 0.78


@np.errstate(over="ignore", invalid="ignore")  # a damaged file may hold any number
def is_filtered(record: Record, frequency_hz: float) -> bool:
    cycle = record.rate_hz / frequency_hz
    if cycle > _MOST_SAMPLES_PER_CYCLE or record.sample_count < 2 * cycle + 2:
        return False
    currents = np.array([record.signals[role] for role in (*CURRENTS, RESIDUAL) if record.has(role)])
    largest = []
    for lag, sign in (cycle / 2, 1), (cycle, -1):
        whole, scan_rad = int(lag), math.tau / cycle
        near, far = (math.sin(part * scan_rad) / math.sin(scan_rad) for part in (whole + 1 - lag, lag - whole))
        earlier = near * currents[:, 1:-whole] + far * currents[:, : -whole - 1]
        largest.append(np.fmax.reduce(np.abs(currents[:, whole + 1 :] + sign * earlier), axis=None))
    return bool(largest[0] < _FILTERED_SHARE * largest[1])
