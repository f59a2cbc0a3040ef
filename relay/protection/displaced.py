"""Earth faults that displace the neutral: on which feeder, and on which phase."""

import cmath
import math

import numpy as np

from relay.model.shot import FaultType
from relay.protection.contrast import Contrast
from relay.protection.fault_type import TO_EARTH
from relay.signals.sequences import BALANCED

# Whatever the neutral, an earth fault leaves the other two phases at 0.82 of their voltage or more.
_SURELY_FAULTED = 0.6
_NEUTRAL_ANGLE_DEG = {"isolated": 80, "resistance": 25, "resonant": 0, "solid": -60}  # of the admittance to earth
_LEAST_CAPACITANCE = 0.3  # of the settings' value: what a healthy feeder shows at the least


def feeds_earth_fault(c: Contrast) -> bool | None:
    """Whether the fault is on this feeder; None if the currents are too small to tell.

    A third of the fault's current flows in the negative sequence, and only on the faulted feeder. But a tuned coil
    leaves little of it. Then the first cycle tells: a healthy feeder takes energy into its own capacitance.
    """
    negative_a, zero_a = float(abs(c.di[2])), float(abs(c.di[0]))
    doubt_a = c.noise_a + c.passive_s * abs(c.du[2]) + c.levels.mismatch * (zero_a + abs(c.di[1]))
    if negative_a > 2 * doubt_a + 0.2 * zero_a:
        return True
    own_f = c.feeder.earth_capacitance_f
    if np.abs(c.currents_during).max() + c.noise_a < _LEAST_CAPACITANCE * c.levels.charging_a:
        return False  # it draws no charging current, so it is switched off
    own_a = 2 * math.pi * c.feeder.frequency_hz * own_f * abs(c.du[0])
    charges = (c.di[0] * c.du[0].conjugate()).imag / abs(c.du[0]) > max(_LEAST_CAPACITANCE * own_a, c.noise_a / 3)
    if first := c.hints.first_cycle:
        if first.charged_f > _LEAST_CAPACITANCE * own_f + first.charged_doubt_f:
            return False
        # A lone feeder takes no energy and draws no residual current. On any other, the fault sends energy out.
        if first.charged_f < _LEAST_CAPACITANCE * (-own_f if charges else own_f) - first.charged_doubt_f:
            return bool(negative_a > doubt_a) or c.feeder.earthing in ("isolated", "resonant")
    if negative_a > doubt_a:
        return True
    if c.feeder.earthing in ("resistance", "solid"):  # the neutral's current would have to pass here
        return False
    # Behind a tuned coil, the faulted feeder seems to draw its charging current too.
    if c.feeder.earthing == "resonant":
        return None
    return False if charges else None


def displaced_phase(c: Contrast, forward: bool) -> FaultType:
    """At a high resistance, the faulted phase need not have the lowest voltage."""
    voltages, first = c.voltages_during, c.hints.first_cycle
    if forward and first and first.struck_phase is not None:
        return TO_EARTH[first.struck_phase]
    if np.abs(voltages).min() < _SURELY_FAULTED * abs(c.u_during[1]):
        return TO_EARTH[int(np.argmin(np.abs(voltages)))]
    if forward and abs(c.di[2]) > c.noise_a:  # the fault's current is in phase with the faulted phase's voltage
        fits = voltages * (c.di[2] * BALANCED.conj()).conj()
    else:  # −U/U0 of the faulted phase is 3·Rf times the network's admittance to earth
        fits = -voltages / c.du[0] * cmath.exp(-1j * math.radians(_NEUTRAL_ANGLE_DEG[c.feeder.earthing]))
    return TO_EARTH[int(np.argmin(np.abs(np.angle(fits))))]
