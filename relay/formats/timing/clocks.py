"""Reads times of day, and undoes the return of a clock or a counter to zero."""

import re
from collections.abc import Sequence

import numpy as np

from relay.model.arrays import Floats

DAY_S = 86400.0

_CLOCK = re.compile(
    r"'?(?:(?=[^:]*\d)[^:;\t|]{1,30}?(?:[ T_-]|, |[上下]午|午[前後]))?"  # a date
    r"(?:(?P<hour>\d{1,2}):)?(?P<minute>\d{1,2}):(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?"
    r" ?(?:[AP]\.? ?M\.?)? ?(?:Z|UTC|GMT)?(?:[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# Binary and decimal counters, and the seconds of a minute, an hour, half a day or a day in s, ms and µs.
_MODULI = np.array(
    [
        *(2.0**bits for bits in range(8, 33)),
        *(10.0**digits for digits in range(11)),
        *(seconds * ticks for seconds in (60, 3600, DAY_S / 2, DAY_S) for ticks in (1, 1e3, 1e6)),
    ]
)
_MOST_WRAPS = 10_000


def is_clock(cell: str) -> bool:
    return ":" in cell and _CLOCK.fullmatch(cell) is not None


def clock_seconds(cells: Sequence[str]) -> list[float | None]:
    """Times of day as seconds after the first one's minute, which keeps their small digits. None for other text.

    The hands move the shorter way round their dial, so neither the date nor AM and PM need be understood.
    """
    seconds: list[float | None] = []
    minutes, last_minute = 0, None
    for cell in cells:
        found = _CLOCK.fullmatch(cell)
        if found is None:
            seconds.append(None)
            continue
        minute, dial = int(found["hour"] or 0) * 60 + int(found["minute"]), 12 * 60 if found["hour"] else 60
        if last_minute is not None:
            minutes += (minute - last_minute + dial // 2) % dial - dial // 2
        last_minute = minute
        seconds.append(minutes * 60 + float(f"{found['second']}.{found['fraction'] or 0}"))
    return seconds


def unwrapped_steps(stamps: Floats) -> Floats:
    """From each stamp to the next. A step back is a wrap if a usual counter's length makes it an ordinary step."""
    steps = np.diff(stamps)
    back, forward = np.flatnonzero(steps < 0), steps[steps >= 0]
    if not 0 < len(back) <= min(_MOST_WRAPS, len(forward)):
        return steps
    usual = float(np.median(forward))
    slack = max(usual / 2, float(np.percentile(forward, 90)) - usual)  # rounded stamps step unevenly
    fits = np.abs(steps[back, None] + _MODULI - usual) <= slack
    for modulus in _MODULI[fits.all(axis=0)]:
        if np.nanmax(np.abs(stamps)) <= modulus:
            steps[back] += modulus
            break
    return steps
