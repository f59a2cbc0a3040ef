"""The feeder during the fault, for a fault at each node in turn, drawing what the head's currents leave for it."""

import math
from dataclasses import dataclass

import numpy as np

from relay.circuit.sensitivities import faulted_slopes
from relay.circuit.windings import OTHER_SEQUENCES
from relay.locate.estimator.uncertain import Uncertain
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.loops import Loops
from relay.locate.evidence.sag import inverter_answer, plant_answers
from relay.locate.evidence.sources import GENERATION
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import Doubt

# Unknowns are given standard deviations this many times the largest that was measured, so that they are free.
_FREE = 10.0
_HABIT_SHARE = 0.75  # of the variance
_BLOCKED_SHARE = 1e-3  # of the head's zero-sequence voltage
_SINGLE_LOOPS = np.hstack((np.eye(3), np.eye(3) - np.roll(np.eye(3), 1, axis=0)))


@dataclass(frozen=True, slots=True, eq=False)
class Field:
    """Some phasors for a fault at each node, with their slopes by the drives and amounts, and by further doubts."""

    value: Complexes  # [node, row]
    slopes: Complexes  # [node, row, cause]: see `Faulted.causes`
    more: Complexes  # [node, row, doubt of `Faulted.more_doubts`]
    free: Complexes  # [node, row, unknown]: the real parts of the unknowns, then their imaginary parts


