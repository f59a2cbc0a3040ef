"""Runs a circuit through time."""

from collections.abc import Sequence

import numpy as np

from hal.sim.solving import stepping
from hal.sim.solving.circuit import OPEN, OPENING, WAITING, Circuit, Floats
from hal.sim.solving.nodal import equations_for
from hal.sim.solving.steady_state import SteadyState, steady_state


class Solver:
    """Traces have a row for each step: the three voltages of each probed node, then each probed branch's current."""

    def __init__(self, circuit: Circuit, probed_nodes: Sequence[int], probed_branches: Sequence[int]) -> None:
        self._tables = tables = circuit.tables
        self._probes = (np.array(probed_nodes, dtype=np.uint32), np.array(probed_branches, dtype=np.uint32))
        self.steady_states = [steady_state(tables, order) for order in range(len(tables.omegas))]
        self.step = 0  # the last one solved; its time is step × step_s
        self._switched = False
        longest_delay = int(tables.wave_ends["delay_steps"].max(initial=0))
        self._sent_v = np.zeros((len(tables.wave_ends), 1 << (longest_delay + 2).bit_length()))
        self._equations = equations_for(tables)

    def start(self, step: int) -> None:
        """Enter the steady state, once, at this step."""
        self.step = step
        for state in self.steady_states:
            self._superpose(state)
        if len(inverters := self._tables.inverters):
            inverters["seen_v"] = -self.steady_states[0].across_v[self._tables.sources[inverters["source"]]]

    def _superpose(self, state: SteadyState) -> None:
        branches, ends, step_s = self._tables.branches, self._tables.wave_ends, self._tables.step_s
        now = np.exp(1j * state.omega * self.step * step_s)
        currents_a = state.branches_a * now
        branches["current_a"] += currents_a.real
        branches["inductor_v"] += (currents_a * state.derivative).real * branches["henry"]
        branches["capacitor_v"] += (currents_a / state.derivative).real * branches["per_farad"]
        branches["emf_v"][ends["branch"]] += (state.arriving_v * now).real
        sent_v = state.arriving_v - 2 * ends["surge_ohm"] * state.branches_a[ends["branch"]]
        past = self.step - np.arange(self._sent_v.shape[1])
        self._sent_v[:, past % len(past)] += np.outer(sent_v, np.exp(1j * state.omega * past * step_s)).real

    def set_state(self, branches: Sequence[int], state: int) -> None:
        """Close, strike or arm switches at once, or tell them to open at their current's zero."""
        states = self._tables.branches["state"]
        for branch in branches:
            states[branch] = OPEN if state == OPENING and states[branch] in (OPEN, WAITING) else state
        self._switched |= state != OPENING

    def strikes(self, branches: Sequence[int]) -> int:
        """How often these gaps have struck so far."""
        return int(self._tables.branches["strikes"][list(branches)].sum())

    def advance(self, steps: int) -> Floats:
        traces = np.empty((steps, 3 * len(self._probes[0]) + len(self._probes[1])))
        work = (self._tables, self._equations, self._sent_v, self._probes)
        self._switched = stepping.advance(*work, self.step, self._switched, traces)
        self.step += steps
        return traces
