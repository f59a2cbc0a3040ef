"""The two-ended amplitude function, and the nested equal division that finds its minimum."""

import math
from typing import NamedTuple

from hal.jit import kernel
from relay.model.arrays import Complexes, Floats
from relay.signals.arithmetic import scaled, squared

_FIRST_PARTS = 60
_LATER_PARTS = 10


class Line(NamedTuple):
    """The voltages that each end gives the nodes of the route, [node, state]. They run straight between nodes."""

    at_m: Floats
    near: Complexes
    far: Complexes


@kernel
def amplitude(line: Line, distance_m: float) -> tuple[float, float]:
    """|U_M(q) − e^{jδ}·U_N(q)| over the states, at the δ that makes it least, and that δ."""
    k = 1
    while k < len(line.at_m) - 1 and distance_m > line.at_m[k]:
        k += 1
    share = (distance_m - line.at_m[k - 1]) / max(line.at_m[k] - line.at_m[k - 1], 1e-9)
    squares, overlap = 0.0, 0j
    for state in range(line.near.shape[1]):
        near = scaled(line.near[k - 1, state], 1 - share) + scaled(line.near[k, state], share)
        far = scaled(line.far[k - 1, state], 1 - share) + scaled(line.far[k, state], share)
        squares += squared(near) + squared(far)
        overlap += near * far.conjugate()
    return math.sqrt(max(squares - 2 * math.sqrt(squared(overlap)), 0.0)), math.atan2(overlap.imag, overlap.real)


@kernel
def divide_line(line: Line, finest_m: float) -> float:
    """Divide the line equally, keep the two parts around the lowest point, and divide those, down to `finest_m`."""
    low_m, high_m, parts = 0.0, line.at_m[-1], _FIRST_PARTS
    while True:
        step_m = (high_m - low_m) / parts
        best_m, least = low_m, math.inf
        for point in range(parts + 1):
            value, _ = amplitude(line, low_m + point * step_m)
            if value < least:
                best_m, least = low_m + point * step_m, value
        if step_m <= finest_m:
            return best_m
        low_m, high_m, parts = max(best_m - step_m, 0.0), min(best_m + step_m, line.at_m[-1]), _LATER_PARTS
