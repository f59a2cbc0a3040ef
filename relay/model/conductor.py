"""A kind of line or cable, laid on its phases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay.model.arrays import Floats

ALL_PHASES = (0, 1, 2)
# Overhead lines have about 10 pF/m and screened cables 100 pF/m or more.
_CABLE_CAPACITANCE_F_M = 40e-12


def balanced(positive: float, zero: float) -> Floats:
    """The phase matrix of a transposed line with these sequence values."""
    return positive * np.eye(3) + (zero - positive) / 3


@dataclass(frozen=True, eq=False)
class Conductor:
    """Distributed parameters as 3 × 3 matrices over A, B and C, with zeros for a phase that it lacks.

    The sequence values, 1 for positive and 0 for zero, are those that it would have if it were transposed.
    """

    name: str
    phases: tuple[int, ...]  # in rising order
    r_ohm_m: Floats
    l_h_m: Floats
    c_f_m: Floats  # Maxwell's: the charge on each phase from the voltages to earth
    g_s_m: float = 0.0
    wave_m_s: float | None = None

    @cached_property
    def r1_ohm_m(self) -> float:
        return self._positive(self.r_ohm_m)

    @cached_property
    def l1_h_m(self) -> float:
        return self._positive(self.l_h_m)

    @cached_property
    def c1_f_m(self) -> float:
        return self._positive(self.c_f_m)

    @cached_property
    def r0_ohm_m(self) -> float:
        return self._zero(self.r_ohm_m)

    @cached_property
    def l0_h_m(self) -> float:
        return self._zero(self.l_h_m)

    @cached_property
    def c0_f_m(self) -> float:
        return self._zero(self.c_f_m)

    @property
    def is_cable(self) -> bool:
        return self.c1_f_m > _CABLE_CAPACITANCE_F_M

    def _zero(self, matrix: Floats) -> float:
        return float(matrix.sum()) / len(self.phases)

    def _positive(self, matrix: Floats) -> float:
        """Self less mutual. A lone wire has only its own value."""
        wires, own = len(self.phases), float(matrix.trace())
        return own / wires - (float(matrix.sum()) - own) / max(wires * (wires - 1), 1)


def no_conductor(phases: tuple[int, ...]) -> Conductor:
    """For a segment of no length: a switch, a regulator or a transformer."""
    nothing = np.zeros((3, 3))
    return Conductor("", phases, nothing, nothing, nothing)
