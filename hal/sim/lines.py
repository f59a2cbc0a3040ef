"""A stretch of three-phase line in a circuit.

Where a wave needs several steps to pass, the line is Bergeron's, which keeps fronts sharp. Elsewhere it is a ladder of
short π cells. Either way each of the three modes has its own branches.
"""

import math

from hal.sim.circuit import MODES, Circuit
from hal.sim.network import Line, Mode

_LEAST_DELAY_STEPS = 4
_LONGEST_CELL_STEPS = 1.5
# Of the surge impedance. A lumped resistance reflects, so each must be small.
_AERIAL_LUMP, _ZERO_LUMP = 0.005, 0.02
_MOST_PIECES = 400


def add_line(circuit: Circuit, node: int, line: Line, length_m: float) -> int:
    """Lay a line onward from a node, and return the node at its end."""
    modes = (line.aerial, line.aerial, line.zero)
    delays_steps = [_delay_s_m(mode) * length_m / circuit.step_s for mode in modes]
    losses = [mode.ohm_m * length_m / _surge_ohm(mode) for mode in modes]
    lumps = _count(max(losses[0] / _AERIAL_LUMP, losses[2] / _ZERO_LUMP))
    carries_waves = min(delays_steps) / lumps >= _LEAST_DELAY_STEPS
    pieces = lumps if carries_waves else _count(max(delays_steps) / _LONGEST_CELL_STEPS)
    piece_m = length_m / pieces
    for _ in range(pieces):
        ends = (node, circuit.add_node(node))
        node = ends[1]
        for wiring, mode in zip(MODES, modes, strict=True):
            ohm = mode.ohm_m * piece_m
            if carries_waves:
                delay_s = _delay_s_m(mode) * piece_m
                rounding_s = min(math.sqrt(line.spread_s2_m * piece_m), delay_s / 2)
                circuit.add_wave_path(node, wiring, _surge_ohm(mode), ohm, delay_s - rounding_s, rounding_s)
            else:
                circuit.add_branch(node, wiring, series=True, ohm=ohm, henry=mode.henry_m * piece_m)
            for end in ends:
                if not carries_waves:
                    circuit.add_capacitance(end, wiring, mode.farad_m * piece_m / 2)
                if line.siemens_m > 0:
                    circuit.add_branch(end, wiring, ohm=2 / (line.siemens_m * piece_m))
    return node


def _count(pieces: float) -> int:
    return min(max(math.ceil(pieces), 1), _MOST_PIECES)


def _delay_s_m(mode: Mode) -> float:
    return math.sqrt(mode.henry_m * mode.farad_m)


def _surge_ohm(mode: Mode) -> float:
    return math.sqrt(mode.henry_m / mode.farad_m)
