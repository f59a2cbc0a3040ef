"""A live network playing its events, seen from the places where it is measured."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hal.sim.grid.controls import settle
from hal.sim.grid.events import Event
from hal.sim.grid.layout import Layout
from hal.sim.grid.network import Network
from hal.sim.script import Script
from hal.sim.solving.circuit import Floats
from hal.sim.solving.solver import Solver

ROLES = ("va", "vb", "vc", "ia", "ib", "ic", "in")
_MOST_STEPS_AT_ONCE = 2048  # the traces stay in the processor's cache


@dataclass(frozen=True, slots=True)
class Stretch:
    """Consecutive steps. Arrays are [step, place, phase]; the places are the head, the far end, then each section."""

    first_step: int
    volts: Floats
    amperes: Floats  # away from the head; at the far end they mean something only with a source there
    metered_v: Floats  # [step, meter, phase]

    HEAD = 0
    FAR_END = 1
    SECTIONS = slice(2, None)

    def measured_at(self, end: int) -> Floats:
        """[step, role] in the order of ROLES, with currents into the feeder."""
        amperes = self.amperes[:, end] if end == self.HEAD else -self.amperes[:, end]
        return np.column_stack([self.volts[:, end], amperes, amperes @ np.ones(3)])


class Plant:
    def __init__(self, network: Network, events: Sequence[Event], step_s: float, meters: Sequence[int] = ()) -> None:
        """`meters` stand at the ends of these spans."""
        events = sorted(events, key=lambda event: event.at_s)
        layout = Layout(network, events, step_s)
        self.step_s, self.cycle_s = step_s, 1 / network.frequency_hz
        self.script = Script(layout, events)
        settle(layout)
        self.meter_phases = [network.spans[span].phases for span in meters]
        self.far_phases = network.spans[network.far_span].phases
        self.sections = [name for name, _ in layout.feeder.section_entries]
        entries = [entry for _, entry in layout.feeder.section_entries]
        nodes = [layout.bus, layout.far_bus, *(entry.node for entry in entries)]
        switches = [layout.breakers[0], layout.breakers[-1], *entries]
        self._places = len(nodes)
        nodes += [layout.feeder.ends[span] for span in meters]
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
            traces = self._solver.advance(steps).reshape(steps, -1, 3)
            volts, metered_v, amperes = np.split(traces, [self._places, -self._places], axis=1)
            self._blow_vt_fuses(volts[:, Stretch.HEAD], step + 1)
            yield Stretch(step + 1, volts, amperes, metered_v)

    @property
    def strikes(self) -> int:
        """Of all restriking faults so far."""
        return self._solver.strikes(self.script.gaps)

    def _blow_vt_fuses(self, volts: Floats, first_step: int) -> None:
        """A burden between the phases pulls the dead secondary towards the middle of the other two."""
        for fuse in self.script.vt_fuses.values():
            blown = ~fuse.contact.at(np.arange(first_step, first_step + len(volts), dtype=np.float64) * self.step_s)
            volts[blown, fuse.phase] = fuse.backfeed * (volts[blown].sum(axis=1) - volts[blown, fuse.phase]) / 2

    def _next_command_step(self) -> float:
        return round(self._commands[0].time_s / self.step_s) if self._commands else math.inf
