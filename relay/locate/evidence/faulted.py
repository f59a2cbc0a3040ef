"""The feeder during the fault, for a fault at each node in turn, drawing what the head's currents leave for it."""

from dataclasses import dataclass

import numpy as np

from relay.circuit.sensitivities import faulted_slopes
from relay.circuit.windings import OTHER_SEQUENCES
from relay.locate.estimator.uncertain import Uncertain
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.loops import Loops
from relay.locate.evidence.sag import PlantAnswer, inverter_answer
from relay.model.arrays import Complexes, Floats, Integers

# Unknowns are given standard deviations this many times the largest that was measured, so that they are free.
_FREE = 10.0
_BLOCKED_SHARE = 1e-3  # of the head's zero-sequence voltage
_SINGLE_LOOPS = np.hstack((np.eye(3), np.eye(3) - np.roll(np.eye(3), 1, axis=0)))


@dataclass(frozen=True, slots=True, eq=False)
class Field:
    """Some phasors for a fault at each node. Each is a weighted sum of the state: see `Faulted`."""

    value: Complexes  # [node, row]
    weights: Complexes  # [node, row, state]
    free: Complexes  # [node, row, unknown]: the real parts of the unknowns, then their imaginary parts


class Faulted:
    """Its state is the answers of the stations and the meters, and then the three voltages at the fault."""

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
        inverters: list[tuple[slice, str, Complexes]] = []
        self._draw()
        if any(not source.admittances for source in healthy.scene.sources):
            inverters = self._follow_sag()
            self._draw()

        # The slopes leave out how the inverters' currents turn. That is far less than those currents' own doubt.
        self._watched = watched = healthy.scene.watched(circuit.size)
        lacking = ~circuit.tree.patterns.cells.has_phase[:, :, None] & (self.paths[:, :, : loops.count] != 0)
        closing = ~lacking.any(axis=1).all(axis=1)  # where one of the loops has its phases
        self._by_amounts = faulted_slopes(circuit, watched, self.drives, healthy.drives, self.drawn_a, closing)
        self._by_drives = np.empty((len(self.paths), len(watched) + 3, circuit.size), np.complex128)
        self._by_drives[:, :-3], self._by_drives[:, -3:] = circuit.terminals[watched], circuit.voltage
        by_fault = -np.concatenate((circuit.voltage[:, :, watched].mT, circuit.thevenin), axis=1)
        self.plant = PlantAnswer(healthy, watched, self._by_amounts[:, :3], inverters)
        self._state = np.matvec(self._by_drives, self.drives) + np.matvec(by_fault, self.drawn_a)
        self._state += self.plant.learnt_change(self._by_amounts, self._by_drives)
        free = np.concatenate((by_fault @ self.paths * self.free_a, self._by_drives @ self._free_drives), axis=2)
        self._free = np.concatenate((free, 1j * free), axis=2)

    def causes(self) -> Complexes:
        """[cause, doubt of the tally]: the slopes of the patterns' amounts, and then of the drives."""
        width = len(self.healthy.tally)
        return np.vstack((self.healthy.amounts.widened(width), self._drives.widened(width)))

    def slopes(self, weights: Complexes, nodes: Integers) -> Complexes:
        """[these nodes, row, ...] of a field with these weights: by each cause, and then by each of `plant.ways`."""
        weights, (patterns, terminals) = weights[nodes], (self._by_amounts.shape[2], self.circuit.size)
        slopes = np.empty((*weights.shape[:2], patterns + terminals + len(self.plant.ways)), np.complex128)
        by_amounts, by_drives, by_plant = np.split(slopes, [patterns, patterns + terminals], axis=2)
        np.matmul(weights, self._by_amounts[nodes], out=by_amounts)
        np.matmul(weights, self._by_drives[nodes], out=by_drives)
        by_plant[:] = self.plant.slopes(nodes, weights, by_amounts, by_drives)
        return slopes

    def answers(self, weights: Floats) -> Field:
        """Weighted sums of the stations' and the meters' answers: `weights` is [row, terminal]."""
        field = self._field(weights[:, self._watched], slice(-3))
        # A free current to earth that the head cannot see must cost as much as one that it can. Otherwise every
        # three-phase fault would seem far likelier beyond a delta winding.
        unseen = np.abs(self.circuit.voltage[:, :, :3].sum(axis=(1, 2))) < _BLOCKED_SHARE
        for path in range(self.loops.count, self.paths.shape[2]):
            for column in (path, path + field.free.shape[2] // 2):
                field.free[unseen, :, column] = field.free[0, :, column]
        return field

    def loop_voltages(self) -> Field:
        """At the fault."""
        return self._field(self.paths[:, :, : self.loops.count].mT, slice(-3, None))

    def _field(self, weights: Floats, part: slice) -> Field:
        whole = np.zeros((len(self._state), weights.shape[-2], self._state.shape[1]), np.complex128)
        whole[:, :, part] = weights
        return Field(np.matvec(whole, self._state), whole, whole @ self._free)

    def _paths(self) -> Floats:
        """[node, phase, path]. A delta winding makes a fault to earth beyond it look like one between phases."""
        cells, paths = self.circuit.tree.patterns.cells, self.loops.paths
        every = np.tile(paths, (len(cells), 1, 1))
        if paths.shape[1] == 1 and cells.behind_delta.any():
            turned = cells.behind_delta
            images = self.circuit.voltage[turned, :, :3].mT @ _SINGLE_LOOPS
            likeness = np.abs(paths[:, 0] @ images) / (np.linalg.norm(images, axis=1) + 1e-12)
            every[turned, :, 0] = _SINGLE_LOOPS.T[likeness.argmax(axis=1)]
        return every

    def _draw(self) -> None:
        """Least squares on the head's currents. It need only come near: the estimator frees the unknowns again."""
        head, circuit = self._head, self.circuit
        sensors = head.recorder.currents.weights
        weights, seen = self.reading.weights[: len(sensors)], self.reading.seen.value[: len(sensors)]
        if (unexplained := self.healthy.unexplained) is not None:
            seen = seen - unexplained[: len(sensors)]  # a per cent of the load can be more than a small fault's current
        # Rough errors are enough to make the residual current the surest, since loads between phases cannot reach it.
        load = 0.05 * (head.load_a or 0.0) * sensors @ OTHER_SEQUENCES
        sigmas = 1e-3 * (np.abs(seen) + 1e-2 * head.change_a)
        if not self.loops.paths.sum(axis=0).any():  # a fault between phases hardly moves it, so it must not decide
            sigmas += np.abs(load).max() + 1e-2 * head.change_a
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

    def _follow_sag(self) -> list[tuple[slice, str, Complexes]]:
        """An inverter's current keeps its size and turns with its voltage. Returns its doubts, with its terminals."""
        circuit, healthy, doubted = self.circuit, self.healthy, []
        for k, source in enumerate(healthy.scene.sources):
            if not source.admittances:
                own = healthy.scene.terminals_of(k)
                before_v = circuit.terminals[own] @ healthy.drives
                during_v = self.drives @ circuit.terminals[own].T - np.matvec(
                    circuit.voltage[:, :, own].mT, self.drawn_a
                )
                turn, sigmas_a = inverter_answer(healthy, source, healthy.drives[own], before_v, during_v)
                self.drives[:, own] *= turn
                doubted += [(own, moved, sigma_a) for moved, sigma_a in sigmas_a.items()]
        return doubted
