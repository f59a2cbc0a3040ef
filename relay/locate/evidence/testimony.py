"""Gathers one shot's rows into a witness."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay.locate.estimator.uncertain import Uncertain, in_parts
from relay.locate.estimator.witness import Witness, along_lines, amid_lines, given_healthy
from relay.locate.evidence.along import ALONG_THE_LINE, moved_along
from relay.locate.evidence.faulted import Faulted, Field
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import MODEL, Doubt


class _LineRows(NamedTuple):
    """Real rows: the residual at each line's ends, and a Field's slopes at its middle."""

    residual: Floats
    by_causes: Floats  # [line, row, cause], with each cause's real and imaginary part in turn
    causes: Floats  # [cause, doubt of the tally]
    seen: Floats  # [row, doubt of the tally]
    more: Floats
    free: Floats

    def slopes(self, mixing: Floats) -> Floats:
        """By the tally's doubts, times a matrix. The small factors go first, which halves the work."""
        lines, count, width = self.by_causes.shape
        mixed = self.by_causes.reshape(lines * count, width) @ (self.causes @ mixing)
        mixed = mixed.reshape(lines, count, mixing.shape[1])
        mixed += self.seen @ mixing
        return mixed


class Testimony:
    """Rows at every node. A complex row counts twice: as its real and as its imaginary part."""

    def __init__(self, faulted: Faulted) -> None:
        self._faulted, self._cells = faulted, faulted.circuit.tree.patterns.cells
        self._rows: list[_LineRows] = []
        self._own: list[tuple[Sequence[Doubt], Floats]] = []
        self._by_resistance: Floats = np.zeros((len(self._cells.lines), 0, 0))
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
        cells, parts = self._cells, (np.real,) if real else (np.real, np.imag)
        seen = Uncertain.known(np.zeros(field.value.shape[1])) if seen is None else seen
        by_causes = amid_lines(cells, np.ascontiguousarray(field.slopes).view(np.float64))
        causes = self._faulted.causes()
        causes = np.stack((causes, 1j * causes), axis=1).reshape(2 * len(causes), -1)
        for part in parts:
            residual = along_lines(cells, part(field.value + seen.value))
            more, free = (amid_lines(cells, part(each)) for each in (field.more, field.free))
            seen_slopes = part(seen.widened(causes.shape[1]))
            self._rows.append(_LineRows(residual, by_causes, part(causes), seen_slopes, more, free))
        self._own.append((doubts, np.concatenate([amid_lines(cells, part(errors)) for part in parts], axis=1)))

    def add_resistances(self, ohm: Floats, slopes: Complexes, free_ohm: float) -> None:
        """Of the rows added last: `ohm` is [node, resistance] and `slopes` [node, row, resistance]."""
        self._resistances_ohm, self._free_ohm = ohm, free_ohm
        self._by_resistance = free_ohm * amid_lines(self._cells, in_parts(slopes, axis=1))
        self._last_resistive_row = sum(rows.residual.shape[2] for rows in self._rows)

    def witness(self) -> Witness:
        faulted, healthy, cells = self._faulted, self._faulted.healthy, self._cells
        tallied = healthy.tally.doubts
        moved, mixing, left = given_healthy(tallied, healthy.tally.values, healthy.rows)
        residual = np.concatenate([rows.residual + rows.slopes(moved[:, None]).mT for rows in self._rows], axis=2)
        shape = len(residual), residual.shape[2]
        apart_doubts, apart = self._apart(shape)
        shared_doubts, shared = self._columns(mixing, False, ALONG_THE_LINE, moved_along(cells, residual))
        own_doubts, own = self._columns(mixing, True, apart_doubts, apart)

        by_resistance = np.zeros((*shape, self._resistances_ohm.shape[1]))
        by_resistance[:, self._last_resistive_row - self._by_resistance.shape[1] : self._last_resistive_row] = (
            self._by_resistance
        )
        possible = (cells.has_phase | (faulted.paths == 0).all(axis=2)).all(axis=1)[cells.lines]
        return Witness(
            residual=residual,
            shared_doubts=shared_doubts,
            shared=shared,
            own_doubts=own_doubts,
            own=own,
            log_weight=np.where(possible, amid_lines(cells, self.log_weight), -np.inf),
            free=np.concatenate((np.concatenate([rows.free for rows in self._rows], axis=1), by_resistance), axis=2),
            resistances_ohm=along_lines(cells, self._resistances_ohm),
            free_ohm=self._free_ohm,
            healthy=left,
        )

    def _columns(
        self, mixing: Floats, of_shot: bool, last_doubts: Sequence[Doubt], last: Floats
    ) -> tuple[tuple[Doubt, ...], Floats]:
        """The shot's own doubts or else the shared ones, and their slopes: the tally's, the plant's, and the last."""
        tallied, more = self._faulted.healthy.tally.doubts, self._faulted.more_doubts
        first, second = (
            [k for k, each in enumerate(named) if (each.span == "shot") == of_shot] for named in (tallied, more)
        )
        doubts = (*(tallied[k] for k in first), *(more[k] for k in second), *last_doubts)
        slopes, row = np.empty((*last.shape[:2], len(doubts))), 0
        for rows in self._rows:
            count = len(rows.seen)
            slopes[:, row : row + count, : len(first)] = rows.slopes(mixing[:, first])
            slopes[:, row : row + count, len(first) : len(first) + len(second)] = rows.more.take(second, axis=2)
            row += count
        slopes[:, :, len(first) + len(second) :] = last
        return doubts, slopes

    def _apart(self, shape: tuple[int, ...]) -> tuple[list[Doubt], Floats]:
        doubts = [doubt for named, _ in self._own for doubt in named]
        errors, row, column = np.zeros((*shape, len(doubts))), 0, 0
        for named, own in self._own:
            errors[:, row : row + own.shape[1], column : column + len(named)] = own
            row, column = row + own.shape[1], column + len(named)
        return doubts, errors


def add_stations(testimony: Testimony, faulted: Faulted) -> None:
    """What each station saw, less what the circuit gives it."""
    reading, field = faulted.reading, faulted.answers(-faulted.reading.weights)
    floors = np.hstack((np.diag(reading.floor), 1j * np.diag(reading.floor)))
    named = [Doubt(MODEL.group, f"rounding {k}") for k in range(floors.shape[1])]
    testimony.add(field, named, np.broadcast_to(floors, (len(field.value), *floors.shape)), seen=reading.seen)
