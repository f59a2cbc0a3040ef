"""Classifies a state with nothing to compare it with: a record that starts in the fault, or a breaker that closes."""

from dataclasses import replace

import numpy as np

from relay.core.classify import Verdict, classify
from relay.core.contrast import Hints
from relay.core.levels import Levels, levels_of
from relay.core.recorder import OPEN_SHARE
from relay.core.sequences import BALANCED, IA, IN, VA, between_phases, sequences
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder

_UNBALANCED = 0.3


def classify_alone(state: Complexes, feeder: Feeder, hints: Hints) -> Verdict:
    if not is_abnormal(state, feeder):
        return Verdict("no-fault")
    verdict = classify(likely_before(state, levels_of(feeder)), state, feeder, replace(hints, first_cycle=None))
    return Verdict("no-fault") if verdict.kind == "open-circuit" else verdict  # no load is known to have been lost


def is_abnormal(state: Complexes, feeder: Feeder) -> bool:
    """Whether a state lies beyond any unbalance or load that service brings."""
    levels = levels_of(feeder)
    least_a, middle_a, most_a = np.sort(np.abs(state[IA:IN]))
    zero_v, positive_v, negative_v = np.abs(sequences(state, VA))
    if zero_v > levels.displacement_v and negative_v < zero_v / 4 and positive_v > levels.voltage_v / 2:
        return True
    if most_a < 2 * levels.current_a:
        return False
    if feeder.earthing != "solid" and abs(state[IN]) > 2 * levels.residual_a + 0.15 * most_a:
        return True
    most_load_a = levels.load_step_a * (7 if feeder.far_source else 2)
    pole_open = least_a < OPEN_SHARE * middle_a and middle_a > 0.7 * most_a
    if pole_open and most_a < most_load_a:
        return bool(positive_v + negative_v > 1.9 * negative_v > 0.1 * positive_v and zero_v < negative_v / 2)
    if most_a - least_a > max(_UNBALANCED * most_a, levels.load_step_a / 2):
        return True
    return bool(most_a > most_load_a or negative_v > 0.1 * positive_v or positive_v < 0.8 * levels.voltage_v)


def likely_before(state: Complexes, levels: Levels) -> Complexes:
    """Balanced voltages, and in every phase the current of the least loaded one, unless all three carry the fault."""
    _, positive, _ = sequences(state, VA)
    largest_v = np.abs(between_phases(state[VA:IA])).max() / np.sqrt(3)
    size_v = largest_v if largest_v > 0.9 * levels.voltage_v else levels.voltage_v
    voltages = size_v * np.exp(1j * np.angle(positive)) * BALANCED
    zero_a, positive_a, negative_a = sequences(state, IA)
    if abs(sequences(state, VA)[0]) > 4 * abs(sequences(state, VA)[2]) + levels.displacement_v:
        load = positive_a  # an earth fault with a displaced neutral adds little to it
    elif max(abs(zero_a), abs(negative_a)) < _UNBALANCED / 2 * abs(positive_a) and abs(positive) < 0.9 * size_v:
        load = 0j
    else:
        phase = np.argmin(np.abs(state[IA:IN]))
        load = state[IA + phase] / BALANCED[phase]
    return np.array([*voltages, *(load * BALANCED), 0j])
