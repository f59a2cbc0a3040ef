"""The feeder as it stood before the fault: the state that draws what the recorders saw. This allocates the load."""

import math
from functools import cached_property

import numpy as np

from relay.circuit.sensitivities import answer_slopes, voltage_slopes
from relay.circuit.solution import Circuit, Ports, eliminated
from relay.circuit.windings import POSITIVE_SEQUENCE
from relay.locate.estimator.uncertain import Tally, Uncertain, in_parts
from relay.locate.estimator.update import Update
from relay.locate.estimator.witness import Rows
from relay.locate.evidence.plant import USUAL_LOAD, Plant
from relay.locate.evidence.scene import Reading, Scene
from relay.locate.evidence.sources import FAR_SOURCE, OUTPUT_SIGMA, USUAL_OUTPUT, Source, natural_current_a, output_a
from relay.model.arrays import Complexes
from relay.model.belief import Belief
from relay.model.doubts import Doubt
from relay.signals.sequences import BALANCED

_MOST_ROUNDS = 6
_SETTLED_SIGMAS, _SETTLED_TAP = 0.1, 2e-3
# A misfit of four standard deviations shows that the settings describe the load worse than they claim to.
_WORST_MISFIT = 16.0
# With no healthy cycle, a machine's voltage is known to this share, against the faulted voltage at the head.
_UNSEEN_EMF = 0.15


