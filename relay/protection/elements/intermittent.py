"""Intermittent earth faults (67NIEF): an arc that goes out within a cycle and strikes again as its voltage recovers.

Phasors say little of such a fault, so its strikes are found in the samples.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from relay.core.prepare import Signals
from relay.core.recorder import RESTRIKE_S
from relay.model.arrays import Floats
from relay.model.feeder import Feeder
from relay.model.shot import Shot, Strike
from relay.protection.elements.phase_selection import TO_EARTH
from relay.protection.elements.transient_earth_fault import strike_direction
from relay.signals.sequences import IA, IN, VA

# These two are shares of the crest. A gap that broke down at less would not have let its arc go out.
_LEAST_JUMP = 0.08
_LEAST_RECOVERY = 0.15
_ANEW = 2.5  # times the unrest of the eighth of a cycle before: the ringing of one strike only fades
_OVERSHOOT = 1.2  # a discharge can swing the phase's voltage through zero, but only about as far as it stood
_SHORTEST_DEAD_TIME_S = 0.25  # two strikes further apart may be a reclose on another feeder


@dataclass(frozen=True, slots=True)
class _Jump:
    """Of the neutral's voltage."""

    index: int
    collapsed: tuple[int, ...]  # the phases whose voltage it took towards zero
    left_v: Floats  # of each phase just after it


def with_restrikes(shots: list[Shot], signals: Signals, feeder: Feeder) -> list[Shot]:
    """The shots, with those of each restriking fault made one."""
    earthed = [shot for shot in shots if shot.state == "earthed" and shot.broken is None]
    if not earthed or not signals.shows_transients or not signals.instruments.zero_voltage:
        return shots
    cycle = signals.rate_hz / earthed[0].frequency_hz
    # Any other fault moves the neutral in its own way, and a breaker's operation parts one fault from the next.
    others = [(s.inception - cycle, (s.cleared_at or s.end) + cycle) for s in shots if _is_other_fault(s)]
    others += [(s.cleared_at - cycle, s.cleared_at + cycle) for s in shots if s.tripped and s.cleared_at]
    jumps = [j for j in _jumps(signals, cycle, feeder) if not any(start <= j.index <= stop for start, stop in others)]
    breaks = [round(start) for start, _ in others]
    for burst in _bursts(jumps, breaks, RESTRIKE_S * signals.rate_hz):
        phase = int(np.argmin(sum(jump.left_v for jump in burst)))
        firsts = [jump.index for jump in burst if phase in jump.collapsed]
        span = firsts[-1] - firsts[0] if firsts else 0
        if span > cycle and (len(firsts) > 2 or span < _SHORTEST_DEAD_TIME_S * signals.rate_hz):
            strikes = tuple(_strike(signals, first, cycle, feeder) for first in firsts)
            shots = _merged(shots, strikes, phase, cycle)
    return shots


def _is_other_fault(shot: Shot) -> bool:
    return shot.state in ("shorted", "two-feet") or shot.broken is not None


def _jumps(signals: Signals, cycle: float, feeder: Feeder) -> list[_Jump]:
    """Where the neutral leaves its course: a sine, or on an isolated network the level that it was left at."""
    voltages, crest_v = signals.samples[:, VA:IA].astype(np.float64), math.sqrt(2) * feeder.phase_voltage_v
    gap, neutral = max(round(cycle / 16), 1), voltages.mean(axis=1)
    off_course = np.zeros((2, len(neutral)))
    bends = np.array([[2 * math.cos(math.tau * gap / cycle)], [2.0]])
    off_course[:, 2 * gap :] = np.abs(neutral[2 * gap :] + neutral[: -2 * gap] - bends * neutral[gap:-gap])
    kinks = off_course.min(axis=0)
    jumps: list[_Jump] = []
    for at in np.flatnonzero(kinks[: -3 * gap] > _LEAST_JUMP * crest_v).tolist():
        if at <= 3 * gap + 1 or (jumps and at < jumps[-1].index + 5 * gap):
            continue
        unrest = slice(at - 3 * gap - 1, at - gap)
        if kinks[at] > _ANEW * (unrest_v := kinks[unrest].max()):
            first = at - gap + int((kinks[at - gap : at + 1] > max(_ANEW * unrest_v, kinks[at] / 5)).argmax())
            swings = off_course[:, unrest].sum(axis=1).argmin() == 0
            jumps.append(_jump(voltages, first, cycle, crest_v, swings=bool(swings)))
    return jumps


def _jump(voltages: Floats, first: int, cycle: float, crest_v: float, *, swings: bool) -> _Jump:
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
    return _Jump(first, tuple(phases.tolist()), np.abs(voltages[first : first + 2 * gap].mean(axis=0)))


def _bursts(jumps: list[_Jump], breaks: list[int], longest_pause: float) -> list[list[_Jump]]:
    bursts = [jumps[:1]] if jumps else []
    for earlier, later in pairwise(jumps):
        if later.index - earlier.index > longest_pause or any(earlier.index < at <= later.index for at in breaks):
            bursts.append([])
        bursts[-1].append(later)
    return bursts


def _strike(signals: Signals, first: int, cycle: float, feeder: Feeder) -> Strike:
    added = signals.samples[first : first + math.ceil(cycle / 2), IN] - signals.samples[first - 2, IN]
    rise = np.abs(np.nan_to_num(added[: math.ceil(cycle / 8)]))
    peak = int((rise >= rise.max() / 2).argmax())
    flowing = np.append(added[peak:] * added[peak] > 0, False)
    last = first + peak + max(int(flowing.argmin()) - 1, 0)
    return Strike(first, last, strike_direction(signals, first, cycle, feeder.earth_capacitance_f))


def _merged(shots: list[Shot], strikes: tuple[Strike, ...], phase: int, cycle: float) -> list[Shot]:
    start, stop = strikes[0].first - cycle, strikes[-1].first + cycle
    within = [shot for shot in shots if shot.inception <= stop and max(shot.end, shot.cleared_at or 0) >= start]
    # The sequence of states follows an earth fault through its pauses, so its one shot may have ended long before.
    within = [shot for shot in within if not _is_other_fault(shot) and not shot.from_dead] or [
        shot for shot in shots if shot.state == "earthed" and shot.inception <= stop
    ][-1:]
    faults = [shot for shot in within if shot.state == "earthed"]
    if not faults:
        return shots
    votes = sum(1 if strike.forward else -1 for strike in strikes if strike.forward is not None)
    first, last = faults[0], faults[-1]
    doubt = "" if votes else ", and the currents cannot tell whether it is on this feeder"
    one = replace(
        first,
        kind="reverse" if votes < 0 else "forward",
        directed=votes != 0,
        fault_type=TO_EARTH[phase],
        end=min([first.end, *(strike.first for strike in strikes if strike.first > first.inception + cycle / 4)]),
        cleared=last.cleared,
        tripped=last.tripped,
        cleared_at=last.cleared_at and max(last.cleared_at, strikes[-1].last + 1),
        reason=f"the earth fault is intermittent{doubt}",
        strikes=strikes,
    )
    return [one if shot is first else shot for shot in shots if shot is first or shot not in within]
