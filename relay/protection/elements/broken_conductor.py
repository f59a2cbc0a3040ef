"""Broken conductor (46BC): one phase loses load, and an end of it may then touch the earth.

On three wires, a break takes a current from its phase and half of it from each of the others. A load that is switched
off takes the same from two phases or from all three.
"""

import cmath
import math

import numpy as np

from relay.core.levels import levels_of
from relay.core.recorder import OPEN_SHARE
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.shot import Break, Side
from relay.model.voltage_classes import LOW_VOLTAGE_V
from relay.protection.elements.direction import flows_into_feeder
from relay.protection.elements.four_wire_break import is_more_than_a_load
from relay.protection.elements.open_pole import fallen_phases, most_idle_a
from relay.protection.elements.phase_selection import TO_EARTH
from relay.protection.superimposed import SAG, Superimposed, lone_phase_of, pairs_of
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import BALANCED, IA, VA, sequences

_LOST_WITH_MOTORS = 0.25  # of its load; motors then draw more from the other two phases, which spoils the pattern
_UNTOUCHED_V = 0.3  # of the voltage: an earth fault below this may turn the currents of a light load any way
_STANDING_UNBALANCE = 0.1  # of the positive sequence: what loads may have beyond their listed spread
_LIKE_THE_LOAD_RAD = math.radians(30)  # the lost part has about the power factor of the rest
_EARTHED_V = 0.6  # of the voltage: no break pulls its own phase so low within a few cycles
_BACKFEED_RAD = math.radians(75)  # the current passes through loads and their transformers


def broken(phase: int, down: Side | None = None) -> Verdict:
    name = "ABC"[phase]
    if down is None:
        reason = f"phase {name} lost current, as it does when a conductor breaks"
        return Verdict("open-circuit", "broken", reason=reason, broken=Break(phase))
    reason = f"phase {name} is broken, and its {down} end touches the earth"
    return Verdict("open-circuit", "earthed", TO_EARTH[phase], reason, broken=Break(phase, down))


def lost_load(c: Superimposed) -> Verdict | None:
    """A fault adds current and takes power. A break takes them away, with the voltages at the head still whole."""
    least_a = 2 * c.noise_a + (c.levels.unbalance_a + c.levels.unbalance_share * c.load_a) / 2
    if c.is_balanced:
        return None
    if abs(c.di[2]) < least_a:  # on four wires, only a third of the lost current is negative-sequence
        phase = _phase_that_lost_power(c) if c.levels.four_wire and abs(c.di[2]) > least_a / 2 else None
        return broken(phase) if phase is not None and is_more_than_a_load(c, phase) else None
    before, during = np.abs(c.currents_before).tolist(), np.abs(c.currents_during).tolist()
    fallen = fallen_phases(c)
    fallen[c.lone_phase] |= _only_charges(c, c.lone_phase)
    grown = max(during) > 1.3 * max(before) + c.levels.current_a
    unexplained = c.current_change_a > 2 * c.voltage_change * c.served_a and abs(c.du[0]) < 0.6 * c.levels.voltage_v
    # On a feeder that exports, an earth fault can just cancel a phase's current. But protection trips for that.
    takes_power = (c.di[1] * c.u_before[1].conjugate()).real > 0
    if any(fallen) and unexplained and not grown and not (takes_power and c.hints.ends_in_trip):
        return broken(fallen.index(True))
    phase = _phase_that_lost_power(c)
    if phase is None or abs(c.voltages_during[phase]) < _EARTHED_V * c.levels.voltage_v:
        return None
    # A load in delta sends no power through the earth, whatever the neutral.
    to_earth_a = -(3 * c.di[0] * c.voltages_before[phase].conjugate()).real / c.levels.voltage_v
    to_earth = to_earth_a > abs(c.di[2]) or not c.instruments.zero_current
    if c.feeder.earthing == "solid" and to_earth and not is_more_than_a_load(c, phase):
        return harmless("a load was switched off")
    return broken(phase)


