"""Cross-country faults: on an unearthed network, two phases touch the earth at two places."""

import math

import numpy as np

from relay.model.shot import Foot
from relay.protection.elements.direction import flows_into_feeder
from relay.protection.elements.phase_selection import BETWEEN_AND_TO_EARTH, TO_EARTH
from relay.protection.superimposed import Superimposed, lone_phase_of, pairs_of
from relay.protection.verdict import Verdict
from relay.signals.components import faulted_phases

_SHORT_CIRCUIT_V = 0.005  # of the voltage, in the negative sequence: the charging current of one foot makes less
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
    if earlier and ours != earlier[0] and is_alone and c.has_residual and added_a[ours] > c.levels.load_step_a:
        # This needs no help from the voltages, which a strong source hardly lets move.
        return Verdict("forward", "two-feet", TO_EARTH[ours], feet=(Foot(earlier[0], False), Foot(ours, True)))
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
    if (standing and standing.kind == "reverse") or (c.hints.before_is_assumed and not was_standing):
        return None
    if _stand_apart(c, phases, 0.0 if was_standing else _FOOTING_OHM):
        feet = tuple(Foot(phase, True) for phase in phases)
        return Verdict("forward", "two-feet", BETWEEN_AND_TO_EARTH[pair], feet=feet)
    return None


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
