"""The trapezoid search of the power balance: how much reactive power is left for a fault at each point."""

from dataclasses import dataclass

import numpy as np

from hal.jit import routine, vector_kernel
from relay.core.arithmetic import squared
from relay.locate.line.network import EXCESS, VOLTAGE, Flow, Line, Lines, across
from relay.locate.line.two_port import carry, two_port
from relay.model.arrays import Complexes, Floats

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
            _, far_infeed = across(line, earlier)
            _add_power_left(line, voltage, current, far_infeed, work, left_var[k])


@routine
def _add_power_left(
    line: Line, voltage: complex, current: complex, end_current: complex, work: Floats, left_var: Floats
) -> None:
    """Add Q(0) − ∫(ωL|I|² − ωC|U|²)dx − Q_beyond(x) at each point of a segment.

    `voltage` and `current` are those at its start. Its end draws `end_current` beside its own admittance's.
    """
    series, shunt, step_m = line["series"], line["shunt"], line["length_m"] / (len(left_var) - 1)
    for k in range(min(_BLOCK, len(left_var))):
        for row, value in enumerate(two_port(series, shunt, k * step_m)):
            work[2 * row, k], work[2 * row + 1, k] = value.real, value.imag
    # The line beyond x behaves as it does with 1 V at its end: this voltage and current, scaled.
    shape, drawn = line["rise"], line["rise"] * line["at_start"]
    at_start_var = (voltage * current.conjugate()).imag
    # The trapezoid rule takes each point's use twice by halves: once on arrival, once on leaving.
    used = -0.5 * (series.imag * squared(current) - shunt.imag * squared(voltage))
    for first in range(0, len(left_var), _BLOCK):
        block = left_var[first : first + _BLOCK]
        _fill_block(line, voltage, current, shape, drawn, end_current, work, len(block))
        for k in range(len(block)):
            used, work[_USED, k] = used + work[_USED, k], used + 0.5 * work[_USED, k]
        for k in range(len(block)):
            block[k] += at_start_var - step_m * work[_USED, k] - work[_BEYOND, k]
        voltage, current = carry(voltage, current, series, shunt, _BLOCK * step_m)
        shape, drawn = carry(shape, drawn, series, shunt, _BLOCK * step_m)


@routine
def _fill_block(
    line: Line,
    voltage: complex,
    current: complex,
    shape: complex,
    drawn: complex,
    end_current: complex,
    work: Floats,
    count: int,
) -> None:
    """No point of a block depends on the one before, so this loop runs in vector registers."""
    reactance, susceptance = line["series"].imag, line["shunt"].imag
    for k in range(count):
        cosh = complex(work[0, k], work[1, k])
        impedance = complex(work[2, k], work[3, k])
        admittance = complex(work[4, k], work[5, k])
        u, i = cosh * voltage - impedance * current, cosh * current - admittance * voltage
        v, w = cosh * shape - impedance * drawn, cosh * drawn - admittance * shape
        work[_USED, k] = reactance * squared(i) - susceptance * squared(u)
        work[_BEYOND, k] = (u * v * (w * u + end_current).conjugate()).imag / squared(v)
