"""Turns events into the times at which switches move: faults, trips, reclosing, lock-out and repair."""

import bisect
import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.sim import apparatus
from hal.sim.circuit import CLOSED, OPEN, OPENING, PHASES, WAITING, Complexes, Floats, Switch, Wiring
from hal.sim.layout import Layout
from hal.sim.network import Bank, Event, Operation, ShortCircuit

_AUXILIARY_LAG_S = 0.015  # the auxiliary contact opens after the poles have cleared


@dataclass(frozen=True, slots=True)
class Command:
    time_s: float
    branches: Sequence[int]
    state: int


@dataclass(frozen=True, slots=True)
class Timing:
    event: Event
    inception_s: float
    cleared_s: float | None  # when the first shot's poles part, or the fault goes out
    over_s: float  # the last thing that the event does


class Contact:
    """An auxiliary contact through time."""

    def __init__(self, closed: bool) -> None:
        self._times_s, self._states = [-math.inf], [closed]

    def move(self, time_s: float, closed: bool) -> None:
        index = bisect.bisect(self._times_s, time_s)
        self._times_s.insert(index, time_s)
        self._states.insert(index, closed)

    def at(self, times_s: Floats) -> NDArray[np.bool_]:
        return np.array(self._states)[np.searchsorted(self._times_s, times_s, side="right") - 1]


@dataclass(frozen=True, slots=True)
class _Fitted:
    """An event's part of the circuit."""

    event: Event
    node: int  # whose voltage times it
    wiring: Wiring
    branches: Sequence[int]
    breakers: Sequence[Switch] = ()


class Script:
    """Fits the events' apparatus to a layout; `schedule` then times them by the voltages of its steady state."""

    def __init__(self, layout: Layout, events: Sequence[Event]) -> None:
        self._layout = layout
        self._fitted = [self._fit(event) for event in events]
        self.commands: list[Command] = []
        self.timings: list[Timing] = []
        self.breaker, self.lockout = Contact(not layout.starts_dead), Contact(False)

    def _fit(self, event: Event) -> _Fitted:
        layout = self._layout
        node, breakers = layout.reach(event.spot)
        if isinstance(event, ShortCircuit):
            branches = apparatus.add_fault(layout.circuit, node, event)
            return _Fitted(event, node, apparatus.fault_wiring(event), branches, breakers)
        circuit, network, span = layout.circuit, layout.network, layout.network.spans[event.spot.span]
        legs = apparatus.legs_on(span.phases)
        siemens = event.size_va.conjugate() / len(legs) / apparatus.rated_v(legs[0], span.voltage_v) ** 2
        if event.kind == "load-step":
            branches = apparatus.add_loads(circuit, node, network, [(leg, siemens) for leg in legs], OPEN)
        elif event.kind == "capacitor":
            branches = apparatus.add_bank(circuit, node, network, Bank(legs, abs(siemens), is_on=False))
        elif event.kind == "broken-conductor":
            branches = [layout.feeder.joints[event.spot].poles[event.phase]]
        else:
            branches = apparatus.add_core(circuit, node, network, legs, span.voltage_v, abs(event.size_va))
        return _Fitted(event, layout.bus, PHASES[event.phase], branches, breakers)

    def schedule(self, nodes_v: Complexes) -> None:
        omega = 2 * math.pi * self._layout.network.frequency_hz
        for index, fitted in enumerate(self._fitted):
            event = fitted.event
            node = self._layout.bus if self._layout.starts_dead else fitted.node
            sine_rad = cmath.phase(np.dot(fitted.wiring, nodes_v[node])) + math.pi / 2 + omega * event.at_s
            inception_s = event.at_s + (event.angle_rad - sine_rad) % (2 * math.pi) / omega
            if isinstance(event, Operation):
                self._operate(fitted, event, inception_s)
            else:
                next_s = self._fitted[index + 1].event.at_s if index + 1 < len(self._fitted) else None
                self._strike(fitted, event, inception_s, next_s)
        self.commands.sort(key=lambda command: command.time_s)

    def _operate(self, fitted: _Fitted, operation: Operation, time_s: float) -> None:
        states = {"broken-conductor": OPENING, "inrush": WAITING, "energise": WAITING}
        self.commands.append(Command(time_s, fitted.branches, states.get(operation.kind, CLOSED)))
        if operation.kind == "energise":
            self._move(fitted.breakers, time_s, closed=True)
        self.timings.append(Timing(operation, time_s, None, time_s))

    def _strike(self, fitted: _Fitted, fault: ShortCircuit, inception_s: float, next_s: float | None) -> None:
        self.commands.append(Command(inception_s, fitted.branches, CLOSED))
        cleared_s = over_s = inception_s + fault.duration_s
        if math.isinf(cleared_s):
            self.timings.append(Timing(fault, inception_s, None, inception_s))
            return
        if fault.trips and fitted.breakers:
            over_s = self._trip(fitted, fault, cleared_s, next_s)
        else:
            self.commands.append(Command(cleared_s, fitted.branches, OPENING))
        self.timings.append(Timing(fault, inception_s, cleared_s, over_s))

    def _trip(self, fitted: _Fitted, fault: ShortCircuit, time_s: float, next_s: float | None) -> float:
        """Trip and reclose until the line holds or the recloser locks out, and return that time."""
        self._move(fitted.breakers, time_s, closed=False)
        for dead_s in fault.dead_times_s:
            self._move(fitted.breakers, time_s + dead_s, closed=True)
            if not fault.permanent:
                self.commands.append(Command(time_s + dead_s / 2, fitted.branches, OPENING))
                return time_s + dead_s
            time_s += dead_s + fault.duration_s
            self._move(fitted.breakers, time_s, closed=False)
        if fitted.breakers is self._layout.breakers:
            self.lockout.move(time_s + _AUXILIARY_LAG_S, True)
        if next_s is not None and next_s > time_s:  # a crew mends the line in time for the next event
            restored_s = (time_s + next_s) / 2
            self.commands.append(Command((time_s + restored_s) / 2, fitted.branches, OPENING))
            self._move(fitted.breakers, restored_s, closed=True)
        return time_s

    def _move(self, breakers: Sequence[Switch], time_s: float, *, closed: bool) -> None:
        poles = self._layout.poles_of(breakers)
        self.commands.append(Command(time_s, poles, CLOSED if closed else OPENING))
        if breakers is self._layout.breakers:
            self.breaker.move(time_s if closed else time_s + _AUXILIARY_LAG_S, closed)
            self.lockout.move(time_s, False)
