"""Gathers one shot's rows into a witness."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from relay.locate.estimator.uncertain import Uncertain, in_pairs
from relay.locate.estimator.witness import Witness, along_lines, amid_lines, given_healthy
from relay.locate.evidence.along import ALONG_THE_LINE, moved_along
from relay.locate.evidence.faulted import Faulted, Field
from relay.model.arrays import Complexes, Floats, Integers
from relay.model.doubts import MODEL, Doubt


class _Added(NamedTuple):
    field: Field
    seen: Uncertain
    doubts: Sequence[Doubt]
    errors: Complexes
    real: bool


class Testimony:
    """Rows at every node. A complex row becomes two of the witness: its real part, and then its imaginary part."""

    def __init__(self, faulted: Faulted) -> None:
        self._faulted, self._cells = faulted, faulted.circuit.tree.patterns.cells
        self._added: list[_Added] = []
        self._by_resistance: Complexes = np.zeros((len(faulted.paths), 0, 0), np.complex128)
        self._last_resistive_row = 0
        self._resistances_ohm: Floats = np.zeros((len(faulted.paths), 0))
        self._free_ohm = 0.0
        self.log_weight: Floats = np.zeros(len(faulted.paths))

    def add(
        self,
        field: Field,
        doubts: Sequence[Doubt],
        errors: Complexes,
        *,
        seen: Uncertain | None = None,
        real: bool = False,
    ) -> None:
        """`errors` is [node, row, doubt], for doubts that no other rows have. `seen` adds to the field everywhere."""
        seen = Uncertain.known(np.zeros(field.value.shape[1])) if seen is None else seen
        self._added.append(_Added(field, seen, doubts, errors, real))

    def add_resistances(self, ohm: Floats, slopes: Complexes, free_ohm: float) -> None:
        """Of the rows added last: `ohm` is [node, resistance] and `slopes` [node, row, resistance]."""
        self._resistances_ohm, self._by_resistance, self._free_ohm = ohm, free_ohm * slopes, free_ohm
        self._last_resistive_row = sum(len(each.seen.value) for each in self._added)

    def witness(self) -> Witness:
        faulted, healthy, cells, added = self._faulted, self._faulted.healthy, self._cells, self._added
        possible = (cells.has_phase | (faulted.paths == 0).all(axis=2)).all(axis=1)[cells.lines]
        lines, tallied = np.flatnonzero(possible), healthy.tally.doubts
        moved, mixing, left = given_healthy(tallied, healthy.tally.values, healthy.rows)
        is_own = np.array([doubt.span == "shot" for doubt in tallied])
        seen = Uncertain.stacked([each.seen for each in added])
        slopes = _Slopes(faulted, np.concatenate([each.field.weights for each in added], axis=1), seen, lines)

        value = np.concatenate([each.field.value for each in added], axis=1) + seen.value
        residual = along_lines(cells, value.view(np.float64))
        residual[lines] += slopes.beside(moved[:, None]).mT
        by_habits, by_ways = faulted.plant.split(slopes.by_plant)
        witness = Witness(
            residual=residual,
            lines=lines,
            shared_doubts=(*compress(tallied, ~is_own), *faulted.plant.habits, *ALONG_THE_LINE),
            shared=slopes.beside(mixing[:, ~is_own], by_habits, moved_along(cells, residual)[lines]),
            own_doubts=(*compress(tallied, is_own), *faulted.plant.ways, *(d for each in added for d in each.doubts)),
            own=slopes.beside(mixing[:, is_own], by_ways, self._apart(lines)),
            log_weight=np.where(possible, amid_lines(cells, self.log_weight), -np.inf),
            free=self._free(),
            resistances_ohm=along_lines(cells, self._resistances_ohm),
            free_ohm=self._free_ohm,
            healthy=left,
        )
        if not any(each.real for each in added):
            return witness
        return witness.of_rows(np.concatenate([[True, not each.real] * len(each.seen.value) for each in added]))

    def _free(self) -> Floats:
        by_currents = np.concatenate([each.field.free for each in self._added], axis=1)
        by_resistance = np.zeros((*by_currents.shape[:2], self._resistances_ohm.shape[1]), np.complex128)
        last = self._last_resistive_row
        by_resistance[:, last - self._by_resistance.shape[1] : last] = self._by_resistance
        return amid_lines(self._cells, in_pairs(np.concatenate((by_currents, by_resistance), axis=2)))

    def _apart(self, lines: Integers) -> Floats:
        """The slopes by the doubts that came with each field."""
        rows, columns = np.sum([each.errors.shape[1:] for each in self._added], axis=0)
        errors, row, column = np.zeros((len(lines), rows, columns), np.complex128), 0, 0
        for own in (amid_lines(self._cells, each.errors, lines) for each in self._added):
            errors[:, row : row + own.shape[1], column : column + own.shape[2]] = own
            row, column = row + own.shape[1], column + own.shape[2]
        return in_pairs(errors)


class _Slopes:
    """Of complex rows, amid some lines. They are the largest arrays of an analysis, so they are seldom copied.

    A term is a real cause of the rows. They are kept as [term, line, row], whose parts are then the real rows.
    """

    def __init__(self, faulted: Faulted, weights: Complexes, seen: Uncertain, lines: Integers) -> None:
        cells, causes = faulted.circuit.tree.patterns.cells, faulted.causes()
        ends, rows = cells.lines[lines], weights.shape[1]
        nodes, place = np.unique((ends, cells.parent[ends]), return_inverse=True)
        at_nodes = faulted.slopes(weights / 2, nodes)
        amid = at_nodes[place[0]]
        amid += at_nodes[place[1]]
        self.by_plant = in_pairs(amid[:, :, len(causes) :])

        turning, seen_slopes = np.flatnonzero(causes.imag.any(axis=1)), seen.widened(causes.shape[1])
        self._by_doubts = np.vstack((causes.real, causes.imag[turning], seen_slopes.real, seen_slopes.imag))
        terms = np.empty((len(self._by_doubts), len(lines), rows), np.complex128)
        terms[: len(causes)] = np.moveaxis(amid[:, :, : len(causes)], 2, 0)
        np.multiply(terms[turning], 1j, out=terms[len(causes) : -2 * rows])
        terms[-2 * rows :] = np.vstack((np.eye(rows), 1j * np.eye(rows)))[:, None]
        self._terms, self._shape = terms.reshape(len(terms), -1).view(np.float64), (len(lines), 2 * rows)

    def beside(self, mixing: Floats, *others: Floats) -> Floats:
        """[line, real row, doubt]: those by the tally's doubts times a matrix, and then any others."""
        by_doubts, mixed = self._by_doubts @ mixing, mixing.shape[1]
        used = slice(by_doubts.any(axis=1).argmax(), None)  # the lines come first, and no shot changes them
        slopes = np.empty((*self._shape, mixed + sum(each.shape[2] for each in others)))
        np.matmul(self._terms[used].T, by_doubts[used], out=slopes.reshape(-1, slopes.shape[2])[:, :mixed])
        if others:
            np.concatenate(others, axis=2, out=slopes[:, :, mixed:])
        return slopes


def add_stations(testimony: Testimony, faulted: Faulted) -> None:
    """What each station saw, less what the circuit gives it."""
    reading, field = faulted.reading, faulted.answers(-faulted.reading.weights)
    floors = np.hstack((np.diag(reading.floor), 1j * np.diag(reading.floor)))
    named = [Doubt(MODEL.group, f"rounding {k}") for k in range(floors.shape[1])]
    testimony.add(field, named, np.broadcast_to(floors, (len(field.value), *floors.shape)), seen=reading.seen)
