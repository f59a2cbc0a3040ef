"""Behind a coil, little changes when an arc goes out: the neutral swings on at its own frequency, and fades.

An arc that made the neutral jump holds it still for as long as it burns. So the arc is out once the neutral drifts.
"""

import math
from dataclasses import replace

import numpy as np

from relay.core.prepare import Signals
from relay.model.shot import Shot, Strike
from relay.signals.sequences import BALANCED, IA, VA

_DRIFT_PER_CYCLE = 0.03  # of the neutral's voltage: what a tuned network with losses of 1 % loses
_LEAKAGE = 1.05  # a swing off the network's frequency may seem to grow by so much
_STEPS = 3  # of half a cycle each: a fault that only changes its resistance has settled sooner


def without_ring_down(shot: Shot, strike: Strike, signals: Signals) -> Shot:
    """The earth fault that began with this strike, ended where its arc went out. If that was at once, a flash."""
    cycle = signals.rate_hz / shot.frequency_hz
    length, start = round(cycle), strike.first + round(cycle / 2)
    voltages = signals.samples[start : max(shot.end, start + 3 * length) + length, VA:IA].astype(np.float64)
    starts = np.round(np.arange(0, len(voltages) - length - 1, cycle / 2)).astype(np.int64)
    sums = (voltages * np.exp(-2j * math.pi / cycle * np.arange(len(voltages)))[:, None]).cumsum(axis=0)
    phasors = sums[starts + length] - sums[starts]
    neutral = phasors.sum(axis=1) / (phasors @ BALANCED.conj() + 1e-9)
    earlier, later = np.abs(neutral[:-2]), np.abs(neutral[2:])
    drifts = (np.abs(neutral[2:] - neutral[:-2]) > _DRIFT_PER_CYCLE * earlier) & (later < _LEAKAGE * earlier)
    for step in np.flatnonzero(drifts).tolist():
        run = slice(step, step + _STEPS)
        if drifts[run].all() and later[run][-1] < earlier[step]:
            if step == 0:
                return as_flash(shot, strike)
            out = start + int(starts[step + 2])
            return replace(shot, end=out, cleared=True, cleared_at=out) if out < shot.end else shot
    return shot


def as_flash(shot: Shot, strike: Strike) -> Shot:
    end = max(strike.last, shot.inception) + 1
    return replace(shot, end=end, cleared=True, cleared_at=end, strikes=(strike,))
