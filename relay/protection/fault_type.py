"""Which phases a fault involves."""

from relay.model.shot import FaultType
from relay.protection.contrast import Contrast

TO_EARTH: tuple[FaultType, ...] = ("AG", "BG", "CG")
_BETWEEN: tuple[FaultType, ...] = ("AB", "BC", "CA")
_BETWEEN_AND_TO_EARTH: tuple[FaultType, ...] = ("ABG", "BCG", "CAG")

_DISTORTED = 0.03  # the second harmonic's share


def shunt_fault_type(c: Contrast) -> FaultType | None:
    """None for the pattern of one phase with no path to earth, which is a fault beyond a delta-star transformer."""
    if c.is_balanced:
        return "ABC"
    earthed = _involves_earth(c)
    if c.is_single_phase:
        return TO_EARTH[c.lone_phase] if earthed else None
    return (_BETWEEN_AND_TO_EARTH if earthed else _BETWEEN)[c.widest_pair]


def _involves_earth(c: Contrast) -> bool:
    zero_v, negative_v = abs(c.du[0]), abs(c.du[2])
    unearthed = c.feeder.earthing in ("isolated", "resonant")
    if unearthed and not c.is_single_phase and zero_v < 0.3 * c.levels.voltage_v:  # two phases on earth give a half
        return c.has_residual and c.hints.second_harmonic < _DISTORTED and 3 * abs(c.di[0]) > 0.03 * c.current_change_a
    if c.levels.four_wire and not c.is_single_phase and c.shows_in_currents:
        # Loads to earth on the two sagging phases, and an untransposed line, make a residual current of their own.
        own_a = (c.load_a + c.levels.generation_a) / 2 + 0.1 * abs(c.di[2])
        if 3 * abs(c.di[0]) < own_a:
            return False
    if zero_v > (2 * c.levels.mismatch + 0.02) * negative_v + 0.002 * c.levels.voltage_v:
        return True
    if not c.shows_in_currents:
        return False
    zero_a, negative_a = abs(c.di[0]), abs(c.di[2])
    if c.is_single_phase:
        return bool(zero_a > 0.1 * negative_a)
    # A saturated transformer makes up a residual current, but no residual voltage to go with it.
    suspect = c.hints.second_harmonic > _DISTORTED or not c.hints.residual_measured
    saturated = suspect and zero_v * negative_a < 0.2 * negative_v * zero_a
    return c.has_residual and not saturated