class Faulted:
    def __init__(self, healthy: Healthy, head: Head, loops: Loops) -> None:
        self.healthy, self.loops, self._head = healthy, loops, head
        self.circuit = circuit = healthy.circuit
        self.reading = healthy.reading(faulted=True)
        self._drives = Uncertain.stacked([self.reading.drives, healthy.source_drives])
        self.paths = self._paths()

        # The unknowns are the paths' currents and any voltage that was not measured, each in units of its freedom.
        recorder = head.recorder
        self.free_a = _FREE * recorder.largest("i", recorder.during)
        self._free_drives = np.zeros((circuit.size, recorder.voltages.unseen.shape[1]))
        self._free_drives[:3] = recorder.voltages.unseen * recorder.largest("v", recorder.during)
        self.drives = np.tile(self._drives.value, (len(self.paths), 1))
        self._inverters: list[tuple[slice, str, Complexes]] = []
        self._draw()
        if any(not source.admittances for source in healthy.scene.sources):
            self._follow_sag()
            self._draw()
        self._slopes = faulted_slopes(circuit, self.drives, self.drawn_a)
        self.more_doubts, self._answers_more, self._voltage_more = self._changes()
        self._more_values = np.array([healthy.belief.means.get(doubt, 0.0) for doubt in self.more_doubts])

    def causes(self) -> Complexes:
        """[cause, doubt of the tally]: the slopes of the drives, and then of the patterns' amounts."""
        width = len(self.healthy.tally)
        return np.vstack((self._drives.widened(width), self.healthy.amounts.widened(width)))

    def answers(self, weights: Floats) -> Field:
        """Weighted sums of the terminals' answers: `weights` is [row, terminal]."""
        by_drives, by_fault = weights @ self.circuit.terminals, -weights @ self.circuit.voltage.mT
        by_drives = np.broadcast_to(by_drives, (len(by_fault), *by_drives.shape))
        field = self._field(by_drives, by_fault, weights @ self._slopes[0], weights @ self._answers_more)
        # A free current to earth that the head cannot see must cost as much as one that it can. Otherwise every
        # three-phase fault would seem far likelier beyond a delta winding.
        unseen = np.abs(self.circuit.voltage[:, :, :3].sum(axis=(1, 2))) < _BLOCKED_SHARE
        for path in range(self.loops.count, self.paths.shape[2]):
            for column in (path, path + field.free.shape[2] // 2):
                field.free[unseen, :, column] = field.free[0, :, column]
        return field

    def loop_voltages(self) -> Field:
        """At the fault."""
        circuit, loops = self.circuit, self.paths[:, :, : self.loops.count].mT
        return self._field(
            loops @ circuit.voltage, -loops @ circuit.thevenin, loops @ self._slopes[1], loops @ self._voltage_more
        )

    def _field(self, by_drives: Complexes, by_fault: Complexes, by_amounts: Complexes, more: Complexes) -> Field:
        free = np.concatenate((by_fault @ self.paths * self.free_a, by_drives @ self._free_drives), axis=2)
        return Field(
            value=np.matvec(by_drives, self.drives) + np.matvec(by_fault, self.drawn_a) + more @ self._more_values,
            slopes=np.concatenate((by_drives, by_amounts), axis=2),
            more=more,
            free=np.concatenate((free, 1j * free), axis=2),
        )

    def _paths(self) -> Floats:
        """[node, phase, path]. A delta winding makes a fault to earth beyond it look like one between phases."""
        cells, paths = self.circuit.tree.patterns.cells, self.loops.paths
        every = np.tile(paths, (len(cells), 1, 1))
        if paths.shape[1] == 1 and any(each.transformer for each in cells.feeder.segments):
            images = self.circuit.voltage[:, :, :3].mT @ _SINGLE_LOOPS
            likeness = np.abs(paths[:, 0] @ images) / (np.linalg.norm(images, axis=1) + 1e-12)
            turned = cells.behind_delta
            every[turned, :, 0] = _SINGLE_LOOPS.T[likeness[turned].argmax(axis=1)]
        return every

    def _draw(self) -> None:
        """Least squares on the head's currents. It need only come near: the estimator frees the unknowns again."""
        head, circuit = self._head, self.circuit
        sensors = head.recorder.currents.weights
        weights, seen = self.reading.weights[: len(sensors)], self.reading.seen.value[: len(sensors)]
        # Rough errors are enough to make the residual current the surest, since loads between phases cannot reach it.
        load = 0.05 * (head.load_a or 0.0) * sensors @ OTHER_SEQUENCES
        sigmas = 1e-3 * (np.abs(seen) + 1e-2 * head.change_a)
        whitener = np.linalg.inv(np.linalg.cholesky(load @ load.T + np.diag(sigmas**2)))
        by_drives, by_fault = whitener @ weights @ circuit.terminals, -whitener @ weights @ circuit.voltage.mT
        unseen = np.broadcast_to(by_drives @ self._free_drives, (*by_fault.shape[:2], self._free_drives.shape[1]))
        columns = np.concatenate((by_fault @ self.paths * self.free_a, unseen), axis=2)
        left = whitener @ seen - self.drives @ by_drives.T
        normal = columns.conj().mT @ columns + np.eye(columns.shape[2])
        unlooped = slice(self.loops.count, self.paths.shape[2])
        normal[:, unlooped, unlooped] += 1e3  # where no sensor sees such a path, it starts from no current
        found = np.linalg.solve(normal, columns.conj().mT @ left[:, :, None])[:, :, 0]
        self.path_a: Complexes = found[:, : self.paths.shape[2]] * self.free_a
        self.drawn_a: Complexes = np.matvec(self.paths, self.path_a)
        self.drives = self.drives + found[:, self.paths.shape[2] :] @ self._free_drives.T

    def _follow_sag(self) -> None:
        """An inverter's current keeps its size and turns with its voltage."""
        circuit, healthy = self.circuit, self.healthy
        for k, source in enumerate(healthy.scene.sources):
            if not source.admittances:
                own = healthy.scene.terminals_of(k)
                before_v = circuit.terminals[own] @ healthy.drives
                during_v = self.drives @ circuit.terminals[own].T - np.matvec(
                    circuit.voltage[:, :, own].mT, self.drawn_a
                )
                turn, sigmas_a = inverter_answer(healthy, source, healthy.drives[own], before_v, during_v)
                self.drives[:, own] *= turn
                self._inverters += [(own, moved, sigma_a) for moved, sigma_a in sigmas_a.items()]

    def _changes(self) -> tuple[tuple[Doubt, ...], Complexes, Complexes]:
        """The doubts on how the plant answers the fault, and their slopes: of the answers, and of the voltage."""
        healthy, circuit = self.healthy, self.circuit
        which, doubts, whole, change = plant_answers(healthy, self._slopes[0][:, :3])
        by_answers, by_voltage = (
            [faulted.take(which, axis=2) @ (whole + change) - before.take(which, axis=-1) @ change]
            for faulted, before in zip(self._slopes, (healthy.answer_slopes, healthy.voltage_slopes), strict=True)
        )
        for own, moved, sigma_a in self._inverters:
            doubts += [
                Doubt(GENERATION, f"{part} in a {moved}, at {own.start // 3}", "lasting") for part in ("size", "angle")
            ]
            both = np.stack((sigma_a, 1j * sigma_a), axis=2)
            by_answers.append(circuit.terminals[:, own] @ both)
            by_voltage.append(circuit.voltage[:, :, own] @ both)
        # The plant keeps its habits from fault to fault, but not wholly: what is running differs.
        lasting = [k for k, doubt in enumerate(doubts) if doubt.span == "lasting"]
        shares = np.append(np.ones(len(doubts)), np.full(len(lasting), math.sqrt(1 - _HABIT_SHARE)))
        shares[lasting] = math.sqrt(_HABIT_SHARE)
        columns = [*range(len(doubts)), *lasting]
        doubts += [doubts[k]._replace(span="shot") for k in lasting]
        answers, voltage = (
            np.concatenate(each, axis=2).take(columns, axis=2) * shares for each in (by_answers, by_voltage)
        )
        return tuple(doubts), answers, voltage