class Healthy:
    """Gauss-Newton on the shot's own doubts, while taps, capacitors and generation follow the voltages."""

    def __init__(self, scene: Scene, belief: Belief) -> None:
        self.scene, self.belief, self.tally = scene, belief, Tally(belief.means)
        patterns = scene.patterns
        level = USUAL_LOAD if scene.load_a is None else scene.load_a / max(patterns.installed_a, 1e-9)
        self._plant = Plant(
            patterns,
            None if scene.dead else level if not scene.far_end_cut else min(level, 1.0),
            unseen=scene.load_a is None,
        )
        ports = [*scene.station_ports, *(source.port for source in scene.sources), *scene.meter_ports]
        self._ports = Ports(patterns.cells, ports)
        self.rows: Rows | None = None
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            self._solve()
            if not rounds_left or self._settled():
                break

    @property
    def widening(self) -> float:
        return self._plant.widening

    @cached_property
    def voltage_slopes(self) -> Complexes:
        """[node, phase, pattern]"""
        return voltage_slopes(self.circuit, self.drives, range(len(self.scene.patterns)))

    @property
    def unexplained(self) -> Complexes | None:
        """[row of a reading]: what the state leaves of the healthy cycles, which is the instruments' errors."""
        if self.rows is None:
            return None
        real, imaginary = np.split(self.rows.residual, 2)
        return np.asarray((real + 1j * imaginary) * self._floor)

    def reading(self, *, faulted: bool) -> Reading:
        """Of all the stations, with rows over all the terminals."""
        each = [station.reading(self.tally, faulted=faulted, widening=self.widening) for station in self.scene.stations]
        weights = np.zeros((sum(len(one.weights) for one in each), self.circuit.size))
        row = 0
        for k, one in enumerate(each):
            weights[row : row + len(one.weights), 3 * k : 3 * k + 3] = one.weights
            row += len(one.weights)
        return Reading(
            Uncertain.stacked([one.drives for one in each]),
            weights,
            Uncertain.stacked([one.seen for one in each]),
            np.concatenate([one.floor for one in each]),
        )

    def _solve(self) -> None:
        scene = self.scene
        sources = np.zeros(len(scene.patterns), np.complex128)
        for admittance in (each for source in scene.sources for each in source.admittances):
            sources[admittance.pattern] = admittance.siemens
        self.amounts = self._plant.amounts(self.tally) + sources
        tree = eliminated(scene.patterns, self.amounts.value, scene.frequency_hz, far_end_cut=scene.far_end_cut)
        self.circuit = circuit = Circuit(tree, self._ports)
        reading = self.reading(faulted=False)
        self.source_drives = self._source_drives(reading.drives.value)
        drives = Uncertain.stacked([reading.drives, self.source_drives])
        self.drives = drives.value
        self.answer_slopes = answer_slopes(circuit, drives.value)
        if scene.load_a is not None:
            self.rows = self._rows(reading, drives, self.answer_slopes)
            self._floor = reading.floor
            self._rows_by_amounts = -reading.weights @ self.answer_slopes / reading.floor[:, None]

    def unfaulted_rows(self) -> Rows:
        """Of the cycles in the fault, if the feeder itself was sound."""
        reading = self.reading(faulted=True)
        drives = Uncertain.stacked([reading.drives, self.source_drives])
        return self._rows(reading, drives, answer_slopes(self.circuit, drives.value))

    def _rows(self, reading: Reading, drives: Uncertain, by_amounts: Complexes) -> Rows:
        moved = Uncertain(0 * drives.value, by_amounts @ self.amounts.slopes)
        residual = (drives.through(self.circuit.terminals) + moved).through(-reading.weights) + reading.seen
        slopes = in_parts(residual.widened(len(self.tally)) / reading.floor[:, None])
        return Rows(self.tally.doubts, in_parts(residual.value / reading.floor), slopes)

    def _settled(self) -> bool:
        """Takes a step, unless there is no need."""
        controls = self._plant.controls
        stood = controls.expected()
        tap_step = 0.0 if self.scene.dead else controls.follow(self.circuit, self.drives)
        if self.rows is None:
            return tap_step < _SETTLED_TAP
        own = np.array([doubt.span == "shot" for doubt in self.rows.doubts])
        taken = self.tally.values * own
        update, residual = Update.by(self.rows.slopes), self.rows.residual - self.rows.slopes @ taken
        foreseen = in_parts(self._rows_by_amounts @ (controls.expected() - stood))  # what the controls have just done
        step = -update.gain @ (residual + foreseen) * own - taken
        if np.abs(step).max() > _SETTLED_SIGMAS or tap_step > _SETTLED_TAP:
            self.tally.values += step
            return False
        misfit = float(np.sum((update.whitener @ residual) ** 2))
        if misfit > _WORST_MISFIT + len(residual):
            self._plant.widening *= math.sqrt(misfit / len(residual))
            self.tally.values -= taken
            return False
        return True

    def _source_drives(self, station_drives: Complexes) -> Uncertain:
        """Each source's current before the fault, and none at the meters."""
        scene, terminals, first = self.scene, self.circuit.terminals, len(station_drives)
        idle = Uncertain.known(np.zeros(self.circuit.size - first - 3 * len(scene.sources)))
        if not scene.sources:
            return idle
        # A machine's admittance takes no positive-sequence current until the fault, so its drive makes that good.
        own = slice(first, first + 3 * len(scene.sources))
        repaid = np.zeros_like(terminals[own, own])
        for k, source in enumerate(scene.sources):
            repaid[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] = _positive_s(source) * POSITIVE_SEQUENCE
        feedback = np.linalg.inv(np.eye(len(repaid)) - terminals[own, own] @ repaid)
        unfed_v = voltage = feedback @ terminals[own, :first] @ station_drives
        for _ in range(2):
            at_ports = zip(scene.sources, voltage.reshape(-1, 3), strict=True)
            outputs = Uncertain.stacked([self._output(k, *each) for k, each in enumerate(at_ports)])
            voltage = unfed_v + feedback @ terminals[own, own] @ outputs.value
        return Uncertain.stacked(
            [outputs.through(np.eye(len(repaid)) + repaid @ feedback @ terminals[own, own]) + repaid @ unfed_v, idle]
        )

    def _output(self, number: int, source: Source, voltage: Complexes) -> Uncertain:
        scene, tally = self.scene, self.tally
        rated_a, name = output_a(source, voltage), f"source {number}"
        # The sun and the wind are the same for all inverters; their power factors are near 1.
        level = Doubt(source.group, name if source.admittances else "level")
        named = [level, Doubt(source.group, f"share of {name}"), Doubt(source.group, f"power factor of {name}")]
        angle = 0.2j if source.admittances or source.is_guessed else 0.03j
        share = 1.0 if source.is_guessed else 0.05
        output = tally.spread(named, np.outer(rated_a, [OUTPUT_SIGMA, share, angle])) + USUAL_OUTPUT * rated_a
        if source.group == FAR_SOURCE:
            # Any load may flow to or from it, and a little unbalance.
            flow_a = natural_current_a(scene.patterns.cells.feeder) + (scene.load_a or 0.0)
            output += tally.any_way(source.group, "load", flow_a * np.column_stack((BALANCED, 0.1 * np.eye(3))))
        if source.admittances and (scene.load_a is None or not scene.same_clock):
            through_ohm = 1 / abs(_positive_s(source)) + abs(self.circuit.thevenin[source.port[:, 0, 0].argmax(), 0, 0])
            unseen_a = _UNSEEN_EMF * np.abs(voltage).max() / through_ohm
            output += tally.any_way(source.group, f"voltage of {name}", unseen_a * BALANCED[:, None])
        return output


def _positive_s(source: Source) -> complex:
    return source.admittances[-1].siemens if source.admittances else 0j
