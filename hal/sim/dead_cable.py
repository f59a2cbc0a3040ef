"""The test sets that a crew connects to a dead cable: a surge generator with its couplers, and an a.c. source."""

import math
from collections.abc import Sequence

import numpy as np

from hal.sim.grid import apparatus
from hal.sim.grid.events import ShortCircuit
from hal.sim.grid.layout import FeederLayout, lay_feeder
from hal.sim.grid.network import Span
from hal.sim.solving.circuit import BETWEEN_PHASES, CLOSED, CONTACT_OHM, OPEN, PHASES, Circuit, Floats, Switch
from hal.sim.solving.solver import Solver

# The generator of Song, Wang, Tang, Qiu and Liu (2023), table 1.
_GENERATOR_F, _GENERATOR_H, _GENERATOR_OHM = 2e-6, 10.53e-6, 0.21
_CHARGED_V = -10e3
_SPARK_H = 0.1e-6
_COUPLER_MUTUAL_H, _COUPLER_LAG_S = 1e-7, 100e-9
_AC_V, _AC_OHM = 230.0, 2.0
_TERMINAL_F = 1e-12


def _connect(
    circuit: Circuit, spans: Sequence[Span], rated_hz: float, fault: ShortCircuit | None, cores: int
) -> tuple[int, Switch, FeederLayout]:
    """The set's terminals, its leads to the first `cores` cores, and the cable. The other cores float."""
    terminals = circuit.add_node()
    circuit.add_capacitance(terminals, _TERMINAL_F * np.eye(3))
    node = circuit.add_node(terminals)
    leads = Switch(node, tuple(circuit.add_branch(node, p, series=True, ohm=CONTACT_OHM) for p in PHASES[:cores]))
    return terminals, leads, lay_feeder(circuit, node, spans, rated_hz, [fault.spot] if fault else [])


def impulse_shot(
    spans: Sequence[Span], rated_hz: float, far_span: int, fault: ShortCircuit | None, step_s: float, duration_s: float
) -> Floats:
    """The volts of the couplers on the faulted and the healthy core, [step, coupler], from when the generator fires.

    It drives cores A and B together. B is joined to C at the far end, which makes the healthy loop twice as long as
    the cable. Core A flashes over to earth at the fault's `after_s`.
    """
    circuit = Circuit(step_s)
    terminals, leads, cable = _connect(circuit, spans, rated_hz, fault, cores=2)
    generator = circuit.add_branch(
        terminals, PHASES[0], ohm=_GENERATOR_OHM, henry=_GENERATOR_H, farad=_GENERATOR_F, charged_v=_CHARGED_V
    )
    circuit.add_branch(terminals, BETWEEN_PHASES[0], ohm=CONTACT_OHM)
    circuit.add_branch(cable.ends[far_span], BETWEEN_PHASES[1], ohm=CONTACT_OHM)
    gap = (
        [circuit.add_branch(cable.nodes[fault.spot], PHASES[0], state=OPEN, ohm=fault.ohm, henry=_SPARK_H)]
        if fault
        else []
    )
    solver = Solver(circuit, [], leads.poles)
    steps = math.ceil(duration_s / step_s)
    solver.set_state([generator], CLOSED)
    before_a = solver.advance(min(round(fault.after_s / step_s), steps) if fault else steps)
    solver.set_state(gap, CLOSED)
    return _coupled_v(np.concatenate([before_a, solver.advance(steps - len(before_a))]), step_s)


def _coupled_v(currents_a: Floats, step_s: float) -> Floats:
    """A linear coupler gives M·di/dt, behind the lag of its own coil."""
    induced_v = _COUPLER_MUTUAL_H * np.diff(currents_a, axis=0, prepend=0) / step_s
    lag = np.exp(-np.arange(0, 12 * _COUPLER_LAG_S, step_s) / _COUPLER_LAG_S)
    return np.column_stack([np.convolve(volts, lag / lag.sum())[: len(volts)] for volts in induced_v.T])


def ac_test(
    spans: Sequence[Span], fault: ShortCircuit | None, frequency_hz: float, step_s: float, steps: range
) -> Floats:
    """[step, signal] in the steady state: core A's voltage and current, then B's current if the fault is between them.

    The source drives core A against earth. For a fault between cores, B is earthed at the head.
    """
    circuit = Circuit(step_s, [frequency_hz])
    cores = len(fault.phases) if fault else 1
    terminals, leads, cable = _connect(circuit, spans, frequency_hz, fault, cores)
    circuit.add_branch(terminals, PHASES[0], ohm=_AC_OHM, emf_v=np.array([math.sqrt(2) * _AC_V + 0j]))
    circuit.add_branch(terminals, PHASES[1], ohm=CONTACT_OHM)
    if fault:
        apparatus.add_fault(circuit, cable.nodes[fault.spot], fault, CLOSED)
    solver = Solver(circuit, [terminals], leads.poles)
    solver.start(steps.start - 1)
    return np.delete(solver.advance(len(steps)), [1, 2], axis=1)
