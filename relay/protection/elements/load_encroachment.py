"""Load encroachment: the changes in front of the relay that switching explains.

The limits come from the installed load and never from the line, so a longer line does not turn a load into a fault.
"""

from relay.model.voltage_classes import LOW_VOLTAGE_V, TRANSMISSION_V
from relay.protection.elements.inrush import NAMING_HARMONIC
from relay.protection.superimposed import DEEP_DIP, MEASURABLE, SAG, STARTING_CURRENT, Superimposed, unbalance
from relay.protection.verdict import Verdict, harmless

_USUAL_UNBALANCE = 0.05  # of the load: a break on a small lateral may happen to cancel so much
# A fault small enough to pass for a load is nearly all resistance. Infeed from a far source turns it further.
_RESISTIVE_DEG, _RESISTIVE_WITH_INFEED_DEG = 12, 25
_MOTOR_DEG = 55  # from here up to a pure reactance, with the instruments' errors
_REACTIVE_DEG = 100
# These are multiples of the load step.
_COLD_LOAD = 2  # after an outage, every thermostat calls at once
_MOTOR_START = 4  # a motor of over half the installed load
_BETWEEN_PHASES = 1 / 4  # more than this on two phases would unbalance the supply beyond its limits
_TO_EARTH = 1 / 2


def recovery(c: Superimposed) -> Verdict | None:
    """An unbalance went away, so whatever was wrong is over."""
    voltage_before, voltage_during = unbalance(c.u_before), unbalance(c.u_during)
    if c.dip > SAG or voltage_during > voltage_before + MEASURABLE * c.levels.voltage_v:
        return None
    if voltage_before > c.levels.displacement_v / 2 and voltage_during < voltage_before / 2:
        return harmless("the voltages came back into balance")
    was_unbalanced = unbalance(c.i_before) > _USUAL_UNBALANCE * c.load_a
    if was_unbalanced and not c.is_balanced and unbalance(c.i_during) < unbalance(c.i_before) / 2:
        return harmless("the currents came back into balance")
    return None


def blinder(c: Superimposed) -> Verdict | None:
    if c.dip > DEEP_DIP or (c.has_residual and c.feeder.earthing != "solid"):
        return None
    if not c.instruments.phase_currents and c.has_residual:
        return None if 3 * abs(c.di[0]) > c.levels.lateral_step_a else harmless("an unbalanced load step")
    if abs(c.loop[1]) > _most_load_a(c):
        return None
    if c.hints.second_harmonic > NAMING_HARMONIC and c.loop_angle_deg > _MOTOR_DEG / 2:
        return harmless("transformer inrush", "inrush")
    return harmless(_name(c))


def _most_load_a(c: Superimposed) -> float:
    """The largest step that a load on these phases can be, at this angle."""
    step_a, angle_deg, far_source = c.levels.load_step_a, c.loop_angle_deg, c.feeder.far_source
    slack_deg = _RESISTIVE_WITH_INFEED_DEG if far_source else _RESISTIVE_DEG
    if not -2 * slack_deg < angle_deg < _REACTIVE_DEG + slack_deg:  # no fault leads, or gives power
        return STARTING_CURRENT * step_a
    lags = angle_deg > slack_deg and not c.hints.ends_in_trip
    if c.is_balanced:
        may_be_motor = angle_deg > _MOTOR_DEG and c.feeder.voltage_v < TRANSMISSION_V
        if lags and (may_be_motor or far_source) and c.dip < SAG:
            return _MOTOR_START * step_a
        may_be_cold = c.dip < (SAG if lags else SAG / 3) and not far_source and c.feeder.triggers.load_step_a is None
        return max(step_a, _COLD_LOAD * (step_a - c.load_a) * may_be_cold)  # what is running cannot be cold
    if c.feeder.voltage_v <= LOW_VOLTAGE_V:
        return step_a * (1 if lags else 1 / 2)
    if c.has_residual:
        if not c.levels.four_wire or c.hints.ends_in_trip:
            return 0.0
        return max(c.levels.lateral_step_a, _TO_EARTH * step_a * lags)
    return step_a * (1 if lags and not far_source else _BETWEEN_PHASES)


def _name(c: Superimposed) -> str:
    if not c.is_balanced:
        return "an unbalanced load step"
    if -120 < c.loop_angle_deg < -60:
        return "capacitor switching"
    return "a motor start or an inductive load" if _MOTOR_DEG < c.loop_angle_deg < _REACTIVE_DEG else "a load step"
