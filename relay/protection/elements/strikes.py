"""Finds an arc's strikes in the samples, by the jumps that they give the neutral's voltage."""

import math
from dataclasses import dataclass

import numpy as np

from relay.core.prepare import Signals
from relay.model.arrays import Floats
from relay.model.feeder import Feeder
from relay.model.shot import Strike
from relay.protection.elements.transient_earth_fault import strike_direction
from relay.signals.sequences import IA, IN, VA

# These two are shares of the crest. A gap that broke down at less would not have let its arc go out.
_LEAST_JUMP = 0.08
_LEAST_RECOVERY = 0.15
_ANEW = 2.5  # times the unrest of the eighth of a cycle before: the ringing of one strike only fades
_OVERSHOOT = 1.2  # a discharge can swing the phase's voltage through zero, but only about as far as it stood


@dataclass(frozen=True, slots=True)
class Jump:
    """Of the neutral's voltage."""

    index: int
    collapsed: tuple[int, ...]  # the phases whose voltage it took towards zero
    left_v: Floats  # of each phase just after it


def find_jumps(signals: Signals, cycle: float, feeder: Feeder) -> list[Jump]:
    """Where the neutral leaves its course: a sine, or on an isolated network the level that it was left at."""
    voltages, crest_v = signals.samples[:, VA:IA].astype(np.float64), math.sqrt(2) * feeder.phase_voltage_v
    gap, neutral = max(round(cycle / 16), 1), voltages.mean(axis=1)
    off_course = np.zeros((2, len(neutral)))
    bends = np.array([[2 * math.cos(math.tau * gap / cycle)], [2.0]])
    off_course[:, 2 * gap :] = np.abs(neutral[2 * gap :] + neutral[: -2 * gap] - bends * neutral[gap:-gap])
    kinks = off_course.min(axis=0)
    jumps: list[Jump] = []
    for at in np.flatnonzero(kinks[: -3 * gap] > _LEAST_JUMP * crest_v).tolist():
        if at <= 3 * gap + 1 or (jumps and at < jumps[-1].index + 5 * gap):
            continue
        unrest = slice(at - 3 * gap - 1, at - gap)
        if kinks[at] > _ANEW * (unrest_v := kinks[unrest].max()):
            first = at - gap + int((kinks[at - gap : at + 1] > max(_ANEW * unrest_v, kinks[at] / 5)).argmax())
            swings = off_course[:, unrest].sum(axis=1).argmin() == 0
            jumps.append(_jump(voltages, first, cycle, crest_v, swings=bool(swings)))
    return jumps


def _jump(voltages: Floats, first: int, cycle: float, crest_v: float, *, swings: bool) -> Jump:
    """The neutral's step is what it adds to its course, over an eighth of a cycle."""
    gap, scan_rad = max(round(cycle / 16), 1), math.tau / cycle
    neutral, ahead = voltages[first - 1 : first + round(cycle)].mean(axis=1), np.arange(1, 2 * gap + 1)
    earlier_v = voltages[first - 1 - gap].mean()
    sine = (neutral[0] * np.sin(scan_rad * (ahead + gap)) - earlier_v * np.sin(scan_rad * ahead)) / math.sin(
        scan_rad * gap
    )
    stood = voltages[first - 1]
    left = stood + (neutral[ahead] - (sine if swings else neutral[0])).mean()
    falls = (stood * left < stood**2 / 2) & (stood * left > -_OVERSHOOT * stood**2)
    # An arc that goes out lets the neutral return, and one that strikes displaces it.
    displaces = np.abs(neutral[2 * gap : 2 * gap + round(cycle / 2)]).max() > _LEAST_RECOVERY * crest_v
    phases = np.flatnonzero(falls & (np.abs(stood) > _LEAST_RECOVERY * crest_v) & displaces)
    return Jump(first, tuple(phases.tolist()), np.abs(voltages[first : first + 2 * gap].mean(axis=0)))


def strike_at(signals: Signals, first: int, cycle: float, feeder: Feeder) -> Strike:
    added = signals.samples[first : first + math.ceil(cycle / 2), IN] - signals.samples[first - 2, IN]
    rise = np.abs(np.nan_to_num(added[: math.ceil(cycle / 8)]))
    peak = int((rise >= rise.max() / 2).argmax())
    flowing = np.append(added[peak:] * added[peak] > 0, False)
    last = first + peak + max(int(flowing.argmin()) - 1, 0)
    return Strike(first, last, strike_direction(signals, first, cycle, feeder.earth_capacitance_f))
