"""The solver against closed forms."""

import cmath
import math
from typing import NamedTuple

import numpy as np
import pytest

from hal.sim.grid.lines import Line, add_line
from hal.sim.solving.circuit import CLOSED, MODES, OPEN, OPENING, PHASES, Circuit
from hal.sim.solving.solver import Solver

STEP_S = 10e-6
OMEGA = 2 * math.pi * 50
A = PHASES[0]


class Mode(NamedTuple):
    ohm_m: float
    henry_m: float
    farad_m: float


class Transposed(NamedTuple):
    aerial: Mode
    zero: Mode
    siemens_m: float = 0.0

    def in_phases(self):
        matrices = (one * np.eye(3) + (zero - one) / 3 for one, zero in zip(self.aerial, self.zero, strict=True))
        return Line((0, 1, 2), *matrices, self.siemens_m)


CABLE = Transposed(Mode(0.12e-3, 0.39e-6, 0.31e-9), Mode(0.8e-3, 1.1e-6, 0.31e-9))
OVERHEAD = Transposed(Mode(0.03e-3, 1.0e-6, 11.3e-12), Mode(0.26e-3, 3.0e-6, 7.1e-12), siemens_m=1e-11)


def earthed_node(circuit):
    """A node whose unused phases do not float."""
    node = circuit.add_node()
    for phase in PHASES[1:]:
        circuit.add_branch(node, phase, ohm=1)
    return node


def sine_behind_coil(**fault):
    """1 kV behind 0.2 + j2 Ω, and an open branch to earth."""
    circuit = Circuit(STEP_S, [50])
    node = earthed_node(circuit)
    source = circuit.add_branch(node, A, ohm=0.2, henry=2 / OMEGA, emf_v=np.array([-1000j]))
    short = circuit.add_branch(node, A, state=OPEN, **fault)
    solver = Solver(circuit, [node], [source])
    solver.start(0)
    solver.set_state([short], CLOSED)
    return solver, short


def times_s(steps):
    return np.arange(1, steps + 1) * STEP_S


def test_a_short_circuit_at_voltage_zero_has_its_decaying_offset():
    solver, _ = sine_behind_coil(ohm=0.1)
    t, z = times_s(10_000), complex(0.3, 2)
    lag = cmath.phase(z)
    expected_a = 1000 / abs(z) * (np.sin(OMEGA * t - lag) + math.sin(lag) * np.exp(-t * OMEGA * 0.3 / 2))
    assert solver.advance(10_000)[:, 3] == pytest.approx(expected_a, abs=0.01)


def test_a_switch_opens_at_current_zero_and_leaves_no_numerical_oscillation():
    solver, short = sine_behind_coil(ohm=0.1)
    solver.advance(20_000)
    solver.set_state([short], OPENING)
    traces = solver.advance(2000)
    opened = np.flatnonzero(np.abs(traces[:, 3]) > 1e-6)[-1]
    assert (opened + 1) * STEP_S == pytest.approx(math.atan2(2, 0.3) / OMEGA, abs=2 * STEP_S)
    assert traces[opened + 2 :, 0] == pytest.approx(1000 * np.sin(OMEGA * times_s(2000))[opened + 2 :], abs=0.01)


def test_an_arc_burns_at_its_voltage_whatever_the_current():
    solver, _ = sine_behind_coil(ohm=1e-5, arc_v=100)
    traces = solver.advance(20_000)[10_000:]
    burning = np.abs(traces[:, 3]) > 0.6 * traces[:, 3].max()
    assert traces[burning, 0] == pytest.approx(100 * np.sign(traces[burning, 3]), rel=0.06)


def test_a_charged_capacitor_rings_down_through_a_coil():
    circuit = Circuit(STEP_S)
    node = earthed_node(circuit)
    bank = circuit.add_branch(node, A, farad=1e-4, charged_v=100)
    circuit.add_branch(node, A, ohm=1, henry=0.01)
    solver = Solver(circuit, [], [bank])
    solver.set_state([bank], CLOSED)
    t, omega = times_s(2000), math.sqrt(1e6 - 50**2)
    expected_a = 100 / (omega * 0.01) * np.exp(-50 * t) * np.sin(omega * t)
    assert solver.advance(2000)[:, 0] == pytest.approx(expected_a, abs=0.002)


def driven_line(line, length_m, mode, frequency_hz, step_s, load_ohm):
    circuit = Circuit(step_s, [frequency_hz])
    head = circuit.add_node()
    sources = [circuit.add_branch(head, w, ohm=1e-5, emf_v=np.array([1.0 * (w is MODES[mode])])) for w in MODES]
    end = add_line(circuit, head, line.in_phases(), length_m)
    for wiring in MODES:
        circuit.add_branch(end, wiring, ohm=load_ohm)
    return Solver(circuit, [end], [sources[mode]])


@pytest.mark.parametrize("mode", [0, 2])
@pytest.mark.parametrize(
    ("line", "length_m", "frequency_hz", "tolerance"),
    [(CABLE, 8e3, 50, 2e-5), (CABLE, 8e3, 1000, 0.003), (CABLE, 8e3, 2000, 0.01), (OVERHEAD, 400e3, 50, 2e-4)],
)
def test_a_line_obeys_the_telegraph_equations_from_the_first_step(line, length_m, frequency_hz, tolerance, mode):
    omega, load_ohm, given = 2 * math.pi * frequency_hz, 20, line.zero if mode == 2 else line.aerial
    z, y = complex(given.ohm_m, omega * given.henry_m), complex(line.siemens_m, omega * given.farad_m)
    surge_ohm, angle = cmath.sqrt(z / y), cmath.sqrt(z * y) * length_m
    expected_a = (surge_ohm + load_ohm * cmath.tanh(angle)) / (load_ohm + surge_ohm * cmath.tanh(angle)) / surge_ohm
    solver = driven_line(line, length_m, mode, frequency_hz, STEP_S, load_ohm)
    solver.start(777)
    wave_a = (expected_a * np.exp(1j * omega * (777 * STEP_S + times_s(2000)))).real
    assert solver.advance(2000)[:, 3] == pytest.approx(wave_a, abs=tolerance * abs(expected_a))


def test_a_front_arrives_after_the_travel_time_and_doubles_at_an_open_end():
    lossless, step_s = Mode(0, 1e-6, 1 / (1e-6 * 3e8**2)), 0.1e-6
    solver = driven_line(Transposed(lossless, lossless), 30e3, 0, 1e-3, step_s, load_ohm=1e9)
    end_v = solver.advance(2500)[:, :3] @ MODES[0]
    assert end_v[:998] == pytest.approx(0)
    assert end_v[1002:] == pytest.approx(2, rel=1e-4)
