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
_VOLTAGE_ERROR = 0.02  # the unbalance that the network and the transformers may show in service


def classify_alone(state: Complexes, feeder: Feeder, hints: Hints, *, just_closed: bool) -> Verdict:
    """Unless the breaker has just closed, the voltages must bear the currents out, or else the wiring may be wrong."""
    levels = levels_of(feeder)
    zero_v, positive_v, negative_v = np.abs(sequences(state, VA))
    voltages_whole = max(zero_v, negative_v) < _VOLTAGE_ERROR * positive_v
    doubtful = voltages_whole and not just_closed and np.abs(state[IA:IN]).max() < _most_load_a(feeder, levels)
    if doubtful or not is_abnormal(state, feeder):
        return Verdict("no-fault")
    verdict = classify(likely_before(state, levels), state, feeder, replace(hints, first_cycle=None))
    return Verdict("no-fault") if verdict.kind == "open-circuit" else verdict  # no load is known to have been lost


def is_abnormal(state: Complexes, feeder: Feeder) -> bool:
    """Whether a state lies beyond any load or unbalance that service, or a lost fuse, brings."""
    levels = levels_of(feeder)
    least_a, middle_a, most_a = np.sort(np.abs(state[IA:IN]))
    zero_v, positive_v, negative_v = np.abs(sequences(state, VA))
    if _is_displaced(state, levels) or most_a > _most_load_a(feeder, levels):
        return True
    if most_a < 2 * levels.current_a:
        return False
    if feeder.earthing != "solid" and abs(state[IN]) > 2 * levels.residual_a + 0.15 * most_a and negative_v < zero_v / 2:
        return True
    if least_a > (1 - _UNBALANCED) * most_a:
        return bool(most_a > levels.load_step_a and _VOLTAGE_ERROR < (positive_v + negative_v) / levels.voltage_v < 0.8)
    if least_a < OPEN_SHARE * middle_a and middle_a > (1 - _UNBALANCED) * most_a:  # one pole may be open
        return bool(negative_v > 2 * zero_v + 2 * _VOLTAGE_ERROR * positive_v)
    return bool(most_a - least_a > levels.load_step_a / 2 or negative_v > 0.1 * positive_v)


def likely_before(state: Complexes, levels: Levels) -> Complexes:
    """Balanced voltages, and a balanced load like that of the phases which the fault has spared."""
    _, positive, _ = sequences(state, VA)
    largest_v = np.abs(between_phases(state[VA:IA])).max() / np.sqrt(3)
    size_v = largest_v if largest_v > 0.9 * levels.voltage_v else levels.voltage_v
    voltages = size_v * np.exp(1j * np.angle(positive)) * BALANCED
    zero_a, positive_a, negative_a = sequences(state, IA)
    if _is_displaced(state, levels):  # the fault adds as much to the positive sequence as to the negative
        load = positive_a - negative_a * BALANCED[np.argmin(np.abs(state[VA:IA]))].conjugate() ** 2
    elif max(abs(zero_a), abs(negative_a)) < _UNBALANCED / 2 * abs(positive_a):
        load = 0j
    else:
        phase = np.argmin(np.abs(state[IA:IN]))
        load = state[IA + phase] / BALANCED[phase]
    return np.array([*voltages, *(load * BALANCED), 0j])


def _is_displaced(state: Complexes, levels: Levels) -> bool:
    zero_v, positive_v, negative_v = np.abs(sequences(state, VA))
    return bool(zero_v > max(levels.displacement_v, 4 * negative_v) and 0.5 < positive_v / levels.voltage_v < 1.5)


def _most_load_a(feeder: Feeder, levels: Levels) -> float:
    """With what a cold load picks up."""
    return levels.load_step_a * (7 if feeder.far_source else 3) + 2 * levels.charging_s * levels.voltage_v
