"""How loads, machines and inverters answer a fault, where the circuit holds their admittance or their current."""

import math

import numpy as np

from relay.circuit.windings import OTHER_SEQUENCES
from relay.locate.estimator.uncertain import any_angle
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.sources import Source, output_a
from relay.model.arrays import Complexes
from relay.model.doubts import LOAD_BEHAVIOUR, SIGMA_PER_LIMIT, Doubt

# A load's power goes as its voltage to a power between 2, for an impedance, and 0. This is the RMS of the difference.
_EXPONENT_SIGMA = 2 * SIGMA_PER_LIMIT
# Regulated loads make up for about this much of a sag. Beyond it they are at their limit, and act as impedances.
_RIDDEN_SAG = 0.15
# Of the exponents' doubt, each leg has this much of its own: its mix of loads differs, and so do their sags.
_OWN_SHARE = 0.35
# An inverter holds its current or its power, or adds reactive current, or stops. Its current is doubted by as much
# as each phase's voltage changes, up to a deep sag. Even an idle one can feed this share of its rating.
_DEEP_SAG, _IDLE_SHARE = 0.6, 0.2
_MACHINE_RATED_CURRENTS = 4.0  # into a short circuit at its terminals


def inverter_answer(
    healthy: Healthy, source: Source, before_a: Complexes, before_v: Complexes, during_v: Complexes
) -> tuple[Complexes, dict[str, Complexes]]:
    """How its currents turn with its voltages, and their doubts by the voltages' sag and turn: all [node, phase]."""
    rated_a = output_a(source, during_v)
    # Unless the neutral is solid, a three-phase plant stands behind a delta winding.
    to_earth = healthy.scene.patterns.cells.feeder.earthing == "solid" or not source.three_phase
    passed = np.eye(3) if to_earth else OTHER_SEQUENCES
    change = (during_v - before_v) @ passed / (before_v + 1e-9)
    change /= np.maximum(np.abs(change) / _DEEP_SAG, 1)
    along_a = (np.abs(before_a) + _IDLE_SHARE * source.rated_a) * np.exp(1j * np.angle(rated_a))
    turn = np.exp(1j * np.angle(rated_a * output_a(source, before_v).conj()))
    sigmas_a = {"sag": along_a * change.real @ passed, "turn": along_a * change.imag @ passed}
    if source.three_phase:  # many follow the positive sequence alone
        sigmas_a["balanced sag"] = along_a * np.abs(change.mean(axis=1, keepdims=True))
    if source.is_guessed:
        driving = (during_v - before_v) @ OTHER_SEQUENCES / (np.abs(before_v) + 1e-9)
        sigmas_a["machine's sag"] = _MACHINE_RATED_CURRENTS * source.rated_a * driving
    return turn, sigmas_a


def plant_answers(healthy: Healthy, head_slopes: Complexes) -> tuple[list[int], list[Doubt], Complexes, Complexes]:
    """Some patterns, some doubts, and what each doubt adds to each pattern's amount, [node, pattern, doubt].

    The first of those arrays acts on the whole voltage, and the second only on its change. `head_slopes` is
    [node, phase, pattern], for a fault at each node.
    """
    patterns = healthy.scene.patterns
    legs = [] if healthy.scene.dead else patterns.named("load")
    machines = [(source.group, each) for source in healthy.scene.sources for each in source.admittances]
    load, count = healthy.amounts.value[legs], len(legs)

    # By reciprocity, a leg's effect on the head's current shows the mean voltage across its loads.
    before = healthy.answer_slopes[:3, legs]
    ratio = (before.conj() * head_slopes[:, :, legs]).sum(axis=1) / ((np.abs(before) ** 2).sum(axis=0) + 1e-300)
    made_up = _EXPONENT_SIGMA * _RIDDEN_SAG * np.tanh((np.abs(ratio) - 1) / _RIDDEN_SAG) * load
    lagging = np.exp(1j * np.angle(patterns.load_s[:count] * load))
    active, reactive = made_up * lagging.real / lagging, made_up * 1j * lagging.imag / lagging
    own = _OWN_SHARE * made_up[:, :, None] * np.eye(count)
    whole = np.concatenate((active[:, :, None], reactive[:, :, None], own, 1j * own), axis=2)
    doubts = [Doubt(LOAD_BEHAVIOUR, f"{power} exponent", "lasting") for power in ("active", "reactive")]
    doubts += any_angle(LOAD_BEHAVIOUR, "leg", count)

    # Motors keep their voltage for a while, so they answer a change with more current, and later, than their load.
    motors = patterns.cells.feeder.accuracy.load_pct / 100 * SIGMA_PER_LIMIT
    change = np.zeros((count + len(machines), 2 + 2 * len(machines)), np.complex128)
    change[:count, :2] = np.outer(motors * load, [0.5, 1j])
    doubts += [Doubt(LOAD_BEHAVIOUR, f"motors' {part}", "lasting") for part in ("size", "angle")]
    for k, (group, each) in enumerate(machines):
        sigmas = each.size_sigma, 1j * math.radians(each.angle_sigma_deg)
        change[count + k, 2 + 2 * k : 4 + 2 * k] = np.multiply(each.siemens, sigmas)
        doubts += [Doubt(group, f"{part} {k}") for part in ("size", "angle")]

    both = np.zeros((2, len(ratio), len(change), len(doubts)), np.complex128)
    both[0, :, :count, : whole.shape[2]], both[1, :, :, whole.shape[2] :] = whole, change
    return legs + [each.pattern for _, each in machines], doubts, both[0], both[1]
