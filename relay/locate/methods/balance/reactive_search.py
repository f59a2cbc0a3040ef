"""The trapezoid search of the power balance: how much reactive power is left for a fault at each point."""

from dataclasses import dataclass

import numpy as np

from hal.jit import routine, vector_kernel
from relay.circuit.two_port import through, two_port
from relay.locate.line.network import EXCESS, VOLTAGE, Flow, Line, Lines
from relay.model.arrays import Complexes, Floats
from relay.signals.arithmetic import magnitude, reciprocal, scaled, squared

_BLOCK = 128
_USED, _BEYOND = 6, 7  # rows of the work space, after the real and the imaginary parts of `two_port` at each step
_MOST_ROOTS = 4  # in one segment


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    left_var: Floats  # [segment, point], at evenly spaced points from each segment's start to its end

    def roots(self) -> list[list[float]]:
        """In each segment, as shares of its length: where the sign changes, or failing that where least is left."""
        left, steps = self.left_var, self.left_var.shape[1] - 1
        found: list[list[float]] = [[] for _ in range(len(left))]
        negative = np.signbit(left)
        for segment, k in np.argwhere(negative[:, :-1] != negative[:, 1:]).tolist():
            here, further = left[segment, k : k + 2].tolist()
            found[segment].append((k + here / (here - further or 1.0)) / steps)
        least = np.abs(left).argmin(axis=1).tolist()
        return [roots[:_MOST_ROOTS] or [k / steps] for roots, k in zip(found, least, strict=True)]

    def nearest_segment(self) -> int:
        return int(np.abs(self.left_var).argmin() // self.left_var.shape[1])


def search(before: Flow, change: Flow, steps: int) -> Profile:
    """The balance of trial 0, summed over its sequences. The flows have the axes [trial, sequence, segment]."""
    lines = change.network.lines[0]
    profile = Profile(np.zeros((lines.shape[1], steps + 1)))
    _search(lines, before.by_case, change.by_case, np.empty((_BEYOND + 1, _BLOCK)), profile.left_var)
    return profile


@vector_kernel
def _search(lines: Lines, before: Complexes, change: Complexes, work: Floats, left_var: Floats) -> None:
    for sequence in range(len(lines)):
        for k in range(len(left_var)):
            line, earlier, added = lines[sequence, k], before[sequence, k], change[sequence, k]
            voltage = earlier[VOLTAGE] + added[VOLTAGE]
            current = line["at_start"] * voltage + earlier[EXCESS] + added[EXCESS]
            _add_power_left(line, voltage, current, added[EXCESS], work, left_var[k])


@routine
def _add_power_left(
    line: Line, voltage: complex, current: complex, fault_current: complex, work: Floats, left_var: Floats
) -> None:
    """Add Q(0) − ∫(ωL|I|² − ωC|U|²)dx − Q_beyond(x) at each point of a segment.

    `voltage` and `current` are those at its start, and `fault_current` is what a fault there would draw.
    """
    series, shunt, step_m = line["series"], line["shunt"], line["length_m"] / (len(left_var) - 1)
    for k in range(min(_BLOCK, len(left_var))):
        for row, value in enumerate(two_port(series, shunt, k * step_m)):
            work[2 * row, k], work[2 * row + 1, k] = value.real, value.imag
    cosh, impedance, admittance = two_port(series, shunt, _BLOCK * step_m)
    beyond = line["at_start"]
    at_start_var = (voltage * current.conjugate()).imag
    # The trapezoid rule takes each point's use twice by halves: once on arrival, once on leaving.
    used = -0.5 * (series.imag * squared(current) - shunt.imag * squared(voltage))
    for first in range(0, len(left_var), _BLOCK):
        block = left_var[first : first + _BLOCK]
        _fill_block(line, voltage, current, beyond, fault_current, work, len(block))
        for k in range(len(block)):
            block[k] += at_start_var - step_m * (used + 0.5 * work[_USED, k]) - work[_BEYOND, k]
            used += work[_USED, k]
        voltage, current = through(voltage, current, cosh, impedance, admittance)
        rise = reciprocal(cosh - impedance * beyond)
        beyond, fault_current = rise * (cosh * beyond - admittance), rise * fault_current


@routine
def _fill_block(
    line: Line, voltage: complex, current: complex, beyond: complex, fault_current: complex, work: Floats, count: int
) -> None:
    """No point of a block depends on the one before, so this loop runs in vector registers.

    `beyond` is the healthy admittance past the block's start. The line past a point takes the current that arrives,
    less a fault's there, which is `fault_current` over the fall of the healthy voltage.
    """
    reactance, susceptance = line["series"].imag, line["shunt"].imag
    # Turning every phasor alike changes no power, and a real fault current saves a complex product at each point.
    fault_a = magnitude(fault_current)
    turn = scaled(fault_current.conjugate(), 1 / fault_a) if fault_a > 0 else 1 + 0j
    voltage, current = turn * voltage, turn * current
    for k in range(count):
        cosh = complex(work[0, k], work[1, k])
        impedance = complex(work[2, k], work[3, k])
        admittance = complex(work[4, k], work[5, k])
        u, i = through(voltage, current, cosh, impedance, admittance)
        fall = cosh - impedance * beyond
        work[_USED, k] = reactance * squared(i) - susceptance * squared(u)
        work[_BEYOND, k] = (u * i.conjugate()).imag - fault_a * (u * fall).imag / squared(fall)
