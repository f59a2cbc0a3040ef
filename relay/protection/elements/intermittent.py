"""Intermittent earth faults (67NIEF): an arc that goes out within a cycle and strikes again as its voltage recovers.

Phasors say little of such a fault, so its strikes are found in the samples.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from relay.core.prepare import Signals
from relay.core.recorder import RESTRIKE_S
from relay.model.feeder import Feeder
from relay.model.shot import Shot, ShotKind, Strike
from relay.protection.elements.phase_selection import TO_EARTH
from relay.protection.elements.ring_down import as_flash, without_ring_down
from relay.protection.elements.strikes import Jump, find_jumps, strike_at

_SHORTEST_DEAD_TIME_S = 0.25  # two strikes further apart may be a reclose on another feeder


def with_restrikes(shots: list[Shot], signals: Signals, feeder: Feeder) -> list[Shot]:
    """The shots, with those of each restriking fault made one, and a lone strike ended where its arc went out."""
    has_earthed = any(shot.state == "earthed" and shot.broken is None for shot in shots)
    if not (has_earthed or feeder.earthing == "isolated") or not (
        signals.shows_transients and signals.instruments.zero_voltage
    ):
        return shots
    cycle = signals.rate_hz / (shots[0].frequency_hz if shots else signals.frequency_hz)
    # Any other fault moves the neutral in its own way, and a breaker's operation parts one fault from the next.
    others = [(s.inception - cycle, (s.cleared_at or s.end) + cycle) for s in shots if _is_other_fault(s)]
    others += [(s.cleared_at - cycle, s.cleared_at + cycle) for s in shots if s.tripped and s.cleared_at]
    jumps = [
        j for j in find_jumps(signals, cycle, feeder) if not any(start <= j.index <= stop for start, stop in others)
    ]
    breaks = [round(start) for start, _ in others]
    for burst in _bursts(jumps, breaks, RESTRIKE_S * signals.rate_hz):
        phase = int(np.argmin(sum(jump.left_v for jump in burst)))
        firsts = [jump.index for jump in burst if phase in jump.collapsed]
        if firsts and feeder.earthing == "isolated":
            shots = _with_trapped_charge(shots, strike_at(signals, firsts[0], cycle, feeder), phase, signals)
        span = firsts[-1] - firsts[0] if firsts else 0
        if span > cycle and (len(firsts) > 2 or span < _SHORTEST_DEAD_TIME_S * signals.rate_hz):
            strikes = tuple(strike_at(signals, first, cycle, feeder) for first in firsts)
            shots = _merged(shots, strikes, phase, cycle)
        elif span <= cycle and feeder.earthing == "resonant":
            strike = strike_at(signals, (firsts or [burst[0].index])[0], cycle, feeder)
            shots = [
                without_ring_down(one, strike, signals) if _begins_at(one, strike, cycle) else one for one in shots
            ]
    return shots


def _is_other_fault(shot: Shot) -> bool:
    return shot.state in ("shorted", "two-feet") or shot.broken is not None


def _bursts(jumps: list[Jump], breaks: list[int], longest_pause: float) -> list[list[Jump]]:
    bursts = [jumps[:1]] if jumps else []
    for earlier, later in pairwise(jumps):
        if later.index - earlier.index > longest_pause or any(earlier.index < at <= later.index for at in breaks):
            bursts.append([])
        bursts[-1].append(later)
    return bursts


def _with_trapped_charge(shots: list[Shot], strike: Strike, phase: int, signals: Signals) -> list[Shot]:
    """An arc that goes out at once leaves an isolated neutral at a steady level, which no phasor shows."""
    cycle = signals.rate_hz / signals.frequency_hz
    near = (shot for shot in shots if shot.origin - cycle < strike.first < (shot.cleared_at or shot.end) + cycle)
    if strike.forward is None or any(
        shot.kind != "no-fault" or abs(shot.inception - strike.first) < cycle for shot in near
    ):
        return shots
    kind: ShotKind = "forward" if strike.forward else "reverse"
    shot = Shot(kind, TO_EARTH[phase], strike.first, 0, True, False, False, signals.frequency_hz, state="earthed")
    earlier = [replace(one, end=min(one.end, strike.first)) for one in shots if one.inception < strike.first]
    return [*earlier, as_flash(shot, strike), *shots[len(earlier) :]]


def _begins_at(shot: Shot, strike: Strike, cycle: float) -> bool:
    is_lone = not (shot.tripped or shot.broken or shot.evolved_from is not None)
    return is_lone and shot.state == "earthed" and abs(shot.inception - strike.first) < cycle / 4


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
