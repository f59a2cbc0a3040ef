"""Cross-country faults: on an unearthed network, two phases touch the earth at two places."""

import math

import numpy as np

from relay.model.shot import Foot
from relay.protection.elements.direction import flows_into_feeder
from relay.protection.elements.phase_selection import BETWEEN_AND_TO_EARTH, TO_EARTH
from relay.protection.superimposed import SAG, Superimposed, lone_phase_of, pairs_of
from relay.protection.verdict import Verdict
from relay.signals.components import faulted_phases

_SHORT_CIRCUIT_V = 0.005  # of the voltage, in the negative sequence: the charging current of one foot makes less
_MOST_TO_EARTH_A = 500.0  # no unearthed network is run with so much capacitive current
_LIFTED = 0.1  # of the loop's voltage; a foot that is nearer to the busbar cannot be told from one behind it
_ONE_CONDUCTOR = 3  # times the change in any other phase
_UNTRANSPOSED = 0.04  # of the loop's reactance: what a line can leave unshared between its two phases
# A fault that came in one step is far likelier to be at one place. It must show more than the network's current to
# earth would drop in a pole's footing of this resistance.
_FOOTING_OHM = 50.0


def two_feet(c: Superimposed) -> Verdict | None:
    standing = c.hints.standing
    if not c.is_unearthed or not (c.instruments.zero_current and c.instruments.phase_currents):
        return None
    earlier = faulted_phases(standing.fault_type) if standing and standing.is_earthed and standing.fault_type else []
    if standing and standing.feet:
        earlier = [standing.feet[0].phase]
    added_a = np.abs(c.currents_during - c.currents_before)
    ours = int(added_a.argmax())
    is_alone = added_a[ours] > _ONE_CONDUCTOR * np.delete(added_a, ours).max()
    if earlier and is_alone and c.has_residual and added_a[ours] > c.levels.load_step_a:
        if ours != earlier[0]:  # this needs no help from the voltages, which a strong source hardly lets move
            return Verdict("forward", "two-feet", TO_EARTH[ours], feet=(Foot(earlier[0], False), Foot(ours, True)))
        if c.dip > SAG and added_a[ours] > _MOST_TO_EARTH_A:  # the other feeder's fault may have two phases
            other = min({0, 1, 2} - {ours}, key=lambda phase: abs(c.voltages_during[phase] - c.voltages_during[ours]))
            return Verdict("forward", "two-feet", TO_EARTH[ours], feet=(Foot(ours, True), Foot(other, False)))
    least_v = _SHORT_CIRCUIT_V * c.levels.voltage_v + 2 * c.levels.mismatch * abs(c.du[0])
    if abs(c.du[2]) < least_v or c.is_passive(2) or flows_into_feeder(c, 2):
        return None
    pairs = pairs_of(c.du)
    if lone_phase_of(pairs) is not None or abs(c.du[2]) < abs(c.du[1]) / 2:
        return None  # the source feeds one phase, or all three
    pair = pairs.index(max(pairs))
    phases = [pair, (pair + 1) % 3]
    if earlier == phases[1:]:
        phases.reverse()
    was_standing = earlier == phases[:1]
    if not was_standing and abs(c.du[0]) < c.levels.displacement_v:
        return None
    if ours in phases and is_alone:
        feet = tuple(Foot(phase, phase == ours) for phase in phases)
        return Verdict("forward", "two-feet", TO_EARTH[ours], feet=feet) if c.has_residual else None
    # The period in which the second foot struck may have been too unsteady to show the two places.
    was_begun = standing and standing.is_surely_forward and standing.fault_type == BETWEEN_AND_TO_EARTH[pair]
    is_ours = was_begun or (was_standing and _first_foot_is_ours(c, phases))
    if (standing or c.hints.before_is_assumed) and not is_ours:
        return None
    if _stand_apart(c, phases, 0.0 if was_standing else _FOOTING_OHM):
        feet = tuple(Foot(phase, True) for phase in phases)
        return Verdict("forward", "two-feet", BETWEEN_AND_TO_EARTH[pair], feet=feet)
    return None


def _first_foot_is_ours(c: Superimposed, phases: list[int]) -> bool:
    """An earth fault on another feeder leaves a voltage over too. But it holds its phase at the earth's potential.

    One of ours lifts that phase by the drop along the line, once the second foot's current flows through it.
    """
    standing = c.hints.standing
    if standing is None or standing.directed:
        return bool(standing and standing.kind == "forward")
    first_v, other_v = c.voltages_during[phases]
    lag_rad = np.angle(first_v / (c.currents_during - c.currents_before)[phases[0]])
    return bool(abs(first_v) > _LIFTED * abs(first_v - other_v) and 0 < lag_rad < math.pi / 2)


def _stand_apart(c: Superimposed, phases: list[int], footing_ohm: float) -> bool:
    """Up to the nearer foot, the two drops cancel in the sum of the voltages. Between the feet, one is left over."""
    one_v, other_v = c.voltages_during[phases]
    one_a, other_a = (c.currents_during - c.currents_before)[phases]
    along = np.conj(one_a - other_a) / abs(one_a - other_a)
    left_over_v, loop_v = abs(((one_v + other_v) * along).imag), abs(((one_v - other_v) * along).imag)
    # The network's own current to earth, and the loads', drop a voltage in both phases alike.
    shared_v = loop_v * (abs(one_a + other_a) + 3 * abs(c.i_during[0]) + c.load_a) / abs(one_a - other_a)
    own_a = 3 * math.tau * c.feeder.frequency_hz * c.feeder.earth_capacitance_f * abs(c.u_during[0])
    shared_v += footing_ohm * (3 * abs(c.i_during[0]) + own_a)
    errors_v = _UNTRANSPOSED * loop_v + c.levels.mismatch * (abs(one_v) + abs(other_v))
    return bool(left_over_v > 2 * shared_v + errors_v)
