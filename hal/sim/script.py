"""Turns events into the times at which switches move: faults, trips, reclosing, lock-out and repair."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hal.sim.contact import Contact
from hal.sim.fitting import Fitted, fit
from hal.sim.grid.events import Event, Fuse, Operation, ShortCircuit
from hal.sim.grid.layout import Layout
from hal.sim.solving.circuit import CLOSED, OPENING, Complexes, Switch

_AUXILIARY_LAG_S = 0.015  # the auxiliary contact opens after the poles have cleared


@dataclass(frozen=True, slots=True)
class Command:
    time_s: float
    branches: Sequence[int]
    state: int


@dataclass(frozen=True, slots=True)
class Timing:
    event: Event
    stages_s: tuple[float, ...]  # when each begins
    inception_s: float  # the first thing that a record shows
    last_stage_s: float
    cleared_s: float | None  # when the first shot's poles part, or the fault goes out
    over_s: float  # the last thing that the event does


@dataclass(frozen=True, slots=True)
class VtFuse:
    phase: int
    backfeed: float
    contact: Contact


class Script:
    """Fits the events' apparatus to a layout; `schedule` then times them by the voltages of its steady state."""

    def __init__(self, layout: Layout, events: Sequence[Event]) -> None:
        self._layout, self._events = layout, events
        self._fitted = [[fit(layout, stage) for stage in event.stages] for event in events]
        self.commands: list[Command] = []
        self.timings: list[Timing] = []
        self.breaker, self.lockout = Contact(not layout.starts_dead), Contact(False)
        self.vt_fuses: dict[Fitted, VtFuse] = {
            each: VtFuse(each.stage.phase, each.stage.backfeed, Contact(True))
            for stages in self._fitted
            for each in stages
            if isinstance(each.stage, Operation) and each.stage.kind == "vt-fuse"
        }
        self.gaps = [branch for stages in self._fitted for each in _faults(stages) for branch in each.branches]

    def schedule(self, nodes_v: Complexes) -> None:
        nexts_s = [*(event.at_s for event in self._events[1:]), None]
        for event, stages, next_s in zip(self._events, self._fitted, nexts_s, strict=False):
            times_s = self._begin(event, stages, nodes_v)
            last_s = max(times_s[-1], times_s[0] + event.unseen_s)
            cleared_s = last_s + event.duration_s if math.isfinite(event.duration_s) else None
            over_s = last_s if cleared_s is None else self._end(event, stages, cleared_s, next_s)
            inception_s = last_s if event.unseen_s else times_s[0]
            self.timings.append(Timing(event, tuple(times_s), inception_s, last_s, cleared_s, over_s))
        self.commands.sort(key=lambda command: command.time_s)

    def _begin(self, event: Event, stages: Sequence[Fitted], nodes_v: Complexes) -> list[float]:
        """Each stage waits for its angle: the first within a cycle, and the later ones in either half of it."""
        omega, time_s, times_s = 2 * math.pi * self._layout.network.frequency_hz, event.at_s, list[float]()
        for number, each in enumerate(stages):
            time_s += each.stage.after_s
            node = self._layout.bus if self._layout.starts_dead else each.node
            sine_rad = cmath.phase(np.dot(each.wiring, nodes_v[node])) + math.pi / 2 + omega * time_s
            time_s += (each.stage.angle_rad - sine_rad) % (math.pi if number else 2 * math.pi) / omega
            times_s.append(time_s)
            self._set([each], time_s, begun=True)
            if isinstance(each.stage, ShortCircuit) and each.stage.takes_over:
                self._set([stages[number - 1]], time_s, begun=False)
            if each.stage.kind == "energise":
                self._move(each.breakers, time_s, closed=True)
        return times_s

    def _end(self, event: Event, stages: Sequence[Fitted], time_s: float, next_s: float | None) -> float:
        """Returns the time of the last thing that the event does. A crew mends the rest in time for the next event."""
        faults, is_locked_out = _faults(stages), False
        own = [each.breakers for each in faults if each.breakers is self._layout.breakers]
        breakers = own[0] if own else stages[-1].breakers
        if event.fuse:
            self._move_fuse(event.fuse, time_s, OPENING)
            if not event.permanent:
                self._set(faults, time_s + 1 / self._layout.network.frequency_hz, begun=False)
        elif event.trips and breakers:
            time_s, is_locked_out = self._trip(event, faults, breakers, time_s)
        else:
            self._set(stages if event.is_undone else faults, time_s, begun=False)
        if next_s is not None and next_s > time_s:
            restored_s = (time_s + next_s) / 2
            self._set(stages, (time_s + restored_s) / 2, begun=False)
            if event.fuse:
                self._move_fuse(event.fuse, restored_s, CLOSED)
            if is_locked_out:
                self._move(breakers, restored_s, closed=True)
        return time_s

    def _trip(
        self, event: Event, faults: Sequence[Fitted], breakers: Sequence[Switch], time_s: float
    ) -> tuple[float, bool]:
        """Trip and reclose until the line holds or the recloser locks out. Returns that time, and whether it did."""
        self._move(breakers, time_s, closed=False)
        for dead_s in event.dead_times_s:
            self._move(breakers, time_s + dead_s, closed=True)
            if not event.permanent:
                self._set(faults, time_s + dead_s / 2, begun=False)
                return time_s + dead_s, False
            time_s += dead_s + event.duration_s
            self._move(breakers, time_s, closed=False)
        if breakers is self._layout.breakers:
            self.lockout.move(time_s + _AUXILIARY_LAG_S, True)
        return time_s, True

    def _set(self, stages: Sequence[Fitted], time_s: float, *, begun: bool) -> None:
        for each in stages:
            if each in self.vt_fuses:
                self.vt_fuses[each].contact.move(time_s, not begun)
            self.commands.append(Command(time_s, each.branches, each.begun if begun else each.undone))

    def _move_fuse(self, fuse: Fuse, time_s: float, state: int) -> None:
        poles = self._layout.feeder.joints[fuse.spot].poles
        self.commands.append(Command(time_s, [poles[phase] for phase in fuse.phases], state))

    def _move(self, breakers: Sequence[Switch], time_s: float, *, closed: bool) -> None:
        self.commands.append(Command(time_s, self._layout.poles_of(breakers), CLOSED if closed else OPENING))
        if breakers is self._layout.breakers:
            self.breaker.move(time_s if closed else time_s + _AUXILIARY_LAG_S, closed)
            self.lockout.move(time_s, False)


def _faults(stages: Sequence[Fitted]) -> list[Fitted]:
    return [each for each in stages if isinstance(each.stage, ShortCircuit)]
