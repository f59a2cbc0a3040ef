"""What a change of state was: its kind, its direction and its phases, from the phasors before and during it.

The thresholds come from what loads and instruments can do, never from one network: see docs/core.md.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from relay.core.levels import levels_of
from relay.core.recorder import OPEN_SHARE
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.shot import FaultType, ShotKind
from relay.protection.contrast import DEEP_DIP, STARTING_CURRENT, Contrast, Hints, unbalance
from relay.protection.displaced import displaced_phase, feeds_earth_fault
from relay.protection.fault_type import shunt_fault_type

_NO_DIRECTION = "the currents are too small to tell whether the earth fault is on this feeder"

_SAG = 0.1
_MEASURABLE = 0.001  # of the nominal voltage
_INRUSH_HARMONIC = 0.15
_LOW_VOLTAGE_V = 1000.0


@dataclass(frozen=True, slots=True)
class Verdict:
    kind: ShotKind
    fault_type: FaultType | None = None
    reason: str = ""
    displaced: bool = False  # an earth fault that moves the neutral and leaves the line voltages whole
    directed: bool = True  # False where `forward` is only the safer guess

    @property
    def is_fault(self) -> bool:
        return self.kind != "no-fault"

    @property
    def is_surely_forward(self) -> bool:
        return self.kind == "forward" and self.directed


def classify(before: Complexes, during: Complexes, feeder: Feeder, hints: Hints | None = None) -> Verdict:
    """Both states hold the RMS phasors of POWER_ROLES, with angles taken at one instant."""
    contrast = Contrast(before, during, feeder, levels_of(feeder), hints or Hints())
    for rule in (_recovery, _lost_voltage, _open_circuit, _displaced_neutral, _behind, _load):
        if verdict := rule(contrast):
            return verdict
    return Verdict("forward", shunt_fault_type(contrast))


def _harmless(reason: str) -> Verdict:
    return Verdict("no-fault", reason=reason)


def _recovery(c: Contrast) -> Verdict | None:
    """An unbalance went away, so whatever was wrong is over."""
    voltage_before, voltage_during = unbalance(c.u_before), unbalance(c.u_during)
    current_before, current_during = unbalance(c.i_before), unbalance(c.i_during)
    if c.dip > _SAG or voltage_during > voltage_before + _MEASURABLE * c.levels.voltage_v:
        return None
    if voltage_before > c.levels.displacement_v / 2 and voltage_during < voltage_before / 2:
        return _harmless("the voltages came back into balance")
    if not c.is_balanced and current_during < current_before / 2:
        return _harmless("the currents came back into balance")
    return None


def _lost_voltage(c: Contrast) -> Verdict | None:
    """Loads and sources answer a real change of the line voltages with a change of current."""
    if c.voltage_change < _SAG or c.current_change_a > c.levels.current_a + 0.2 * c.voltage_change * c.load_a:
        return None
    before, during = np.abs(c.voltages_before), np.abs(c.voltages_during)
    untouched = np.abs(c.voltages_during - c.voltages_before) < _SAG / 3 * c.levels.voltage_v
    leaves_residual = untouched.any() and abs(c.du[0]) > abs(c.du[2]) / 2  # a fault between two phases leaves none
    fuse = (untouched | (during < 0.7 * before)).all() and (leaves_residual or (during < _SAG * before).all())
    if c.voltage_change * c.load_a > 2 * c.levels.current_a or (fuse and c.load_a > c.levels.current_a):
        return _harmless("a voltage was lost while the currents stayed as they were: a voltage transformer's fuse")
    if fuse or c.feeder.far_source:
        return _harmless("the voltage changed while the feeder carried no current")
    return None


def _open_circuit(c: Contrast) -> Verdict | None:
    """A fault adds current and takes power. A break takes them away, with the voltages at the head still whole."""
    before, during = np.abs(c.currents_before).tolist(), np.abs(c.currents_during).tolist()
    fallen = [now < OPEN_SHARE * load and load > c.levels.current_a for load, now in zip(before, during, strict=True)]
    if all(fallen):
        return _interruption(c)
    inrush = c.hints.second_harmonic > _INRUSH_HARMONIC and abs(c.du[0]) < c.levels.displacement_v
    if c.is_balanced or inrush or abs(c.di[2]) < 2 * c.noise_a + 0.02 * c.load_a:
        return None
    fallen[c.lone_phase] |= _only_charges(c, c.lone_phase)
    grown = max(during) > 1.3 * max(before) + c.levels.current_a
    unexplained = c.current_change_a > 2 * c.voltage_change * c.load_a and abs(c.du[0]) < 0.6 * c.levels.voltage_v
    if not (_has_lost_load(c) or (any(fallen) and unexplained and not grown)):
        return None
    phase = fallen.index(True) if any(fallen) else c.lone_phase
    # Where loads hang between phase and neutral, one of them may simply have been switched off.
    most_kept = 0.2 if c.feeder.voltage_v <= _LOW_VOLTAGE_V else 0.7
    if c.feeder.earthing == "solid" and during[phase] > most_kept * before[phase]:
        return _harmless("a load was switched off")
    return Verdict("open-circuit", reason=f"phase {'ABC'[phase]} lost current, as it does when a conductor breaks")


def _only_charges(c: Contrast, phase: int) -> bool:
    """A broken phase of a line between two sources carries no power either way, but still its charging current."""
    if not c.feeder.far_source or c.flows_into_feeder(2):
        return False
    before_w = (c.currents_before[phase] * c.voltages_before[phase].conjugate()).real
    during_w = (c.currents_during[phase] * c.voltages_during[phase].conjugate()).real
    return bool(
        abs(during_w) < OPEN_SHARE * abs(before_w) and abs(c.currents_during[phase]) < 1.3 * c.levels.charging_a
    )


def _has_lost_load(c: Contrast) -> bool:
    taken_a = (c.di[1] * c.u_before[1].conjugate()).real / max(abs(c.u_before[1]), 1.0)
    from_behind = c.flows_into_feeder(2) if c.feeder.far_source else c.is_passive(2)
    if taken_a > -abs(c.di[2]) / 3 or from_behind or c.dip > _SAG:
        return False
    if c.feeder.earthing == "solid":
        return bool(abs(c.currents_during[c.lone_phase]) < abs(c.currents_before[c.lone_phase]))
    # An earth fault may turn the small currents of a lightly loaded feeder any way.
    return bool(np.abs(c.voltages_during).min() > 0.3 * c.levels.voltage_v)


def _interruption(c: Contrast) -> Verdict:
    if c.dip > 1 - 2 * OPEN_SHARE and not c.hints.breaker_opened:
        return Verdict("reverse", "ABC", "voltage and current both vanished, as they also do when the supply is lost")
    return _harmless("the feeder was switched off")


def _displaced_neutral(c: Contrast) -> Verdict | None:
    """An earth fault where the neutral is not solidly earthed."""
    levels, displacement_v = c.levels, abs(c.du[0])
    if c.hints.voltages_clipped:
        lines_whole = displacement_v > 1.5 * abs(c.du[2])
    else:
        lines_whole = displacement_v > 4 * abs(c.du[2]) and c.dip <= DEEP_DIP
    if not lines_whole or displacement_v < levels.displacement_v / 20:
        return None
    if abs(c.di[2]) > 0.25 * levels.load_step_a and abs(c.du[2]) > 0.01 * levels.voltage_v and not c.is_single_phase:
        return None  # two phases and earth
    feeds = feeds_earth_fault(c)
    fault_current_a = 3 * max(abs(c.di[0]), abs(c.di[2]))
    if abs(c.u_during[0]) < levels.displacement_v and not (feeds and fault_current_a > c.residual_pickup_a):
        return _harmless("the neutral moved, but less than an earth fault moves it") if c.is_slight else None
    forward, doubt = feeds is not False, _NO_DIRECTION if feeds is None else ""
    return Verdict(
        "forward" if forward else "reverse", displaced_phase(c, forward), doubt, displaced=True, directed=not doubt
    )


def _behind(c: Contrast) -> Verdict | None:
    sequence = 1 if c.is_balanced else 2
    if c.feeder.far_source and not c.is_balanced and abs(c.di[0]) > 3 * abs(c.di[2]):
        sequence = 0  # a weak end feeds an earth fault through its earthed transformer alone
    du, di = c.du[sequence], c.di[sequence]
    if abs(du) < _MEASURABLE * c.levels.voltage_v + c.levels.mismatch * max(map(abs, c.du)):
        return None
    if c.feeder.far_source:
        # The far source would feed a fault behind us through the line, so a lack of current means one in front.
        behind = c.flows_into_feeder(sequence) and abs(di) > c.levels.current_a / 3
    else:
        own_s = 2 * c.levels.charging_s + c.load_a / c.levels.voltage_v
        feeds_back = c.flows_into_feeder(sequence) and not c.hints.voltages_clipped
        behind = feeds_back or abs(di) < own_s * abs(du) + c.levels.current_a / 3
    if not behind:
        return None
    if c.is_balanced:
        fault = c.dip > _SAG or (c.dip > 0 and abs(di) > c.levels.load_step_a)
    else:
        least_change = _SAG / 3 if c.is_passive(2) else _SAG / 10
        fault = c.voltage_change > least_change or abs(c.du[0]) > c.levels.displacement_v
    if fault and c.hints.second_harmonic > _INRUSH_HARMONIC and c.dip < _SAG:
        return _harmless("inrush elsewhere in the network")
    return Verdict("reverse", shunt_fault_type(c)) if fault else _harmless("a change elsewhere in the network")


def _load(c: Contrast) -> Verdict | None:
    """A change in front of us that switching explains."""
    if c.dip > DEEP_DIP and c.hints.second_harmonic < _INRUSH_HARMONIC:
        return None
    loop_v, loop_a, line_ohm = c.loop()
    apparent_ohm = loop_v / loop_a if loop_a else complex(math.inf)
    # A fault is a resistance, so all the reactance seen is the line's. Infeed from the far end turns it a little.
    slack_ohm = abs(apparent_ohm.real) * math.tan(math.radians(25 if c.feeder.far_source else 8))
    on_line = -slack_ohm - line_ohm.imag / 2 < apparent_ohm.imag < 1.5 * line_ohm.imag + slack_ohm
    on_line = on_line and apparent_ohm.real > -abs(line_ohm)
    too_small_to_saturate = abs(loop_a) < 3 * c.levels.load_step_a and c.dip < _SAG / 2 and not c.has_residual
    if c.hints.second_harmonic > _INRUSH_HARMONIC and (too_small_to_saturate or not on_line):
        return _harmless("transformer inrush")
    drags_line_down = on_line and abs(apparent_ohm) < 3 * abs(line_ohm) and (c.dip > _SAG / 3 or not c.is_balanced)
    if c.dip > DEEP_DIP or drags_line_down:
        return None
    if c.has_residual and c.feeder.earthing != "solid":
        return None
    # Between two sources, an unbalanced change that lags is a fault beyond the line rather than a motor.
    fault_beyond = c.feeder.far_source and not c.is_balanced and apparent_ohm.imag > -abs(apparent_ohm.real)
    could_be_motor = not on_line and not fault_beyond and not (c.is_single_phase and c.has_residual)
    if not on_line and not could_be_motor and c.levels.four_wire and abs(loop_a) < c.levels.load_step_a / 3:
        return _harmless(_name_of_load(c, apparent_ohm))
    if abs(loop_a) > (STARTING_CURRENT * c.levels.load_step_a if could_be_motor else _most_load_a(c)):
        return None
    return _harmless(_name_of_load(c, apparent_ohm))


def _most_load_a(c: Contrast) -> float:
    """The largest step that a purely resistive load on these phases can be."""
    if c.is_balanced:  # after an outage, a cold load draws up to twice what is installed
        cold = c.dip < _SAG / 3 and not c.feeder.far_source and c.feeder.triggers.load_step_a is None
        return c.levels.load_step_a * (2 if cold else 1)
    if c.feeder.voltage_v <= _LOW_VOLTAGE_V:
        return c.levels.load_step_a / 2
    return c.levels.lateral_step_a if c.has_residual else c.levels.load_step_a / 4


def _name_of_load(c: Contrast, apparent_ohm: complex) -> str:
    angle_deg = math.degrees(cmath.phase(apparent_ohm))
    if not c.is_balanced:
        return "an unbalanced load step"
    if -120 < angle_deg < -60:
        return "capacitor switching"
    return "a motor start or an inductive load" if 55 < angle_deg < 100 else "a load step"
