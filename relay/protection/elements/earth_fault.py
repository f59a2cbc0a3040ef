"""Neutral displacement (59N) and the earth fault's direction (67N), where the neutral is not solidly earthed."""

import cmath
import math

import numpy as np

from relay.model.shot import FaultType
from relay.protection.elements.open_pole import most_idle_a
from relay.protection.elements.phase_selection import TO_EARTH
from relay.protection.elements.transient_earth_fault import LEAST_CAPACITANCE
from relay.protection.superimposed import DEEP_DIP, Superimposed
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import BALANCED

_NEUTRAL_ANGLE_DEG = {"isolated": 80, "resistance": 25, "resonant": 0, "solid": -60}  # of the admittance to earth

_LINES_WHOLE = 4  # ΔU0 over ΔU2, which is Z0 over Z2; a network counts as effectively earthed up to 3
_SURELY_FAULTED = 0.6  # whatever the neutral, an earth fault leaves the other phases at 0.82 of their voltage or more
_NO_DIRECTION = "the currents are too small to tell whether the earth fault is on this feeder"


def neutral_displacement(c: Superimposed) -> Verdict | None:
    levels, displacement_v = c.levels, abs(c.du[0])
    if c.hints.voltages_clipped:
        lines_whole = displacement_v > 1.5 * abs(c.du[2])
    else:
        lines_whole = displacement_v > _LINES_WHOLE * abs(c.du[2]) and c.dip <= DEEP_DIP
    if not lines_whole or displacement_v < levels.displacement_v / 20:
        return None
    # A strong source shows no negative-sequence voltage. Then the current must exceed any load's between two phases.
    most_load_a = levels.load_step_a * (0.25 if abs(c.du[2]) > 0.01 * levels.voltage_v else 1 / math.sqrt(3))
    if abs(c.di[2]) > most_load_a and not c.is_single_phase:
        return None  # two phases and earth
    if abs(c.di[1]) > levels.load_step_a + 3 * abs(c.di[2]) and c.dip > 0:
        return None  # three phases, while the neutral still swings
    feeds = _feeds_the_fault(c)
    fault_current_a = 3 * max(abs(c.di[0]), abs(c.di[2]))
    if abs(c.u_during[0]) < levels.displacement_v and not (feeds and fault_current_a > c.residual_pickup_a):
        return harmless("the neutral moved, but less than an earth fault moves it") if c.is_slight else None
    if feeds is None:
        return Verdict("forward", "earthed", _faulted_phase(c, True), _NO_DIRECTION, directed=False)
    return Verdict("forward" if feeds else "reverse", "earthed", _faulted_phase(c, feeds))


def residual_current_alone(c: Superimposed) -> Verdict | None:
    """Without the neutral's voltage: three equal currents are what a healthy feeder gives to a fault elsewhere."""
    if c.instruments.zero_voltage or c.feeder.far_source or not c.has_residual or not c.instruments.phase_currents:
        return None
    return Verdict("reverse", "shorted") if abs(c.di[2]) < 0.2 * abs(c.di[0]) else None


def _feeds_the_fault(c: Superimposed) -> bool | None:
    """Whether the fault is on this feeder; None if the currents cannot tell.

    A third of the fault's current flows in the negative sequence, and only on the faulted feeder. But a tuned coil
    leaves little of it. Then the first cycle tells: a healthy feeder takes energy into its own capacitance.
    """
    if not c.instruments.zero_current:
        return None
    negative_a, zero_a = float(abs(c.di[2])), float(abs(c.di[0]))
    doubt_a = c.noise_a + c.passive_s * abs(c.du[2]) + c.levels.mismatch * (zero_a + abs(c.di[1]))
    if negative_a > 2 * doubt_a + 0.2 * zero_a:
        return True
    own_f = c.feeder.earth_capacitance_f
    largest_a = np.abs(c.currents_during).max()
    is_off = largest_a + c.noise_a < LEAST_CAPACITANCE * c.levels.charging_a
    is_off |= c.hints.before_is_assumed and largest_a < most_idle_a(c.feeder)
    if is_off and c.instruments.phase_currents:
        return False  # it draws no charging current, or none of its load
    own_a = 2 * math.pi * c.feeder.frequency_hz * own_f * abs(c.du[0])
    taken_a = c.di[0] * c.du[0].conjugate() / abs(c.du[0])
    charges = taken_a.imag > max(LEAST_CAPACITANCE * own_a, c.noise_a / 3)
    if charges and c.feeder.earthing == "isolated" and negative_a <= doubt_a:
        return False  # with no coil, the faulted feeder's current flows the other way
    if taken_a.imag < -own_a - c.noise_a and c.feeder.earthing == "isolated":
        return True  # the other feeders' charging current
    if first := c.hints.first_cycle:
        if first.charged_f > LEAST_CAPACITANCE * own_f + first.charged_doubt_f:
            return False
        # A lone feeder takes no energy and draws no residual current. On any other, the fault sends energy out.
        if first.charged_f < LEAST_CAPACITANCE * (-own_f if charges else own_f) - first.charged_doubt_f:
            return bool(negative_a > doubt_a) or c.is_unearthed or not c.instruments.phase_currents
    if negative_a > doubt_a:
        return True
    if not c.is_unearthed:  # the neutral's current would have to pass here
        return not c.instruments.phase_currents and taken_a.real < -doubt_a - 0.2 * zero_a
    return None  # behind a tuned coil, the faulted feeder seems to draw its charging current too


def _faulted_phase(c: Superimposed, forward: bool) -> FaultType:
    """At a high resistance, the faulted phase need not have the lowest voltage."""
    voltages, first = c.voltages_during, c.hints.first_cycle
    by_currents = forward and c.instruments.zero_current and c.instruments.phase_currents
    if by_currents and first and first.struck_phase is not None:
        return TO_EARTH[first.struck_phase]
    if np.abs(voltages).min() < _SURELY_FAULTED * abs(c.u_during[1]):
        return TO_EARTH[int(np.argmin(np.abs(voltages)))]
    if by_currents and abs(c.di[2]) > c.noise_a:  # the fault's current is in phase with the faulted phase's voltage
        fits = voltages * (c.di[2] * BALANCED.conj()).conj()
    else:  # −U/U0 of the faulted phase is 3·Rf times the network's admittance to earth
        fits = -voltages / c.du[0] * cmath.exp(-1j * math.radians(_NEUTRAL_ANGLE_DEG[c.feeder.earthing]))
    return TO_EARTH[int(np.argmin(np.abs(np.angle(fits))))]
