"""Voltages and currents along a tree of distributed lines.

A tree is an array of LINE, one for each segment. Axes before that one are the caller's cases: sequences, frequencies,
or trials with one value put off by its tolerance. Currents flow away from the head.

A flow is carried as the voltage U and the excess current I_f = I − Y_beyond·U, which the healthy network beyond does
not explain. That is the fault's current, if the fault is at the point, and it passes a tee unchanged.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.jit import routine, vector_kernel
from relay.circuit.two_port import through, two_port
from relay.model.arrays import Complexes, Flags, Floats, Integers
from relay.signals.arithmetic import reciprocal

Lines = NDArray[Any]
Line = Any  # one element

LINE = np.dtype(
    [
        ("parent", "i8"),
        ("length_m", "f8"),
        ("series", "c16"),  # Ω/m
        ("shunt", "c16"),  # S/m
        ("tap", "c16"),  # S, at its end
        # The rest is filled in by `look_ahead`.
        ("at_start", "c16"),  # the admittance of all that lies beyond its start
        ("at_end", "c16"),  # and beyond its end, the tap included
        ("fall", "c16"),  # the healthy voltage at its end, as a share of that at its start
        ("rise", "c16"),  # the reciprocal of that
        ("impedance", "c16"),  # Zc·sh γl
    ]
)
VOLTAGE, EXCESS = range(2)


def lines_of(parent: Integers, length_m: Floats, series: Complexes, shunt: Complexes, tap: Complexes | float) -> Lines:
    lines = np.empty(series.shape, LINE)
    lines["parent"], lines["length_m"] = parent, length_m
    lines["series"], lines["shunt"], lines["tap"] = series, shunt, tap
    return lines


class Network:
    """A healthy tree in each of the caller's cases."""

    def __init__(self, lines: Lines) -> None:
        self.lines, self.by_case = lines, lines.reshape(-1, lines.shape[-1])
        self.head_admittance: Complexes = np.empty(lines.shape[:-1], np.complex128)
        _look_ahead(self.by_case, self.head_admittance.ravel())

    def walk(self, voltage: Complexes | float, current: Complexes | float, passive: Flags | None = None) -> "Flow":
        """Carry the head's values to the start of every segment, as if the fault lay beyond that start.

        Each segment receives all the current that its siblings and the taps above it do not draw. One marked
        `passive` receives only what it draws itself.
        """
        head = np.empty((2, *self.lines.shape[:-1]), np.complex128)
        head[VOLTAGE], head[EXCESS] = voltage, current - self.head_admittance * voltage
        flow = Flow(self, np.empty((*self.by_case.shape, 2), np.complex128))
        passive = np.zeros(self.lines.shape[-1], np.bool_) if passive is None else passive
        _walk(self.by_case, passive, head.reshape(2, -1), flow.by_case)
        return flow


@dataclass(frozen=True, slots=True, eq=False)
class Flow:
    network: Network
    by_case: Complexes  # [case, segment, VOLTAGE or EXCESS], at each segment's start

    @property
    def voltage(self) -> Complexes:
        """[..., segment], at each segment's start."""
        return self.by_case[..., VOLTAGE].reshape(self.network.lines.shape)

    @property
    def current(self) -> Complexes:
        lines = self.network.lines
        current: Complexes = lines["at_start"] * self.voltage + self.by_case[..., EXCESS].reshape(lines.shape)
        return current

    def at(self, segment: int, past_m: float) -> Complexes:
        """U, I_f and I at a point, along a new first axis."""
        found = np.empty((3, *self.network.lines.shape[:-1]), np.complex128)
        _probe(self.network.by_case, self.by_case, segment, float(past_m), found.reshape(3, -1))
        return found


@routine
def look_ahead(tree: Lines) -> complex:
    """Fill in one tree from its ends back, and give its admittance at the head."""
    for line in tree:
        line["at_end"] = line["tap"]
    at_head = 0j
    for k in range(len(tree) - 1, -1, -1):
        line = tree[k]
        cosh, line["impedance"], admittance = two_port(line["series"], line["shunt"], line["length_m"])
        line["rise"] = cosh + line["impedance"] * line["at_end"]
        line["fall"] = reciprocal(line["rise"])
        line["at_start"] = (admittance + cosh * line["at_end"]) * line["fall"]
        if line["parent"] < 0:
            at_head += line["at_start"]
        else:
            tree[line["parent"]]["at_end"] += line["at_start"]
    return at_head


@routine
def walk(tree: Lines, passive: Flags, head_voltage: complex, head_excess: complex, flow: Complexes) -> None:
    """`Network.walk` for one tree."""
    for k in range(len(tree)):
        up, voltage, excess = tree[k]["parent"], head_voltage, head_excess
        if up >= 0:
            voltage, excess = across(tree[up], flow[up])
        flow[k, VOLTAGE], flow[k, EXCESS] = voltage, 0j if passive[k] else excess


@routine
def across(line: Line, start: Complexes) -> tuple[complex, complex]:
    """U and I_f at a segment's end, from those at its start."""
    return line["fall"] * start[VOLTAGE] - line["impedance"] * start[EXCESS], line["rise"] * start[EXCESS]


@routine
def probe(line: Line, start: Complexes, past_m: float) -> tuple[complex, complex, complex]:
    """U, I_f and I at a point of a segment."""
    cosh, impedance, admittance = two_port(line["series"], line["shunt"], past_m)
    voltage, current = start[VOLTAGE], line["at_start"] * start[VOLTAGE] + start[EXCESS]
    voltage, current = through(voltage, current, cosh, impedance, admittance)
    rise = reciprocal(cosh - impedance * line["at_start"])
    return voltage, rise * start[EXCESS], current


@vector_kernel
def _look_ahead(trees: Lines, at_head: Complexes) -> None:
    for case in range(len(trees)):
        at_head[case] = look_ahead(trees[case])


@vector_kernel
def _walk(trees: Lines, passive: Flags, head: Complexes, flow: Complexes) -> None:
    for case in range(len(trees)):
        walk(trees[case], passive, head[VOLTAGE, case], head[EXCESS, case], flow[case])


@vector_kernel
def _probe(trees: Lines, flow: Complexes, k: int, past_m: float, found: Complexes) -> None:
    for case in range(len(trees)):
        found[0, case], found[1, case], found[2, case] = probe(trees[case, k], flow[case, k], past_m)
