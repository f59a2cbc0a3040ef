"""Which phases a fault involves."""

import cmath
import math

import numpy as np

from relay.core.contrast import Contrast
from relay.core.sequences import BALANCED
from relay.model.shot import FaultType

_TO_EARTH: tuple[FaultType, ...] = ("AG", "BG", "CG")
_BETWEEN: tuple[FaultType, ...] = ("AB", "BC", "CA")
_BETWEEN_AND_TO_EARTH: tuple[FaultType, ...] = ("ABG", "BCG", "CAG")

# Whatever the neutral, an earth fault leaves the other two phases at 0.82 of their voltage or more.
_SURELY_FAULTED = 0.6
_NEUTRAL_ANGLE_DEG = {"isolated": 80, "resistance": 25, "resonant": 0, "solid": -60}  # of the admittance to earth


def shunt_fault_type(c: Contrast) -> FaultType | None:
    """None for the pattern of one phase with no path to earth, which is a fault beyond a delta-star transformer."""
    if c.is_balanced:
        return "ABC"
    earthed = _involves_earth(c)
    if c.is_single_phase:
        return _TO_EARTH[(int(np.argmin(c.pairs)) + 2) % 3] if earthed else None
    return (_BETWEEN_AND_TO_EARTH if earthed else _BETWEEN)[int(np.argmax(c.pairs))]


def _involves_earth(c: Contrast) -> bool:
    zero_v, negative_v = abs(c.du[0]), abs(c.du[2])
    if zero_v > (2 * c.levels.mismatch + 0.02) * negative_v + 0.002 * c.levels.voltage_v:
        return True
    if not c.shows_in_currents:
        return False
    zero_a, negative_a = abs(c.di[0]), abs(c.di[2])
    if c.is_single_phase:
        return bool(zero_a > 0.1 * negative_a)
    # A saturated transformer makes up a residual current, but no residual voltage to go with it.
    saturated = c.hints.second_harmonic > 0.03 and zero_v * negative_a < 0.2 * negative_v * zero_a
    return c.has_residual and not saturated


def displaced_phase(c: Contrast, forward: bool) -> FaultType:
    """The faulted phase where the neutral has moved. At a high resistance it need not have the lowest voltage."""
    voltages = c.voltages_during
    if forward and c.hints.struck_phase is not None:
        return _TO_EARTH[c.hints.struck_phase]
    if np.abs(voltages).min() < _SURELY_FAULTED * abs(c.u_during[1]):
        return _TO_EARTH[int(np.argmin(np.abs(voltages)))]
    if forward:  # the fault's current is in phase with the faulted phase's voltage
        fits = voltages * (c.di[2] * BALANCED.conj()).conj()
    else:  # −U/U0 of the faulted phase is 3·Rf times the network's admittance to earth
        fits = -voltages / c.du[0] * cmath.exp(-1j * math.radians(_NEUTRAL_ANGLE_DEG[c.feeder.earthing]))
    return _TO_EARTH[int(np.argmin(np.abs(np.angle(fits))))]
