"""Recovers the exact sampling rate from times that were rounded when they were written."""

import numpy as np

from relay.model.arrays import Floats

_NEGLIGIBLE = 1e-3  # of a period
_LEAST_REPEATS = 3


def even_rate_hz(times_s: Floats, slots: Floats) -> float | None:
    """The rate at which sample k fills slot `slots[k]`, or None where rounding cannot explain the times."""
    elapsed_s = times_s - times_s[0]
    centred = slots - slots.mean()
    period_s = float(np.sum(centred * elapsed_s) / np.sum(centred * centred))
    if not period_s > 0:
        return None
    errors_s = elapsed_s - period_s * slots
    spread_s, slips_s = float(np.ptp(errors_s)), np.diff(errors_s)
    # Rounding makes steps of two lengths, one grain apart, and its error never adds up to more than that grain.
    grain_s = float(np.ptp(slips_s))
    if spread_s > max(1.5 * grain_s, _NEGLIGIBLE * period_s):
        return None
    if grain_s > 0.3 * period_s and not _is_coarse_rounding(np.diff(times_s), grain_s):
        return None
    allowed_s = max(grain_s, spread_s) + _NEGLIGIBLE * period_s / 10
    for digits in range(1, 12):
        for rate_hz in (float(f"{1 / period_s:.{digits}g}"), float(f"{1 / float(f'{period_s:.{digits}g}'):.15g}")):
            if np.ptp(elapsed_s - slots / rate_hz) <= allowed_s:
                return rate_hz
    return 1 / period_s


def _is_coarse_rounding(steps_s: Floats, grain_s: float) -> bool:
    """With a grain near the period, one lost row or a few pauses would pass for rounding. Rounding recurs."""
    shortest_s = steps_s.min()
    long_count = np.count_nonzero(steps_s > shortest_s + grain_s / 2)
    whole_grains = shortest_s == 0 or shortest_s > 0.9 * grain_s
    return bool(whole_grains and min(long_count, len(steps_s) - long_count) >= _LEAST_REPEATS)
