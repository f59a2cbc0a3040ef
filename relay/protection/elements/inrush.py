"""Inrush restraint (68), on the second harmonic."""

from relay.protection.superimposed import DEEP_DIP, SAG, Superimposed
from relay.protection.verdict import Verdict, harmless

RESTRAINING_HARMONIC = 0.15  # the usual setting, which modern core steel still exceeds
NAMING_HARMONIC = 0.07  # of a change that is harmless anyway, and holds the load that was picked up as well

_MAGNETISING_DEG = 55  # a core takes little power, so its current lags by more than this
_UNSATURATED = 3  # times the load step: a current transformer chosen for that load is linear so far


def restraint(c: Superimposed) -> Verdict | None:
    """A saturated current transformer makes the harmonic too, but only a real one shows in the voltages."""
    if c.is_slight or abs(c.du[0]) > c.levels.displacement_v:
        return None
    magnetises = abs(c.loop_angle_deg) > _MAGNETISING_DEG
    if c.hints.dies_away and magnetises and c.dip < SAG and not (c.hints.ends_in_trip or c.is_balanced):
        return harmless("transformer inrush", "inrush")
    if c.hints.second_harmonic < RESTRAINING_HARMONIC:
        return None
    too_small_to_saturate = c.current_change_a < _UNSATURATED * c.levels.load_step_a and c.dip < SAG / 2
    in_voltages = c.hints.voltage_harmonic > RESTRAINING_HARMONIC and c.dip < 2 * DEEP_DIP
    if (too_small_to_saturate and (magnetises or not c.has_residual)) or (in_voltages and magnetises):
        return harmless("transformer inrush", "inrush")
    if c.dip < SAG and c.is_passive(1) and c.is_passive(2):
        return harmless("inrush elsewhere in the network", "inrush")
    return None
