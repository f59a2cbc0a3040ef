"""The directional element (67), on the superimposed sequence impedance."""

import cmath
import math

from relay.protection.elements.phase_selection import fault_type, standing_earth_phase, type_between_phases
from relay.protection.superimposed import MEASURABLE, SAG, STARTING_CURRENT, Superimposed
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import BALANCED

_INTO_FEEDER_DEG = (-30, 120)  # any mixture of line, load and machines, with the instruments' errors
_LINE_SHARE = 0.3  # of the longest loop: the least that lies between the relay and a far source


def _most_fed_back_a(c: Superimposed) -> float:
    """With no far source, only the feeder's own machines feed back."""
    return STARTING_CURRENT * max(c.served_a, c.levels.load_step_a)


def flows_into_feeder(c: Superimposed, sequence: int) -> bool:
    """ΔU/ΔI is minus the source's impedance for a change in front, and the feeder's own for one behind."""
    du, di = c.du[sequence], c.di[sequence]
    least_deg, most_deg = _INTO_FEEDER_DEG
    angle_deg = math.degrees(cmath.phase(du * di.conjugate()))
    if c.feeder.far_source:
        is_small = abs(du) > _LINE_SHARE * abs(di * c.levels.phase_loop_ohm)
    else:
        is_small = abs(di) < _most_fed_back_a(c)
    return bool(least_deg < angle_deg < most_deg and is_small)


def behind(c: Superimposed) -> Verdict | None:
    sequence = 1 if c.is_balanced else 2
    if c.feeder.far_source and not c.is_balanced and abs(c.di[0]) > 3 * abs(c.di[2]):
        sequence = 0  # a weak end feeds an earth fault through its earthed transformer alone
    du, di = c.du[sequence], c.di[sequence]
    if abs(du) < MEASURABLE * c.levels.voltage_v + c.levels.mismatch * max(map(abs, c.du)):
        return None
    if c.feeder.far_source:
        # The far source would feed a fault behind us through the line, so a lack of current means one in front.
        is_behind = flows_into_feeder(c, sequence) and abs(di) > c.levels.current_a / 3
    else:
        own_s = 2 * c.levels.charging_s + c.load_a / c.levels.voltage_v
        feeds_back = flows_into_feeder(c, sequence) and not c.hints.voltages_clipped
        if c.hints.before_is_assumed:  # a small change of the voltage is then only the guess's error
            feeds_back &= abs(di) < _most_fed_back_a(c) * abs(du) / c.levels.voltage_v
        is_behind = feeds_back or abs(di) < own_s * abs(du) + c.levels.current_a / 3
    if not is_behind:
        return None
    if c.is_balanced:
        is_fault = c.dip > SAG or (c.dip > 0 and abs(di) > c.levels.load_step_a)
    else:
        # Sources on the feeder hold its voltage up. Without any, so much current is the ringing of a capacitor.
        has_sources = c.feeder.far_source or c.levels.generation_a
        least_change = SAG / 10 if has_sources and not c.is_passive(2) else SAG / 3
        is_fault = 2 * abs(c.du[2]) > least_change * c.levels.voltage_v or abs(c.du[0]) > c.levels.displacement_v
    return Verdict("reverse", "shorted", fault_type(c)) if is_fault else harmless("a change elsewhere in the network")


def behind_during_earth_fault(c: Superimposed) -> Verdict | None:
    """The line voltages sag, which no standing earth fault makes them do, and only that fault's current is ours."""
    phase = standing_earth_phase(c)
    if phase is None or c.dip < SAG or c.feeder.far_source or not c.instruments.phase_currents:
        return None
    sequence = 2 if abs(c.du[2]) > abs(c.du[1]) / 2 else 1
    its_share_a = c.to_earth_a / 3 * complex(BALANCED[phase]) ** -sequence
    if abs(c.di[sequence] - its_share_a) > c.passive_s * abs(c.du[sequence]):
        return None
    return Verdict("reverse", "shorted", type_between_phases(c.du))


def lack_of_evidence(c: Superimposed, verdict: Verdict) -> str:
    """Why these transformers can give a fault no direction; empty if they can."""
    if verdict.kind not in ("forward", "reverse"):
        return ""
    to_earth = (verdict.fault_type or "").endswith("G")
    if not c.instruments.phase_currents and not to_earth:
        return "only the residual current was measured, and a fault between phases draws none"
    if not c.instruments.zero_current and to_earth:
        return "no residual current was measured, so the earth fault may be on any feeder"
    return ""
