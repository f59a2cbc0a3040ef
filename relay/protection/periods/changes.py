"""Cuts unbroken samples at each change of state. The fixed step's ticks say where to look."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from relay.core.fourier import TICKS_PER_CYCLE, WINDOW_TICKS, Registers
from relay.core.levels import Levels
from relay.core.prepare import Signals
from relay.core.triggers import (
    CURRENT,
    DISPLACEMENT,
    MEASURES,
    RESIDUAL,
    VOLTAGE,
    largest_current_a,
    new_triggers,
    watch_unmeasured_phase,
)
from relay.model.arrays import Complexes, Floats
from relay.protection.periods.change_detector import YOUNG_TICKS, measure_change, next_candidate
from relay.protection.periods.onset import find_first_pole, find_joining, find_onset
from relay.signals.frequency import refined_cycle
from relay.signals.prediction import cycle_differences
from relay.signals.sequences import BALANCED, IA, IN, VA, between_phases, sequences

_MISFIT = 0.015  # of the last change: how far its own transients may throw a prediction
_STIRRED = 0.7  # how much of that carries over to a change that follows closely
_FADED = 0.6
_RINGING = 0.25  # of a flash's peak: the most that capacitors go on drawing after it
_GONE_OUT = 0.01  # of that peak: the current need not cross the zero at which it stops
_FREQUENCY_CYCLES = 5


@dataclass(frozen=True, slots=True)
class Change:
    index: int  # its first sample
    cycle: float  # samples per cycle just before it
    stirred: Floats | float = 0.0  # the measures of an earlier change whose transients may not be over


class ChangeFinder:
    """`ticks` are those whose windows lie wholly within `samples[span]`."""

    def __init__(self, signals: Signals, span: range, ticks: Registers, levels: Levels) -> None:
        self._samples, self._span, self._ticks, self._levels = signals.samples, span, ticks, levels
        self._settling_cycles = signals.settling_cycles
        self._triggers, self._states, self._ends = new_triggers(levels), ticks["state"], ticks["end"].tolist()
        if not signals.instruments.zero_current:
            watch_unmeasured_phase(self._triggers, levels)
        self._displacement_v = np.abs(self._states[:, VA:IA].sum(axis=1)) / 3

    def changes(self, cycle: float) -> list[Change]:
        changes = [Change(self._span.start, cycle)]
        while change := self._sooner(self._flash_end(changes), self._next(changes[-1])):
            steady = change.index - changes[-1].index > change.cycle * (1 if len(changes) == 1 else 2) + 2
            changes.append(change)
            steady = steady and not self._settling_cycles
            if steady and (joining := find_joining(self._samples, change.cycle, change.index, self._span.stop)):
                changes.append(Change(joining, change.cycle))
        return changes[1:]

    @staticmethod
    def _sooner(flash_end: Change | None, found: Change | None) -> Change | None:
        """An onset just after a flash is the better mark. One within its loop is only where a tick happened to fall."""
        if flash_end is None or (found and 0 <= found.index - flash_end.index < flash_end.cycle / 4):
            return found
        return flash_end

    def _flash_end(self, changes: list[Change]) -> Change | None:
        """One heavy loop of current may be over before a window lies clear of its start, so no tick shows its end."""
        last, length = changes[-1], int(changes[-1].cycle)
        calm = len(changes) > 1 and last.index - changes[-2].index > length + 2 and not self._settling_cycles
        if not calm or last.index + length > self._span.stop:
            return None
        added = cycle_differences(self._samples, last.cycle, last.index, last.index + length)[IA:IN]
        own = added[np.abs(added).max(axis=1).argmax()]
        peak = int(np.abs(own).argmax())
        end = peak + int(np.append(own[peak:] * own[peak] > _GONE_OUT * own[peak] ** 2, False).argmin())
        is_loop = length / 4 <= end < 0.6 * length and (own[end // 4 : end] * own[peak] > 0).all()
        is_heavy = abs(own[peak]) > math.sqrt(2) * self._levels.load_step_a
        if not (is_loop and is_heavy) or np.abs(added[:, end + length // 8 :]).max() > _RINGING * abs(own[peak]):
            return None
        first = min(bisect_left(self._ends, last.index + end), len(self._ends) - 1)
        before = self._states[max(bisect_right(self._ends, last.index) - 1, 0)]
        return Change(last.index + end, last.cycle, _STIRRED * self._change(before, first)[0])

    def _next(self, last: Change) -> Change | None:
        is_start = last.index == self._span.start
        passed = last.index + round(self._settling_cycles * last.cycle)
        first = 0 if is_start else bisect_left(self._ends, passed + _window(last.cycle) + 1)
        if first >= len(self._ends):
            return None
        previous = max(bisect_right(self._ends, last.index) - 1, 0)
        before = _balanced(self._states[first]) if is_start else self._states[previous]
        size = np.maximum(self._change(before, first)[0], last.stirred)
        settled = last.index if is_start else passed + math.ceil(last.cycle / TICKS_PER_CYCLE)
        steady_until, faded_at = self._neutral_fades(first)
        ticks, tick, measures = self._ticks[:faded_at], first, np.empty((2, MEASURES))
        step_a = self._levels.load_step_a
        while (tick := next_candidate(self._triggers, ticks, first, tick + 1, size, step_a, measures)) < faded_at:
            is_young = tick < first + YOUNG_TICKS
            earliest = max(self._ends[tick] - _window(last.cycle), settled + 1)
            cycle = self._cycle(range(settled, earliest), last.cycle)
            span = range(settled, min(self._ends[tick] + round(cycle / 4), self._span.stop))
            misfit = _misfit(size, self._states[max(tick - TICKS_PER_CYCLE, first)])
            onset = find_onset(self._samples, cycle, span, earliest, misfit)
            if onset is None and is_start and tick <= TICKS_PER_CYCLE:  # it may lie within the very first window
                onset = find_onset(self._samples, cycle, span, settled + 1, misfit)
            if onset is None and (not is_young or self._has_faded(before, tick, size)):
                onset = earliest  # it has no sharp start, but it cannot be older than this
            if onset is not None:
                if not is_start:
                    onset = find_first_pole(self._samples, cycle, range(settled, self._span.stop), onset)
                return Change(onset, cycle, _STIRRED * size * is_young)
        if faded_at == len(self._ends):
            return None
        return Change(max(int(self._ends[steady_until] - last.cycle / 2), settled + 1), last.cycle, size)

    def _cycle(self, steady: range, cycle: float) -> float:
        """From the line voltages of the last few cycles: the neutral may swing at a frequency of its own."""
        first = max(steady.start, steady.stop - round(_FREQUENCY_CYCLES * cycle))
        lines = between_phases(self._samples[first : steady.stop, VA:IA].T.astype(np.float64))
        return refined_cycle(lines, cycle) if np.abs(lines).max(initial=0) > 2 * self._levels.live_v else cycle

    def _change(self, earlier: Complexes, tick: int) -> Floats:
        measures = np.empty((2, MEASURES))
        measure_change(self._triggers, earlier, self._states[tick], measures)
        return measures

    def _has_faded(self, before: Complexes, tick: int, size: Floats) -> bool:
        """The measure that the last change moved most has gone a good part of the way back."""
        left, threshold = self._change(before, tick)
        displaced = size[DISPLACEMENT] > 4 * size[VOLTAGE] + threshold[VOLTAGE]
        measure = DISPLACEMENT if displaced else np.argmax(size / threshold)
        return bool(size[measure] > threshold[measure] and left[measure] < _FADED * size[measure])

    def _neutral_fades(self, first: int) -> tuple[int, int]:
        """A resonant neutral swings on after its earth fault goes out, so there is no step to find.

        Returns the last tick at which a fully displaced neutral was steady, and the tick at which it has clearly faded.
        """
        never, displacement_v = (len(self._ends), len(self._ends)), self._displacement_v[first:]
        if displacement_v.max() < 0.7 * self._levels.voltage_v:
            return never
        highest_v = np.maximum.accumulate(displacement_v)
        steady = displacement_v > 0.99 * highest_v
        faded = (displacement_v < 0.9 * highest_v) & (highest_v > 0.7 * self._levels.voltage_v)
        if not faded.any() or not steady[: TICKS_PER_CYCLE // 2].all():
            return never
        faded_at = int(np.argmax(faded))
        return first + int(np.flatnonzero(steady[:faded_at])[-1]), first + faded_at


def _balanced(state: Complexes) -> Complexes:
    """Samples may begin in a fault. Then its size is about its distance from this state."""
    _, positive_v, negative_v = sequences(state, VA)
    voltage, turning = (positive_v, BALANCED) if abs(positive_v) >= abs(negative_v) else (negative_v, BALANCED.conj())
    lightest = np.abs(state[IA:IN]).argmin()
    return np.concatenate([voltage * turning, state[IA + lightest] / turning[lightest] * turning, [0j]])


def _window(cycle: float) -> int:
    return math.ceil(cycle * WINDOW_TICKS / TICKS_PER_CYCLE)


def _misfit(size: Floats, state: Complexes) -> tuple[float, float]:
    """In volts and in amperes."""
    amperes = min(max(size[CURRENT], size[RESIDUAL]), largest_current_a(state))
    return float(_MISFIT * max(size[VOLTAGE], size[DISPLACEMENT])), float(_MISFIT * amperes)
