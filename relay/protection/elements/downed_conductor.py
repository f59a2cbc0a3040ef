"""Follows a broken conductor for the moment at which one of its ends reaches the earth.

Through a high resistance that is too small a change for the triggers, and a resonant neutral is still moving from the
break. So the residual current is searched for a step against its own drift.
"""

import math
from dataclasses import replace

import numpy as np

from relay.core.levels import levels_of
from relay.core.prepare import Signals
from relay.model.feeder import Feeder
from relay.model.shot import Shot
from relay.protection.elements.broken_conductor import broken, side_down
from relay.protection.periods.period import fit_state
from relay.protection.superimposed import Hints, Superimposed
from relay.signals.prediction import cycle_differences
from relay.signals.sequences import IA, IN

_STEP = 3.0  # times the change in the cycle before
_LEAST_SHARE = 0.1  # of the smallest residual current that counts without a break


def with_contact(shot: Shot, signals: Signals, feeder: Feeder) -> list[Shot]:
    """The shot of a break, cut in two if it holds a contact."""
    cycle = signals.rate_hz / shot.frequency_hz
    length = math.ceil(cycle)
    if shot.state != "broken" or shot.broken is None or not signals.shows_transients:
        return [shot]
    for onset in _steps(signals, range(shot.inception + length + length // 2, shot.end), cycle, feeder):
        before = fit_state(signals, range(onset - length - 1, onset - 1), cycle, onset)[0]
        during = fit_state(signals, range(onset, min(onset + length, shot.end)), cycle, onset, decaying=False)[0]
        change = Superimposed(before, during, feeder, Hints(signals.instruments))
        if side := side_down(change, shot.broken.phase):
            found = broken(shot.broken.phase, side)
            hanging = replace(shot, end=onset - 1, cleared=False, tripped=False, cleared_at=None)
            down = replace(shot, inception=onset, evolved_from=shot.origin, state=found.state, broken=found.broken)
            return [hanging, replace(down, fault_type=found.fault_type, reason=found.reason)]
    return [shot]


def _steps(signals: Signals, span: range, cycle: float, feeder: Feeder) -> list[int]:
    length, half = math.ceil(cycle), math.ceil(cycle / 2)
    if len(span) < 2 * length:
        return []
    changes = cycle_differences(signals.samples, cycle, span.start, span.stop)
    squares = changes[IN] ** 2 if signals.instruments.zero_current else (changes[IA:IN] ** 2).sum(axis=0)
    energy = np.concatenate(([0.0], squares.cumsum()))
    places = np.arange(half, len(span) - length)
    past = (energy[places] - energy[places - half]) / half
    coming = (energy[places + half] - energy[places]) / half
    floor = (_LEAST_SHARE * levels_of(feeder).residual_a) ** 2
    onsets: list[int] = []
    for at in np.flatnonzero(coming > _STEP**2 * (past + floor)).tolist():
        first = int(places[at])
        loud = squares[first : first + half] > _STEP**2 * (past[at] + floor)
        onset = span.start + first + int(loud.argmax())
        if not onsets or onset > onsets[-1] + length:
            onsets.append(onset)
    return onsets
