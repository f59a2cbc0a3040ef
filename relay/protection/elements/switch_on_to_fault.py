"""Switch on to fault: judges phasors with nothing before them, after a closing or where a record starts in a fault."""

from dataclasses import replace

import numpy as np

from relay.core.levels import Levels, levels_of
from relay.core.recorder import OPEN_SHARE
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.protection.classify import classify
from relay.protection.elements.broken_conductor import standing_break
from relay.protection.elements.inrush import NAMING_HARMONIC
from relay.protection.superimposed import Hints
from relay.protection.verdict import Verdict, harmless
from relay.signals.sequences import BALANCED, IA, IN, VA, between_phases, sequences

_UNBALANCED = 0.3
_VOLTAGE_ERROR = 0.02  # the unbalance that the network and the transformers may show in service


def classify_alone(state: Complexes, feeder: Feeder, hints: Hints) -> Verdict:
    """The voltages must bear the currents out, because a wiring mistake unbalances the currents too."""
    levels = levels_of(feeder)
    zero_v, positive_v, negative_v = map(abs, sequences(state, VA))
    least_a, _, most_a = _sorted_currents_a(state)
    voltages_whole = max(zero_v, negative_v) < _VOLTAGE_ERROR * positive_v and positive_v > 0.9 * levels.voltage_v
    if voltages_whole and most_a - least_a < _most_load_a(feeder, levels) + _UNBALANCED / 2 * most_a:
        return harmless()
    could_be_break = (
        feeder.earthing != "solid" and negative_v < _VOLTAGE_ERROR * positive_v and most_a < levels.load_step_a
    )
    if could_be_break and is_abnormal(state, feeder, hints) and (verdict := standing_break(state, feeder)):
        return verdict
    return _classify_against(likely_before(state, levels), state, feeder, hints)


def classify_closing(dead: Complexes, state: Complexes, feeder: Feeder, hints: Hints) -> Verdict:
    """`dead` is the state just before. If its voltages are the bus's, they show what the closing did."""
    levels = levels_of(feeder)
    dead_zero, dead_positive, dead_negative = sequences(dead, VA)
    if abs(dead_positive) < 0.8 * levels.voltage_v or abs(dead_negative) > 0.1 * abs(dead_positive):
        return _classify_against(likely_before(state, levels), state, feeder, hints)
    zero = sequences(state, VA)[0]
    if _VOLTAGE_ERROR * levels.voltage_v < abs(dead_zero) > 0.95 * abs(zero):  # the neutral was already displaced
        state = state - np.repeat([zero, state[IN] / 3, state[IN]], (3, 3, 1))
    before = likely_before(state, levels)
    before[VA:IA] = dead[VA:IA] - (dead_zero if abs(dead_zero) > _VOLTAGE_ERROR * levels.voltage_v else 0)
    verdict = _classify_against(before, state, feeder, hints)
    is_ours = verdict.is_earthed and hints.instruments.zero_current
    return Verdict("forward", "earthed", verdict.fault_type) if is_ours else verdict


def _classify_against(before: Complexes, state: Complexes, feeder: Feeder, hints: Hints) -> Verdict:
    if not is_abnormal(state, feeder, hints):
        return harmless("transformer inrush", "inrush") if hints.second_harmonic > NAMING_HARMONIC else harmless()
    verdict = classify(before, state, feeder, replace(hints, first_cycle=None, before_is_assumed=True))
    return harmless() if verdict.kind == "open-circuit" else verdict  # no load is known to have been lost


def is_abnormal(state: Complexes, feeder: Feeder, hints: Hints) -> bool:
    """Whether a state lies beyond any load or unbalance that service, or a lost fuse, brings."""
    levels = levels_of(feeder)
    least_a, middle_a, most_a = _sorted_currents_a(state)
    zero_v, positive_v, negative_v = map(abs, sequences(state, VA))
    if _is_displaced(state, levels) or most_a > _most_load_a(feeder, levels):
        return True
    if not hints.instruments.phase_currents:
        return bool(abs(state[IN]) > 2 * levels.residual_a + levels.lateral_step_a)
    if most_a < 2 * levels.current_a:
        return False
    error_a = 2 * levels.residual_a + (0.03 if hints.instruments.core_balance else 0.15) * most_a
    if feeder.earthing != "solid" and abs(state[IN]) > error_a:
        return True
    if least_a > (1 - _UNBALANCED) * most_a:
        return bool(most_a > levels.load_step_a and _VOLTAGE_ERROR < (positive_v + negative_v) / levels.voltage_v < 0.8)
    if least_a < OPEN_SHARE * middle_a and middle_a > (1 - _UNBALANCED) * most_a:
        # One pole may be open. On a line between earthed sources, that sends current through the earth.
        through_phases = feeder.far_source and abs(state[IN]) < OPEN_SHARE * most_a and most_a > levels.load_step_a
        return bool(through_phases or negative_v > 2 * zero_v + 2 * _VOLTAGE_ERROR * positive_v)
    unlisted_a = most_a - least_a - levels.listed_spread * min(most_a, levels.load_step_a)
    return bool(unlisted_a > levels.load_step_a / 4 or negative_v > 0.1 * positive_v)


def likely_before(state: Complexes, levels: Levels) -> Complexes:
    """Balanced voltages, and a balanced load like that of the phases which the fault has spared."""
    zero, positive, _ = sequences(state, VA)
    largest_v = np.abs(between_phases(state[VA:IA])).max() / np.sqrt(3)
    size_v = largest_v if largest_v > 0.9 * levels.voltage_v else levels.voltage_v
    voltages = size_v * np.exp(1j * np.angle(positive)) * BALANCED + (
        zero if abs(zero) < _VOLTAGE_ERROR * size_v else 0
    )
    zero_a, positive_a, negative_a = sequences(state, IA)
    lone_a = 2 * abs(zero_a) + levels.load_step_a / 4 + 2 * levels.charging_a
    _, middle_a, most_a = _sorted_currents_a(state)
    if _is_displaced(state, levels) and abs(negative_a) < lone_a:  # one phase adds as much to I1 as to I2
        load = positive_a - negative_a * BALANCED[np.argmin(np.abs(state[VA:IA]))]
    elif most_a > 1.7 * middle_a:
        load = positive_a - negative_a * BALANCED[np.argmax(np.abs(state[IA:IN]))]
    elif max(abs(zero_a), abs(negative_a)) < _UNBALANCED / 2 * abs(positive_a):
        load = 0j
    else:
        phase = np.argmin(np.abs(state[IA:IN]))
        load = state[IA + phase] / BALANCED[phase]
    return np.array([*voltages, *(load * BALANCED), 0j])


def _sorted_currents_a(state: Complexes) -> list[float]:
    return sorted(map(abs, state[IA:IN].tolist()))


def _is_displaced(state: Complexes, levels: Levels) -> bool:
    zero_v, positive_v, negative_v = map(abs, sequences(state, VA))
    return bool(zero_v > max(levels.displacement_v, 4 * negative_v) and 0.5 < positive_v / levels.voltage_v < 1.5)


def _most_load_a(feeder: Feeder, levels: Levels) -> float:
    """With what a cold load picks up."""
    return levels.load_step_a * (7 if feeder.far_source else 3) + 2 * levels.charging_a
