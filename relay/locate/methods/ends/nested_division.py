"""The two-ended amplitude function, and the nested equal division that finds its minimum."""

import math
from typing import NamedTuple

import numpy as np

from hal.jit import kernel
from relay.circuit.two_port import carry
from relay.locate.methods.ends.line_ends import POSITIVE, LineEnds
from relay.model.arrays import Complexes, Floats

_FIRST_PARTS = 60
_LATER_PARTS = 10


class Line(NamedTuple):
    """The settings' own trial, without the zero sequence. Segments count from the near end."""

    end_m: Floats
    series: Complexes
    shunt: Complexes
    near: Complexes  # [voltage or current, state, segment], at each segment's start
    far: Complexes  # the same at its end, with the current towards the near end


def nominal_line(ends: LineEnds) -> Line:
    lines = ends.near.network.lines[0, POSITIVE]
    return Line(
        np.cumsum(lines["length_m"]),
        lines["series"].copy(),
        lines["shunt"].copy(),
        np.array([ends.near.voltage[0, POSITIVE:], ends.near.current[0, POSITIVE:]]),
        np.array([ends.far.voltage[0, POSITIVE:, ::-1], ends.far.current[0, POSITIVE:, ::-1]]),
    )


@kernel
def amplitude(line: Line, distance_m: float) -> tuple[float, float]:
    """|U_M(q) − e^{jδ}·U_N(q)| over the states, at the δ that makes it least, and that δ."""
    k = 0
    while k < len(line.end_m) - 1 and distance_m > line.end_m[k]:
        k += 1
    past_m = distance_m - (line.end_m[k - 1] if k else 0.0)
    series, shunt = line.series[k], line.shunt[k]
    squares, overlap = 0.0, 0j
    for state in range(line.near.shape[1]):
        near, _ = carry(line.near[0, state, k], line.near[1, state, k], series, shunt, past_m)
        far, _ = carry(line.far[0, state, k], line.far[1, state, k], series, shunt, line.end_m[k] - distance_m)
        squares += abs(near) ** 2 + abs(far) ** 2
        overlap += near * far.conjugate()
    return math.sqrt(max(squares - 2 * abs(overlap), 0.0)), math.atan2(overlap.imag, overlap.real)


@kernel
def divide_line(line: Line, finest_m: float) -> float:
    """Divide the line equally, keep the two parts around the lowest point, and divide those, down to `finest_m`."""
    low_m, high_m, parts = 0.0, line.end_m[-1], _FIRST_PARTS
    while True:
        step_m = (high_m - low_m) / parts
        best_m, least = low_m, math.inf
        for point in range(parts + 1):
            value, _ = amplitude(line, low_m + point * step_m)
            if value < least:
                best_m, least = low_m + point * step_m, value
        if step_m <= finest_m:
            return best_m
        low_m, high_m, parts = max(best_m - step_m, 0.0), min(best_m + step_m, line.end_m[-1]), _LATER_PARTS
