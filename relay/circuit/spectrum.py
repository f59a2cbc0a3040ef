"""The same circuit at a complex frequency, for waveforms that are no sines."""

import numpy as np

from relay.circuit.elimination import eliminate
from relay.circuit.patterns import Patterns
from relay.circuit.solution import Circuit, Tree
from relay.model.arrays import Complexes


class Broadband:
    """A load is R and L. `in_series` is the share of it in which they are in series, and not side by side."""

    def __init__(self, patterns: Patterns, amounts: Complexes, in_series: float) -> None:
        cells, self._patterns, self._in_series = patterns.cells, patterns, in_series
        self._series = cells.line_ohm + cells.plant_ohm + patterns.total("series", amounts)
        self._ratio = cells.ratio + patterns.total("tap", amounts).real
        is_capacitance = np.zeros(len(patterns), bool)
        is_capacitance[patterns.named("c0") + patterns.named("c1") + patterns.named("bank")] = True
        leading = cells.charging_s + patterns.total("shunt", amounts * is_capacitance)
        lagging = np.zeros_like(leading)
        for siemens in (patterns.fixed_s, patterns.total("shunt", amounts * ~is_capacitance)):
            lags = np.trace(siemens, axis1=1, axis2=2).imag[:, None, None] < 0
            leading, lagging = leading + siemens * ~lags, lagging + siemens * lags
        total = np.trace(lagging, axis1=1, axis2=2)[:, None, None]
        self._leading, self._lagging, self._turn = leading, lagging, np.exp(-1j * np.angle(total))

    def at(self, s_per_omega: complex) -> Circuit:
        """The frequency is given against the nominal one, at which it is j."""
        lagging, turn = self._lagging, self._turn
        in_series = lagging * turn / (np.abs(turn.real) + turn.imag * s_per_omega)
        beyond = self._leading.real + self._leading.imag * s_per_omega + self._in_series * in_series
        beyond += (1 - self._in_series) * (lagging.real - lagging.imag / s_per_omega)
        series = self._series.real + self._series.imag * s_per_omega
        fall, own, thevenin = np.zeros((3, *series.shape), np.complex128)
        parent, work = self._patterns.cells.parent, np.empty((2, 3, 3), np.complex128)
        eliminate(parent, self._ratio, series, beyond, fall, own, thevenin, work)
        return Circuit(Tree(self._patterns, self._ratio, beyond, fall, own, thevenin))