def backfeed(c: Superimposed) -> Verdict | None:
    """The load-side end of an earlier break falls, and the loads feed an earth fault from the other two phases.

    That end stands at minus half its phase's voltage. The other two phases each gain half of what goes to earth.
    """
    if not c.has_residual or c.dip > SAG or c.feeder.far_source or abs(c.di[2]) > c.load_a / 2:
        return None
    pairs = pairs_of(c.di)
    phase = (pairs.index(min(pairs)) + 2) % 3
    turn = complex(BALANCED[phase])
    apart_a, voltage = 1.5 * (c.di[1] * turn + c.di[2] * turn.conjugate()), c.u_before[1] * turn
    if abs(apart_a) < c.noise_a or abs(cmath.phase(apart_a * voltage.conjugate())) > _BACKFEED_RAD:
        return None
    charging_a, to_earth_a = c.earth_charging_a, c.to_earth_a
    if abs(to_earth_a) > 2 * abs(charging_a):
        return broken(phase, "load-side") if abs(to_earth_a / apart_a + 2) < 1 else None
    # The feeder's capacitance is too doubtful here. But no earth fault on a whole phase raises that phase's voltage.
    rises = abs(c.voltages_during[phase]) > abs(c.voltages_before[phase]) + abs(c.du[0]) / 3
    clear = lone_phase_of(pairs) == phase and abs(apart_a) > 3 * c.noise_a + 3 * c.levels.mismatch * abs(charging_a)
    return broken(phase, "load-side") if rises and clear else None


def may_have_parted(c: Superimposed) -> int | None:
    """The phase of a loss that passed for a load's. An earth fault on it soon after shows that it was a break."""
    phase = _phase_that_lost_power(c) if c.levels.four_wire and c.instruments.zero_current else None
    return None if c.is_balanced or c.feeder.voltage_v <= LOW_VOLTAGE_V else phase


def standing_break(state: Complexes, feeder: Feeder) -> Verdict | None:
    """Where samples begin in an abnormal state with the line voltages whole, a phase that lacks load tells why."""
    _, positive_a, negative_a = sequences(state, IA)
    voltages_v = np.abs(state[VA:IA])
    if abs(positive_a) < most_idle_a(feeder):
        return None  # noise has any unbalance
    if not _STANDING_UNBALANCE + levels_of(feeder).listed_spread < abs(negative_a / positive_a) <= 1.1:
        return None
    astray_rad = np.abs(np.angle(-negative_a * BALANCED.conj() / (positive_a * BALANCED)))
    phase = int(astray_rad.argmin())
    # Only a resonant neutral can be driven against the open phase.
    is_lowest = voltages_v[phase] < 0.9 * voltages_v.mean() and feeder.earthing != "resonant"
    takes_power = (positive_a * sequences(state, VA)[1].conjugate()).real > 0.7 * abs(
        positive_a
    ) * feeder.phase_voltage_v
    if astray_rad[phase] > _LIKE_THE_LOAD_RAD or is_lowest or not takes_power:
        return None
    return broken(phase) if voltages_v.min() > _UNTOUCHED_V * feeder.phase_voltage_v else None


def _only_charges(c: Superimposed, phase: int) -> bool:
    """A broken phase of a line between two sources carries no power either way, but still its charging current."""
    if not c.feeder.far_source or flows_into_feeder(c, 2):
        return False
    before_w = (c.currents_before[phase] * c.voltages_before[phase].conjugate()).real
    during_w = (c.currents_during[phase] * c.voltages_during[phase].conjugate()).real
    return bool(
        abs(during_w) < OPEN_SHARE * abs(before_w) and abs(c.currents_during[phase]) < 1.3 * c.levels.charging_a
    )


def _phase_that_lost_power(c: Superimposed) -> int | None:
    taken_a = (c.di[1] * c.u_before[1].conjugate()).real / max(abs(c.u_before[1]), 1.0)
    from_behind = flows_into_feeder(c, 2) if c.feeder.far_source else c.is_passive(2)
    if taken_a > -abs(c.di[2]) / 3 or from_behind or c.dip > SAG:
        return None
    if np.abs(c.voltages_during).min() < _UNTOUCHED_V * c.levels.voltage_v:
        return None
    lost_a = np.abs(c.currents_before) - np.abs(c.currents_during)
    if (phase := lone_phase_of(pairs_of(c.di))) is not None:
        # Where the feeder exports or mostly charges, the current at the head can grow for the load that is lost.
        could_grow = c.feeder.earthing != "solid" and abs(c.di[2]) < c.served_a
        return phase if lost_a[phase] > 0 or could_grow else None
    phase = int(lost_a.argmax())
    alone = np.delete(lost_a, phase).max() < lost_a[phase] / 5
    return phase if alone and lost_a[phase] > _LOST_WITH_MOTORS * abs(c.currents_before[phase]) else None
