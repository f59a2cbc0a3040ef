"""How loads, machines and inverters answer a fault, where the circuit holds their admittance or their current."""

import math
from collections.abc import Sequence

import numpy as np

from relay.circuit.sensitivities import voltage_slopes
from relay.circuit.windings import OTHER_SEQUENCES
from relay.locate.estimator.uncertain import any_angle
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.sources import GENERATION, Source, output_a
from relay.model.arrays import Complexes, Floats, Integers
from relay.model.doubts import LOAD_BEHAVIOUR, SIGMA_PER_LIMIT, Doubt
from relay.signals.components import direction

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
# The plant keeps its habits from fault to fault, but not wholly: what is running differs. This is of the variance.
_HABIT_SHARE = 0.75
_PARTS = ("size", "angle")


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
    along_a = (np.abs(before_a) + _IDLE_SHARE * source.rated_a) * direction(rated_a)
    turn = direction(rated_a * output_a(source, before_v).conj())
    sigmas_a = {"sag": along_a * change.real @ passed, "turn": along_a * change.imag @ passed}
    if source.three_phase:  # many follow the positive sequence alone
        sigmas_a["balanced sag"] = along_a * np.abs(change.mean(axis=1, keepdims=True))
    if source.is_guessed:
        driving = (during_v - before_v) @ OTHER_SEQUENCES / (np.abs(before_v) + 1e-9)
        sigmas_a["machine's sag"] = _MACHINE_RATED_CURRENTS * source.rated_a * driving
    return turn, sigmas_a


class PlantAnswer:
    """The ways in which the plant may depart from the circuit during a fault, each of one standard deviation.

    The first `habits` of them are in part lasting doubts. The rest of those, and all others, are new with each shot.
    """

    def __init__(
        self,
        healthy: Healthy,
        watched: Integers,
        head_slopes: Complexes,
        inverters: Sequence[tuple[slice, str, Complexes]],
    ) -> None:
        """`head_slopes` is [node, phase, pattern]. An inverter has terminals, a way to move, and its sigmas."""
        self._healthy, self._inverters = healthy, inverters
        patterns = healthy.scene.patterns
        self._legs = legs = [] if healthy.scene.dead else patterns.named("load")
        machines = [(source.group, each) for source in healthy.scene.sources for each in source.admittances]
        load, count = healthy.amounts.value[legs], len(legs)

        # By reciprocity, a leg's effect on the head's current shows the mean voltage across its loads.
        before = healthy.answer_slopes[:3, legs]
        ratio = (before.conj() * head_slopes[:, :, legs]).sum(axis=1) / ((np.abs(before) ** 2).sum(axis=0) + 1e-300)
        self._made_up = _EXPONENT_SIGMA * _RIDDEN_SAG * np.tanh((np.abs(ratio) - 1) / _RIDDEN_SAG) * load
        lagging = np.exp(1j * np.angle(patterns.load_s[:count] * load))
        self._powers = np.column_stack((lagging.real / lagging, 1j * lagging.imag / lagging))

        # Motors keep their voltage for a while, so they answer a change with more current, and later, than their load.
        motors = patterns.cells.feeder.accuracy.load_pct / 100 * SIGMA_PER_LIMIT
        self._rotating = legs + [each.pattern for _, each in machines]
        self._change = np.zeros((len(self._rotating), 2 + 2 * len(machines)), np.complex128)
        self._change[:count, :2] = np.outer(motors * load, [0.5, 1j])
        for k, (_, each) in enumerate(machines):
            sigmas = each.size_sigma, 1j * math.radians(each.angle_sigma_deg)
            self._change[count + k, 2 + 2 * k : 4 + 2 * k] = np.multiply(each.siemens, sigmas)
        # They act only on the change of the voltage, so what they would have done before the fault comes off.
        self._before = np.empty((len(ratio), len(watched) + 3, self._change.shape[1]), np.complex128)
        self._before[:, :-3] = healthy.answer_slopes[watched][:, self._rotating] @ self._change
        moved = voltage_slopes(healthy.circuit, healthy.drives, self._rotating)
        self._before[:, -3:] = _times(moved, self._change)

        self.ways = [
            *(
                Doubt(GENERATION, f"{part} in a {way}, at {own.start // 3}")
                for own, way, _ in inverters
                for part in _PARTS
            ),
            *(Doubt(LOAD_BEHAVIOUR, f"{power} exponent") for power in ("active", "reactive")),
            *(Doubt(LOAD_BEHAVIOUR, f"motors' {part}") for part in _PARTS),
            *(Doubt(group, f"{part} {k}") for k, (group, _) in enumerate(machines) for part in _PARTS),
            *any_angle(LOAD_BEHAVIOUR, "leg", count),
        ]
        self.habits = [way._replace(span="lasting") for way in self.ways[: 2 * len(inverters) + 4]]

    def split(self, by_ways: Floats) -> tuple[Floats, Floats]:
        """From slopes by the ways to slopes by the habits, and by what each way has that is new with the shot."""
        fresh = np.where(np.arange(len(self.ways)) < len(self.habits), math.sqrt(1 - _HABIT_SHARE), 1.0)
        return by_ways[..., : len(self.habits)] * math.sqrt(_HABIT_SHARE), by_ways * fresh

    def slopes(self, nodes: Integers, weights: Complexes, by_amounts: Complexes, by_drives: Complexes) -> Complexes:
        """[these nodes, row, way] of weighted sums of the state, from their slopes by the amounts and the drives."""
        by_inverters = [np.matvec(by_drives[:, :, own], sigma_a[nodes]) for own, _, sigma_a in self._inverters]
        by_legs = by_amounts[:, :, self._legs] * self._made_up[nodes, None]
        return np.concatenate(
            (
                *(each[:, :, None] * [1, 1j] for each in by_inverters),
                _times(by_legs, self._powers),
                _times(by_amounts[:, :, self._rotating], self._change) - weights @ self._before[nodes],
                _OWN_SHARE * by_legs,
                1j * _OWN_SHARE * by_legs,
            ),
            axis=2,
        )

    def learnt_change(self, by_amounts: Complexes, by_drives: Complexes) -> Complexes | float:
        """[node, state]: what the habits that have been learnt add."""
        learnt = np.array([self._healthy.belief.means.get(habit, 0.0) for habit in self.habits])
        if not learnt.any():
            return 0.0
        nodes, states, _ = by_amounts.shape
        slopes = self.slopes(np.arange(nodes), np.eye(states, dtype=np.complex128), by_amounts, by_drives)
        return np.asarray(slopes[:, :, : len(learnt)] @ learnt * math.sqrt(_HABIT_SHARE))


def _times(rows: Complexes, matrix: Complexes) -> Complexes:
    """[node, row, ...] times one matrix, as one product."""
    nodes, count, width = rows.shape
    return (rows.reshape(nodes * count, width) @ matrix).reshape(nodes, count, matrix.shape[1])
