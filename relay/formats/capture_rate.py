"""The sample rate of a captured stream. Most merging units do not state it."""

import numpy as np

from hal.iec61850.frames import Table

_STANDARD_HZ = (4000, 4800, 5760, 12000, 12800, 14400, 15360)
_TOLERANCE = 0.025  # under half the distance between two of them
_NEAR_SAMPLES, _NEAR_S = 400, 0.25  # neighbours that no lost second can lie between
_LEAST_HZ = 800


def rate_of(rows: Table) -> int | None:
    """Where the counter starts again, or else the standard rate at which the packets came. None if neither shows."""
    counters = rows["counter"].astype(np.int64)
    steps, steps_s = np.diff(counters), np.diff(rows["time_s"])
    reached = int(counters.max()) + 1
    near = (np.abs(steps) < _NEAR_SAMPLES) & (np.abs(steps_s) < _NEAR_S)
    elapsed_s = float(steps_s[near].sum())
    pace_hz = float(steps[near].sum()) / elapsed_s if elapsed_s > 0 else 0.0
    tops = counters[:-1][(steps < 0) & ~near & (counters[1:] < _NEAR_SAMPLES)] + 1
    top = int(tops.max(initial=0))
    if top == reached and top in _STANDARD_HZ and counters[1:][counters[:-1] == top - 1].min() == 0:
        return top
    candidates = [*_STANDARD_HZ, *[top] * (top >= _LEAST_HZ)]
    return next((rate for rate in candidates if rate >= reached and abs(pace_hz / rate - 1) <= _TOLERANCE), None)
