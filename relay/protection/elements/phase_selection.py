"""Phase selection: which phases a fault involves, and whether it involves the earth."""

from relay.model.shot import FaultType
from relay.protection.superimposed import Superimposed, Triple, pairs_of
from relay.signals.components import faulted_phases

TO_EARTH: tuple[FaultType, ...] = ("AG", "BG", "CG")
BETWEEN_AND_TO_EARTH: tuple[FaultType, ...] = ("ABG", "BCG", "CAG")
_BETWEEN: tuple[FaultType, ...] = ("AB", "BC", "CA")

_DISTORTED = 0.03  # the second harmonic's share, from which a current transformer may be saturated
_TWO_ON_EARTH = 0.3  # of the voltage: two phases on earth displace an unearthed neutral by a half
_UNTRANSPOSED = 0.04  # of the negative-sequence current: the residual that a line's unequal couplings can make


def fault_type(c: Superimposed) -> FaultType | None:
    """None where no type fits. One phase with no path to earth is a fault beyond a delta-star transformer."""
    if c.is_balanced:
        return "ABC"
    earthed = _involves_earth(c)
    if c.is_single_phase:
        return TO_EARTH[c.lone_phase] if earthed else None
    if c.is_slight and c.shows_in_currents and c.has_residual:
        return None  # a residual current alone, with the phases' changes lost in their load
    return (BETWEEN_AND_TO_EARTH if earthed else _BETWEEN)[c.widest_pair]


def type_between_phases(change: Triple) -> FaultType:
    """From the positive and the negative sequence alone."""
    pairs = pairs_of(change)
    return _BETWEEN[pairs.index(max(pairs))] if abs(change[2]) > abs(change[1]) / 2 else "ABC"


def standing_earth_phase(c: Superimposed) -> int | None:
    """Of an earth fault that displaced the neutral until this change, on whichever feeder."""
    standing = c.hints.standing
    return faulted_phases(standing.fault_type)[0] if standing and standing.is_earthed and standing.fault_type else None


def _is_displaced_by_another(c: Superimposed) -> bool:
    """Whether the neutral's voltage is the doing of an earlier earth fault, which is on another feeder or phase."""
    standing, phase = c.hints.standing, standing_earth_phase(c)
    if standing is None or phase is None or not (c.is_unearthed and c.instruments.zero_current):
        return False
    return standing.kind == "reverse" or (not standing.directed and phase == (c.widest_pair + 2) % 3)


def _involves_earth(c: Superimposed) -> bool:
    zero_v, negative_v, zero_a, negative_a = abs(c.du[0]), abs(c.du[2]), abs(c.di[0]), abs(c.di[2])
    distorted, two_phases = c.hints.second_harmonic > _DISTORTED, not c.is_single_phase
    if two_phases and _is_displaced_by_another(c):  # then only a current of its own shows this fault's earth
        own_a, charging_a = abs(c.to_earth_a), abs(c.earth_charging_a)
        error = 0.005 if c.instruments.core_balance and not distorted else 0.03
        return own_a > c.residual_pickup_a + charging_a / 2 + error * c.current_change_a
    if c.is_unearthed and two_phases and zero_v < _TWO_ON_EARTH * c.levels.voltage_v:
        return c.has_residual and not distorted and 3 * zero_a > 0.03 * c.current_change_a
    # Loads to earth on two sagging phases make a residual current of their own, and so do unequal taps.
    by_plant_a = c.served_a / 2 + _UNTRANSPOSED * negative_a + c.levels.tap_spread * c.current_change_a
    if c.levels.four_wire and two_phases and 3 * zero_a < by_plant_a and c.shows_in_currents:
        return False
    if zero_v > (2 * c.levels.mismatch + 0.02) * negative_v + 0.002 * c.levels.voltage_v:
        return True
    if not c.shows_in_currents or not c.instruments.zero_current:
        return False
    if c.is_single_phase:
        return bool(zero_a > 0.1 * negative_a)
    # A saturated transformer makes up a residual current, but no residual voltage to go with it.
    suspect = distorted or (c.instruments.zero_voltage and not c.instruments.core_balance)
    return c.has_residual and not (suspect and zero_v * negative_a < 0.2 * negative_v * zero_a)
