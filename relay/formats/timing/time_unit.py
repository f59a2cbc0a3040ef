"""Finds the unit of a time column that names none, from the waves beside it."""

from collections.abc import Sequence

import numpy as np

from relay.formats.timing.clocks import DAY_S
from relay.model.arrays import Floats

_MAINS_HZ = (40, 70)  # 50 and 60 Hz, as closely as a few cycles show them
_MOST_CHANNELS = 12
_MOST_SAMPLES = 1 << 16
_LEAST_CYCLES = 1.5
# A spreadsheet counts days from 1900, and MATLAB from the year 0. In seconds, such times would step by nanoseconds.
_DAY_NUMBERS = (20_000, 1_000_000)
_LONGEST_DAY_STEP = 0.01 / DAY_S


def unsaid_unit_s(elapsed: Floats, first: float, signals: Sequence[Floats]) -> float:
    """Seconds, unless only milliseconds, microseconds, nanoseconds or days give the waves a network's frequency."""
    count = min(len(elapsed), _MOST_SAMPLES)
    step = elapsed[count - 1] / max(count - 1, 1)
    if not step > 0:
        return 1.0
    if _DAY_NUMBERS[0] < first < _DAY_NUMBERS[1] and step < _LONGEST_DAY_STEP:
        return DAY_S
    # A time of day as a fraction of the day starts far from zero, as an oscilloscope's sweep does not.
    units_s = [1e-3, 1e-6, 1e-9] if step > 0.01 else [DAY_S] if step < _LONGEST_DAY_STEP and first > 1e5 * step else []
    for signal in signals[:_MOST_CHANNELS] if units_s else ():
        if cycles := _cycles_in(signal[:count]):
            fitting = [one for one in units_s if _MAINS_HZ[0] < cycles / (count * step * one) < _MAINS_HZ[1]]
            if fitting:
                return fitting[0]
    return 1.0


def _cycles_in(signal: Floats) -> float | None:
    """None unless one sine holds most of the signal's power."""
    known = np.nan_to_num(signal)
    power = np.abs(np.fft.rfft(known - known.mean(), 4 * len(known))) ** 2
    peak = int(power.argmax())
    is_sine = power[max(peak - 6, 0) : peak + 7].sum() > 0.6 * power.sum()
    return peak / 4 if is_sine and peak / 4 >= _LEAST_CYCLES else None
