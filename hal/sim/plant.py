"""A live network playing its events, seen from the places where it is measured."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hal.sim.circuit import Floats
from hal.sim.controls import settle
from hal.sim.layout import Layout
from hal.sim.network import Event, Network
from hal.sim.script import Script
from hal.sim.solver import Solver

ROLES = ("va", "vb", "vc", "ia", "ib", "ic", "in")
_MOST_STEPS_AT_ONCE = 2048  # the traces stay in the processor's cache


@dataclass(frozen=True, slots=True)
class Stretch:
    """Consecutive steps. Arrays are [step, place, phase]; the places are the head, the far end, then each section."""

    first_step: int
    volts: Floats
    amperes: Floats  # away from the head; at the far end they mean something only with a source there

    HEAD = 0
    FAR_END = 1
    SECTIONS = slice(2, None)

    def measured_at(self, end: int) -> Floats:
        """[step, role] in the order of ROLES, with currents into the feeder."""
        amperes = self.amperes[:, end] if end == self.HEAD else -self.amperes[:, end]
        return np.column_stack([self.volts[:, end], amperes, amperes @ np.ones(3)])


class Plant:
    def __init__(self, network: Network, events: Sequence[Event], step_s: float) -> None:
        events = sorted(events, key=lambda event: event.at_s)
        layout = Layout(network, events, step_s)
        self.step_s, self.cycle_s = step_s, 1 / network.frequency_hz
        self.script = Script(layout, events)
        settle(layout)
        self.far_phases = network.spans[network.far_span].phases
        self.sections = [name for name, _ in layout.feeder.section_entries]
        entries = [entry for _, entry in layout.feeder.section_entries]
        nodes = [layout.bus, layout.far_bus, *(entry.node for entry in entries)]
        switches = [layout.breakers[0], layout.breakers[-1], *entries]
        self._solver = Solver(layout.circuit, nodes, [pole for switch in switches for pole in switch.poles])
        self.script.schedule(self._solver.steady_states[0].nodes_v)
        self._commands = deque(self.script.commands)

    def start(self, time_s: float) -> None:
        """Begin in the steady state, at any time before the first event."""
        self._solver.start(math.floor(time_s / self.step_s))

    def run_until(self, time_s: float) -> Iterator[Stretch]:
        last_step = math.ceil(time_s / self.step_s)
        while (step := self._solver.step) < last_step:
            while self._next_command_step() <= step:
                command = self._commands.popleft()
                self._solver.set_state(command.branches, command.state)
            steps = int(min(last_step - step, self._next_command_step() - step, _MOST_STEPS_AT_ONCE))
            traces = self._solver.advance(steps).reshape(steps, 2, -1, 3)
            yield Stretch(step + 1, traces[:, 0], traces[:, 1])

    def _next_command_step(self) -> float:
        return round(self._commands[0].time_s / self.step_s) if self._commands else math.inf
