"""Voltages and currents along a tree of distributed lines.

Every array here ends in an axis over the segments. The axes before it are the caller's: sequences, frequencies, or
trials with one value put off by its tolerance. Currents flow away from the head.
"""

import cmath
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hal.jit import kernel
from relay.model.arrays import Complexes, Flags, Floats, Integers


@kernel
def two_port(series: complex, shunt: complex, length_m: float) -> tuple[complex, complex, complex]:
    """ch γl, Zc·sh γl and sh γl / Zc of a line with these per-metre values. Either of them may be zero."""
    square = series * shunt * (length_m * length_m)
    if abs(square.real) + abs(square.imag) < 0.1:  # the series is exact to 1e-11 here, and much faster
        cosh = 1 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320))))
        sinhc = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880))))
    else:
        root = cmath.sqrt(square)
        rise = cmath.exp(root)
        fall = divide(1 + 0j, rise)
        cosh, sinhc = 0.5 * (rise + fall), divide(0.5 * (rise - fall), root)
    return cosh, series * sinhc * length_m, shunt * sinhc * length_m


@kernel
def divide(top: complex, bottom: complex) -> complex:
    """Numba's own complex division raises at zero, and branches."""
    return top * bottom.conjugate() * (1 / (bottom.real * bottom.real + bottom.imag * bottom.imag))


@kernel
def carry(
    voltage: complex, current: complex, series: complex, shunt: complex, length_m: float
) -> tuple[complex, complex]:
    """The voltage and current this far down a line; up it, for a negative length."""
    cosh, impedance, admittance = two_port(series, shunt, length_m)
    return cosh * voltage - impedance * current, cosh * current - admittance * voltage


@kernel
def _look_ahead(
    parent: Integers, length_m: Floats, series: Complexes, shunt: Complexes, at_start: Complexes, at_end: Complexes
) -> None:
    for case in range(len(series)):
        for k in range(len(parent) - 1, -1, -1):
            voltage, current = carry(1 + 0j, at_end[case, k], series[case, k], shunt[case, k], -length_m[k])
            at_start[case, k] = divide(current, voltage)
            if parent[k] >= 0:
                at_end[case, parent[k]] += at_start[case, k]


@kernel
def _walk(
    parent: Integers,
    length_m: Floats,
    series: Complexes,
    shunt: Complexes,
    at_start: Complexes,
    at_end: Complexes,
    passive: Flags,
    head: Complexes,
    voltage: Complexes,
    current: Complexes,
) -> None:
    for case in range(len(series)):
        at_head = 0j
        for k in range(len(parent)):
            if parent[k] < 0:
                at_head += at_start[case, k]
        for k in range(len(parent)):
            up = parent[k]
            u, i, at_point = head[0, case], head[1, case], at_head
            if up >= 0:
                u, i = carry(voltage[case, up], current[case, up], series[case, up], shunt[case, up], length_m[up])
                at_point = at_end[case, up]
            voltage[case, k] = u
            current[case, k] = at_start[case, k] * u + (0j if passive[k] else i - at_point * u)


@kernel
def _probe(
    series: Complexes,
    shunt: Complexes,
    at_end: Complexes,
    voltage: Complexes,
    current: Complexes,
    k: int,
    past_m: float,
    left_m: float,
    found: Complexes,
) -> None:
    for case in range(len(series)):
        u, i = carry(voltage[case, k], current[case, k], series[case, k], shunt[case, k], past_m)
        shape, drawn = carry(1 + 0j, at_end[case, k], series[case, k], shunt[case, k], -left_m)
        found[0, case] = u
        found[1, case] = i
        found[2, case] = divide(drawn, shape) * u


def _rows(values: Complexes) -> Complexes:
    return values.reshape(-1, values.shape[-1])


def filled(shape: tuple[int, ...], values: Complexes | Floats | complex) -> Complexes:
    """A fresh array of the one type that the kernels are compiled for."""
    array = np.empty(shape, np.complex128)
    array[...] = values
    return array


@dataclass(frozen=True, eq=False)
class Network:
    """A healthy tree. The three complex arrays have one shape, and are made by `filled` or by arithmetic."""

    parent: Integers
    length_m: Floats
    series: Complexes  # Ω/m
    shunt: Complexes  # S/m
    tap: Complexes  # S, at each segment's end

    @cached_property
    def ahead(self) -> tuple[Complexes, Complexes]:
        """The admittance of all that lies beyond each segment's start, and beyond its end, the tap there included."""
        at_start, at_end = np.empty_like(self.tap), self.tap.copy()
        _look_ahead(self.parent, self.length_m, _rows(self.series), _rows(self.shunt), _rows(at_start), _rows(at_end))
        return at_start, at_end

    @property
    def head_admittance(self) -> Complexes:
        total: Complexes = self.ahead[0][..., self.parent < 0].sum(axis=-1)
        return total

    def walk(self, voltage: Complexes, current: Complexes, passive: Flags | None = None) -> "Flow":
        """Carry the head's values to the start of every segment, as if the fault lay beyond that start.

        Each segment receives all the current that its siblings and the taps above it do not draw. One marked
        `passive` receives only what it draws itself.
        """
        shape = self.tap.shape
        head, flow = np.empty((2, *shape[:-1]), np.complex128), Flow(self, *np.empty((2, *shape), np.complex128))
        head[0], head[1] = voltage, current
        at_start, at_end = self.ahead
        _walk(
            self.parent,
            self.length_m,
            _rows(self.series),
            _rows(self.shunt),
            _rows(at_start),
            _rows(at_end),
            np.zeros(shape[-1], np.bool_) if passive is None else passive,
            head.reshape(2, -1),
            _rows(flow.voltage),
            _rows(flow.current),
        )
        return flow


@dataclass(frozen=True, eq=False)
class Flow:
    """The voltage and current at the start of each segment."""

    network: Network
    voltage: Complexes
    current: Complexes

    def at(self, segment: int, past_m: float) -> tuple[Complexes, Complexes]:
        """The voltage at a point, and the current there that the healthy network beyond does not explain.

        That current is the fault's, I_f = I(x) − Y_beyond(x)·U(x), if the fault is at the point.
        """
        voltage, arriving, drawn = self.probe(segment, past_m)
        return voltage, arriving - drawn

    def probe(self, segment: int, past_m: float) -> Complexes:
        """U(x), I(x) and Y_beyond(x)·U(x), along a new first axis."""
        found = np.empty((3, *self.voltage.shape[:-1]), np.complex128)
        left_m = float(self.network.length_m[segment] - past_m)
        _probe(*self._by_case, segment, float(past_m), left_m, found.reshape(3, -1))
        return found

    @cached_property
    def _by_case(self) -> tuple[Complexes, Complexes, Complexes, Complexes, Complexes]:
        network = self.network
        return (
            _rows(network.series),
            _rows(network.shunt),
            _rows(network.ahead[1]),
            _rows(self.voltage),
            _rows(self.current),
        )
