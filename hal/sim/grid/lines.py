"""A stretch of line in a circuit, on one, two or three phases, transposed or not.

Where a wave needs several steps to pass, the line is Bergeron's, which keeps fronts sharp. Elsewhere it is a ladder of
short π cells. Either way its coupled wires are split into modes, and each mode has its own branches.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hal.sim.grid.modes import Mode, at_least, split
from hal.sim.solving.circuit import CONTACT_OHM, PHASES, Circuit, Floats, Wiring

_LEAST_DELAY_STEPS = 4
_LONGEST_CELL_STEPS = 1.5
# Of the surge impedance. A lumped resistance reflects, so each must be small.
_AERIAL_LUMP, _EARTH_LUMP = 0.005, 0.02
_MOST_PIECES = 400
_TRANSPOSED = 1e-6  # the resistance that the waves' modes may leave out


class Wave(NamedTuple):
    wiring: Wiring
    surge_ohm: float
    delay_s_m: float
    ohm_m: float


@dataclass(frozen=True, eq=False)
class Line:
    """The matrices are 3 × 3, with zeros for a phase that it lacks."""

    phases: tuple[int, ...]
    ohm_m: Floats
    henry_m: Floats
    farad_m: Floats
    siemens_m: float = 0.0
    spread_s2_m: float = 0.0  # how fast a travelling pulse gains variance in time

    @cached_property
    def series(self) -> list[Mode]:
        """Ohms and henries per metre."""
        return split(self.ohm_m, at_least(self.henry_m, self.phases), self.phases)

    @cached_property
    def waves(self) -> list[Wave]:
        elastance = np.linalg.pinv(at_least(self.farad_m, self.phases), hermitian=True).astype(np.float64)
        modes = split(self.henry_m, elastance, self.phases)
        return [
            Wave(wiring, math.sqrt(henry_m * per_farad), math.sqrt(henry_m / per_farad), float(w @ self.ohm_m @ w))
            for (wiring, henry_m, per_farad), w in zip(modes, np.array([mode.wiring for mode in modes]), strict=True)
        ]

    @cached_property
    def lumps_per_m(self) -> float:
        *aerial, by_earth = sorted(self.waves, key=lambda wave: abs(sum(wave.wiring)))
        limits = [(wave, _AERIAL_LUMP) for wave in aerial] + [(by_earth, _EARTH_LUMP)]
        return max(wave.ohm_m / wave.surge_ohm / limit for wave, limit in limits)

    @cached_property
    def waves_hold_resistance(self) -> bool:
        """Whether the resistance leaves the waves' modes uncoupled, as it does on a transposed line."""
        wirings = np.array([wave.wiring for wave in self.waves])
        modal = wirings @ self.ohm_m @ wirings.T
        return bool(np.abs(modal - np.diag(modal.diagonal())).max() <= _TRANSPOSED * modal.max())


def add_line(circuit: Circuit, node: int, line: Line, length_m: float) -> int:
    """Lay a line onward from a node, and return the node at its end."""
    delays_steps = [wave.delay_s_m * length_m / circuit.step_s for wave in line.waves]
    lumps = _count(line.lumps_per_m * length_m)
    carries_waves = min(delays_steps) / lumps >= _LEAST_DELAY_STEPS
    pieces = lumps if carries_waves else _count(max(delays_steps) / _LONGEST_CELL_STEPS)
    piece_m = length_m / pieces
    for _ in range(pieces):
        ends = (node, (_add_wave_piece if carries_waves else _add_cell)(circuit, node, line, piece_m))
        node = ends[1]
        if line.siemens_m > 0:
            for end, phase in itertools.product(ends, line.phases):
                circuit.add_branch(end, PHASES[phase], ohm=2 / (line.siemens_m * piece_m))
    return node


def _add_cell(circuit: Circuit, start: int, line: Line, length_m: float) -> int:
    node = circuit.add_node(start)
    for wiring, ohm_m, henry_m in line.series:
        circuit.add_branch(node, wiring, series=True, ohm=ohm_m * length_m, henry=henry_m * length_m)
    for end in start, node:
        circuit.add_capacitance(end, line.farad_m * (length_m / 2))
    return node


def _add_wave_piece(circuit: Circuit, node: int, line: Line, length_m: float) -> int:
    """A resistance that couples the waves' modes gets nodes of its own, half at each end."""
    lumped = not line.waves_hold_resistance
    node = circuit.add_node(_add_resistance(circuit, node, line, length_m / 2) if lumped else node)
    for wave in line.waves:
        delay_s, ohm = wave.delay_s_m * length_m, 0.0 if lumped else wave.ohm_m * length_m
        rounding_s = min(math.sqrt(line.spread_s2_m * length_m), delay_s / 2)
        circuit.add_wave_path(node, wave.wiring, wave.surge_ohm, ohm, delay_s - rounding_s, rounding_s)
    return _add_resistance(circuit, node, line, length_m / 2) if lumped else node


def _add_resistance(circuit: Circuit, start: int, line: Line, length_m: float) -> int:
    node = circuit.add_node(start)
    for wiring, ohm_m, _ in line.series:
        circuit.add_branch(node, wiring, series=True, ohm=max(ohm_m * length_m, CONTACT_OHM))
    return node


def _count(pieces: float) -> int:
    return min(max(math.ceil(pieces), 1), _MOST_PIECES)
