"""The trapezoid search of the power balance: how much reactive power is left for a fault at each point."""

import math
from dataclasses import dataclass

import numpy as np

from hal.jit import kernel, vector_kernel
from relay.locate.line.network import Flow, carry, two_port
from relay.model.arrays import Floats

_BLOCK = 128


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """One segment's balance, at evenly spaced points from its start to its end."""

    left_var: Floats
    step_m: float

    def roots_m(self) -> list[float]:
        """Where the sign changes, by interpolation; failing that, where least is left."""
        left = self.left_var
        changes = np.flatnonzero(np.signbit(left[:-1]) != np.signbit(left[1:]))
        if not len(changes):
            return [float(np.abs(left).argmin() * self.step_m)]
        return [float((k + left[k] / (left[k] - left[k + 1] or 1.0)) * self.step_m) for k in changes[:4]]


def search_segment(before: Flow, change: Flow, segment: int, longest_step_m: float) -> Profile:
    """The balance of trial 0, summed over its sequences. The flows have the axes [trial, sequence, segment]."""
    network = change.network
    length_m = float(network.length_m[segment])
    steps = math.ceil(length_m / longest_step_m)
    profile = Profile(np.zeros(steps + 1), length_m / steps)
    _, far_infeed = before.at(segment, length_m)
    for sequence in range(change.voltage.shape[1]):
        place = (0, sequence, segment)
        add_reactive_power_left(
            profile.left_var,
            profile.step_m,
            before.voltage[place] + change.voltage[place],
            before.current[place] + change.current[place],
            network.series[place],
            network.shunt[place],
            network.ahead[1][place],
            far_infeed[0, sequence],
        )
    return profile


@kernel
def add_reactive_power_left(
    left_var: Floats,
    step_m: float,
    voltage: complex,
    current: complex,
    series: complex,
    shunt: complex,
    end_admittance: complex,
    end_current: complex,
) -> None:
    """Add Q(0) − ∫(ωL|I|² − ωC|U|²)dx − Q_beyond(x) at each point of a segment.

    `voltage` and `current` are those at its start. Its end draws `end_admittance`·U + `end_current`.
    """
    table = _two_port_table(series, shunt, step_m)
    jump_cosh, jump_impedance, jump_admittance = two_port(series, shunt, _BLOCK * step_m)
    # The line beyond x behaves as it does with 1 V at its end: this voltage and current, scaled.
    shape, drawn = carry(1 + 0j, end_admittance, series, shunt, -(len(left_var) - 1) * step_m)
    used, beyond = np.empty(_BLOCK), np.empty(_BLOCK)
    first_used = series.imag * abs(current) ** 2 - shunt.imag * abs(voltage) ** 2
    remaining = (voltage * current.conjugate()).imag + 0.5 * step_m * first_used
    for first in range(0, len(left_var), _BLOCK):
        _block(table, voltage, current, shape, drawn, end_current, series.imag, shunt.imag, used, beyond)
        block = left_var[first : first + _BLOCK]
        for k in range(len(block)):
            # The trapezoid rule takes each point's use twice by halves: once on arrival, once on leaving.
            block[k] += remaining - 0.5 * step_m * used[k] - beyond[k]
            remaining -= step_m * used[k]
        voltage, current = (
            jump_cosh * voltage - jump_impedance * current,
            jump_cosh * current - jump_admittance * voltage,
        )
        shape, drawn = jump_cosh * shape - jump_impedance * drawn, jump_cosh * drawn - jump_admittance * shape


@kernel
def _two_port_table(series: complex, shunt: complex, step_m: float) -> Floats:
    """`two_port` at each step of a block, real and imaginary parts in rows of their own for vector loads."""
    table = np.empty((6, _BLOCK))
    for k in range(_BLOCK):
        for row, value in enumerate(two_port(series, shunt, k * step_m)):
            table[2 * row, k], table[2 * row + 1, k] = value.real, value.imag
    return table


@vector_kernel
def _block(
    table: Floats,
    voltage: complex,
    current: complex,
    shape: complex,
    drawn: complex,
    end_current: complex,
    reactance: float,
    susceptance: float,
    used: Floats,
    beyond: Floats,
) -> None:
    """No point of a block depends on the one before, so this loop runs in vector registers."""
    for k in range(_BLOCK):
        cosh = complex(table[0, k], table[1, k])
        impedance = complex(table[2, k], table[3, k])
        admittance = complex(table[4, k], table[5, k])
        u, i = cosh * voltage - impedance * current, cosh * current - admittance * voltage
        v, w = cosh * shape - impedance * drawn, cosh * drawn - admittance * shape
        used[k] = reactance * (i.real * i.real + i.imag * i.imag) - susceptance * (u.real * u.real + u.imag * u.imag)
        beyond[k] = (u * v * (w * u + end_current).conjugate()).imag / (v.real * v.real + v.imag * v.imag)
