"""Cuts unbroken samples at each change of state. The fixed step's ticks say where to look."""

import math
from dataclasses import dataclass

import numpy as np

from relay.core.fourier import TICKS_PER_CYCLE, WINDOW_TICKS, Register, Registers, Samples
from relay.core.onset import find_joining, find_onset
from relay.core.phasor_fit import refine_cycle
from relay.core.sequences import BALANCED, IA, IN, VA, sequences
from relay.core.triggers import CURRENT, DISPLACEMENT, MEASURES, RESIDUAL, VOLTAGE, compare
from relay.model.arrays import Complexes, Floats

# The floating thresholds are blind for this long after a change, so there the ticks are compared afresh.
_YOUNG_TICKS = 3 * TICKS_PER_CYCLE
_NOTABLE = 0.15  # of the last change: less is what its own transients do to the phasors
_MISFIT = 0.015
_STIRRED = 0.7
_FADED = 0.6
_INTERRUPTED = 0.1  # of a phase's current; a saturated transformer leaves more


@dataclass(frozen=True, slots=True)
class Change:
    index: int  # its first sample
    cycle: float  # samples per cycle just before it
    stirred: Floats | float = 0.0  # the measures of an earlier change whose transients may not be over


class ChangeFinder:
    """`ticks` are those whose windows lie wholly within `samples[start:stop]`."""

    def __init__(self, samples: Samples, start: int, stop: int, ticks: Registers, triggers: Register) -> None:
        self._samples, self._start, self._stop, self._triggers = samples, start, stop, triggers
        self._states, self._ends = np.ascontiguousarray(ticks["state"]), ticks["end"]
        self._triggered = np.flatnonzero(ticks["triggered"])
        voltages = self._states[:, VA:IA]
        self._displacement_v, self._positive_v = np.abs(voltages.mean(axis=1)), np.abs(voltages @ BALANCED.conj()) / 3

    def changes(self, cycle: float) -> list[Change]:
        changes = [Change(self._start, cycle)]
        while change := self._next(changes[-1]):
            steady = change.index - changes[-1].index > change.cycle * (1 if len(changes) == 1 else 2) + 2
            changes.append(change)
            if steady and (joining := find_joining(self._samples, change.cycle, change.index, self._stop)):
                changes.append(Change(joining, change.cycle))
        return changes[1:]

    def _next(self, last: Change) -> Change | None:
        first = int(np.searchsorted(self._ends, last.index + _window(last.cycle) + 1))
        if first >= len(self._ends):
            return None
        is_start = last.index == self._start
        previous = max(int(np.searchsorted(self._ends, last.index, "right")) - 1, 0)
        before = _balanced(self._states[first]) if is_start else self._states[previous]
        size = np.maximum(self._compare(before, self._states[first])[0], last.stirred)
        settled = last.index if is_start else last.index + math.ceil(last.cycle / TICKS_PER_CYCLE)
        young = range(first + 1, min(first + _YOUNG_TICKS, len(self._ends)))
        steady_until, faded_at = self._neutral_fades(first)
        for tick in (*young, *self._triggered[self._triggered >= young.stop].tolist()):
            if tick > faded_at:
                break
            earlier, state = self._states[max(tick - TICKS_PER_CYCLE, first)], self._states[tick]
            change, threshold = self._compare(earlier, state)
            size[DISPLACEMENT] = max(size[DISPLACEMENT], self._displacement_v[max(tick - TICKS_PER_CYCLE, first)])
            if tick in young and not (change > threshold + _NOTABLE * _by_unit(size)).any():
                continue
            if tick in young and not is_start and np.abs([earlier[IA:], state[IA:]]).max() < threshold[CURRENT]:
                continue  # a dead line rings down
            if _is_saturation(earlier, state, size, change, threshold):
                continue
            seen_at = int(self._ends[tick])
            earliest = max(seen_at - _window(last.cycle), settled + 1)
            cycle = refine_cycle(self._samples[settled:earliest], last.cycle, self._triggers["live_v"])
            span = range(settled, min(seen_at + round(cycle / 4), self._stop))
            onset = find_onset(self._samples, cycle, span, earliest, _misfit(size, earlier))
            if onset is None and is_start and tick <= first + TICKS_PER_CYCLE:  # it may be within the very first window
                onset = find_onset(self._samples, cycle, span, settled + 1, _misfit(size, earlier))
            if onset is None and (tick not in young or self._has_faded(before, state, size, threshold)):
                onset = earliest  # it has no sharp start, but it cannot be older than this
            if onset is not None:
                return Change(onset, cycle, _STIRRED * size * (tick in young))
        if faded_at == len(self._ends):
            return None
        return Change(max(int(self._ends[steady_until] - last.cycle / 2), settled + 1), last.cycle, size)

    def _neutral_fades(self, first: int) -> tuple[int, int]:
        """A resonant neutral swings on after its earth fault goes out, so there is no step to find.

        Returns the last tick at which a fully displaced neutral was steady, and the tick at which it has clearly faded.
        """
        displacement_v = self._displacement_v[first:]
        highest_v = np.maximum.accumulate(displacement_v)
        faded = (displacement_v < 0.9 * highest_v) & (highest_v > 0.7 * self._positive_v[first:])
        faded &= self._positive_v[first:] > 2 * self._triggers["live_v"]
        if not faded.any() or (displacement_v[: TICKS_PER_CYCLE // 2] < 0.99 * highest_v[: TICKS_PER_CYCLE // 2]).any():
            return len(self._ends), len(self._ends)
        faded_at = int(np.argmax(faded))
        return first + int(
            np.flatnonzero(displacement_v[:faded_at] > 0.99 * highest_v[:faded_at])[-1]
        ), first + faded_at

    def _compare(self, earlier: Complexes, later: Complexes) -> tuple[Floats, Floats]:
        change, threshold = np.empty(MEASURES), np.empty(MEASURES)
        compare(self._triggers, earlier, later, change, threshold)
        return change, threshold

    def _has_faded(self, before: Complexes, later: Complexes, size: Floats, threshold: Floats) -> bool:
        """The measure that the last change moved most has gone a good part of the way back."""
        measure = (
            DISPLACEMENT if size[DISPLACEMENT] > 4 * size[VOLTAGE] + threshold[VOLTAGE] else np.argmax(size / threshold)
        )
        left = self._compare(before, later)[0]
        return bool(size[measure] > threshold[measure] and left[measure] < _FADED * size[measure])


def _balanced(state: Complexes) -> Complexes:
    """Samples may begin in a fault. Then its size is about its distance from this state."""
    _, positive_v, negative_v = sequences(state, VA)
    turning = BALANCED if abs(positive_v) >= abs(negative_v) else BALANCED.conj()
    lightest = np.argmin(np.abs(state[IA:IN]))
    voltages, currents = (
        max(positive_v, negative_v, key=abs) * turning,
        state[IA + lightest] / turning[lightest] * turning,
    )
    return np.array([*voltages, *currents, 0j])


def _window(cycle: float) -> int:
    return math.ceil(cycle * WINDOW_TICKS / TICKS_PER_CYCLE)


def _is_saturation(earlier: Complexes, later: Complexes, size: Floats, change: Floats, threshold: Floats) -> bool:
    """The last change moved currents and voltages, and now the currents alone move: the network cannot do that."""
    earlier_a, later_a = np.abs(earlier[IA:IN]), np.abs(later[IA:IN])
    if size[VOLTAGE] < threshold[VOLTAGE] / 3 or not size[CURRENT] / 4 < earlier_a.max() < size[CURRENT] * 4:
        return False
    switched = (later_a < _INTERRUPTED * earlier_a).any() or (earlier_a < _INTERRUPTED * later_a).any()
    current_share, voltage_share = (_by_unit(change) / _by_unit(size))[[CURRENT, VOLTAGE]]
    return bool(voltage_share < min(current_share / 4, _NOTABLE) and not switched)


def _misfit(size: Floats, state: Complexes) -> Floats:
    """By channel, the error of prediction that the last change's own transients may still cause."""
    amperes, _, volts, _ = _by_unit(size)
    return np.repeat([_MISFIT * volts, _MISFIT * min(amperes, np.abs(state[IA:]).max())], (3, 4))


def _by_unit(change: Floats) -> Floats:
    """For each measure, the larger of the two that share its unit."""
    amperes, volts = max(change[CURRENT], change[RESIDUAL]), max(change[VOLTAGE], change[DISPLACEMENT])
    return np.array([amperes, amperes, volts, volts])
