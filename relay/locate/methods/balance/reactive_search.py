"""The trapezoid search of the power balance: how much reactive power is left for a fault at each point."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.jit import routine, vector_kernel
from relay.circuit.two_port import through, two_port
from relay.model.arrays import Floats
from relay.signals.arithmetic import magnitude, reciprocal, scaled, squared

_BLOCK = 128
_USED, _BEYOND = 6, 7  # rows of the work space, after the real and the imaginary parts of `two_port` at each step

# One sequence of a uniform line. All but the first three are at its start.
SPAN = np.dtype(
    [
        ("length_m", "f8"),
        ("series", "c16"),  # Ω/m
        ("shunt", "c16"),  # S/m
        ("at_start", "c16"),  # the admittance of this line and of all beyond it
        ("voltage", "c16"),
        ("current", "c16"),
        ("fault_current", "c16"),  # what a fault there would draw
    ]
)
Spans = NDArray[Any]
Line = Any  # one element


def search(spans: Spans, steps: int) -> Floats:
    """[span, point]: the reactive power left at evenly spaced points, summed over `spans`' first axis of sequences."""
    left_var = np.zeros((spans.shape[1], steps + 1))
    _search(spans, np.empty((_BEYOND + 1, _BLOCK)), left_var)
    return left_var


@vector_kernel
def _search(spans: Spans, work: Floats, left_var: Floats) -> None:
    for sequence in range(len(spans)):
        for k in range(len(left_var)):
            line = spans[sequence, k]
            _add_power_left(line, line["voltage"], line["current"], line["fault_current"], work, left_var[k])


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
