"""Follows a broken conductor for the moment at which one of its ends reaches the earth.

Through a high resistance that is too small a change for the triggers, and a resonant neutral is still moving from the
break. So the current to earth is searched for a step against its own drift.
"""

import math
from dataclasses import replace

import numpy as np

from relay.core.levels import levels_of
from relay.core.prepare import Signals
from relay.model.arrays import Floats
from relay.model.feeder import Feeder
from relay.model.shot import Shot, Side
from relay.protection.elements.broken_conductor import broken
from relay.signals.prediction import cycle_differences
from relay.signals.sequences import IA, IN, VA

_LEAST_SHARE = 0.25  # of the smallest residual current that counts without a break
_ABOVE_UNREST = 5.0  # times the median step, which noise and a wandering load make
_CAPACITANCE_DOUBT = 0.5
_LEAST_APART = 0.2  # of the step to earth: the load's end gives a half, the source's all, and a fault elsewhere none


def with_contact(shot: Shot, signals: Signals, feeder: Feeder) -> list[Shot]:
    """The shot of a break, cut in two if it holds a contact."""
    if shot.state != "broken" or not shot.broken or not (signals.shows_transients and signals.instruments.zero_current):
        return [shot]
    contact = _contact(shot, shot.broken.phase, signals, feeder)
    if contact is None:
        return [shot]
    onset, found = contact[0], broken(shot.broken.phase, contact[1])
    hanging = replace(shot, end=onset - 1, cleared=False, tripped=False, cleared_at=None)
    down = replace(shot, inception=onset, evolved_from=shot.origin, state=found.state, broken=found.broken)
    return [hanging, replace(down, fault_type=found.fault_type, reason=found.reason)]


def _contact(shot: Shot, phase: int, signals: Signals, feeder: Feeder) -> tuple[int, Side] | None:
    cycle = signals.rate_hz / shot.frequency_hz
    length, start = round(cycle), shot.inception + math.ceil(1.25 * cycle) + 1
    if shot.end - start <= 2 * length + 1:
        return None
    changes = cycle_differences(signals.samples, cycle, start, shot.end)
    charging = feeder.earth_capacitance_f * signals.rate_hz * np.gradient(changes[VA:IA].sum(axis=0))
    apart = 1.5 * changes[IA + phase] - changes[IA:IN].sum(axis=0) / 2
    currents = np.array([changes[IN] - charging, apart, charging])
    # At each sample, the phasor of the change in the cycle after it, less that in the cycle before it.
    sums = (currents * np.exp(-2j * math.pi / cycle * np.arange(len(apart)))).cumsum(axis=1) * (math.sqrt(2) / length)
    to_earth, apart_a, charging_a = sums[:, 2 * length :] - 2 * sums[:, length:-length] + sums[:, : -2 * length]
    sizes_a = np.abs(to_earth)
    unrest_a = min(float(np.median(sizes_a)), float(np.median(sizes_a[:length])))
    least_a = _LEAST_SHARE * levels_of(feeder).residual_a + _ABOVE_UNREST * unrest_a
    steps = (sizes_a > least_a + _CAPACITANCE_DOUBT * np.abs(charging_a)) & (np.abs(apart_a) > _LEAST_APART * sizes_a)
    if not steps.any():
        return None
    first = int(steps.argmax())
    peak = first + int(sizes_a[first : first + length].argmax())
    side: Side = "source-side" if (to_earth[peak] * apart_a[peak].conjugate()).real > 0 else "load-side"
    return start + _onset(currents[0], peak + length, length), side


def _onset(changes: Floats, near: int, length: int) -> int:
    first = max(near - length // 2, length)
    news = np.abs(changes[first : near + length // 2] - changes[first - length : near + length // 2 - length])
    return first + int((news > news.max() / 3).argmax())
