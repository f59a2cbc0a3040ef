"""Gathers one shot's rows into a witness."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.kinds import POOLS, QUANTITIES, kinds_of
from relay.locate.estimator.witness import Witness, along_lines, amid_lines, given_healthy
from relay.locate.evidence.faulted import Faulted, Field
from relay.locate.finding import model_sigma_m
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import MODEL, SIGMA_PER_LIMIT, Doubt

_EACH_LINE = Doubt(QUANTITIES["x1"], "each line's own", "fault")
# Spacings and lengths vary along a kind of conductor by this share of its tolerance, over this share of the feeder.
_OWN_SHARE, _EVEN_SHARE_OF_FEEDER = 0.2, 0.05


class Testimony:
    """Rows at every node. A complex row counts twice: as its real and as its imaginary part."""

    def __init__(self, faulted: Faulted) -> None:
        self._faulted = faulted
        self._fields: list[Field] = []
        self._own: list[tuple[Sequence[Doubt], Floats]] = []
        self._by_resistance: list[Floats] = []
        self._resistances_ohm: Floats = np.zeros((len(faulted.paths), 0))
        self._free_ohm = 0.0
        self.log_weight: Floats = np.zeros(len(faulted.paths))

    def add(self, field: Field, doubts: Sequence[Doubt], errors: Complexes, *, real: bool = False) -> None:
        """`errors` is [node, row, doubt], for doubts that no other rows have."""
        for part in (np.real,) if real else (np.real, np.imag):
            self._fields.append(Field(part(field.value), part(field.slopes), part(field.more), part(field.free)))
        self._own.append((doubts, errors.real if real else np.concatenate((errors.real, errors.imag), axis=1)))

    def add_resistances(self, ohm: Floats, slopes: Complexes, free_ohm: float) -> None:
        """Of the rows added last: `ohm` is [node, resistance] and `slopes` [node, row, resistance]."""
        self._resistances_ohm, self._free_ohm = ohm, free_ohm
        self._by_resistance = [np.zeros((*field.value.shape, ohm.shape[1])) for field in self._fields[:-2]]
        self._by_resistance += [free_ohm * slopes.real, free_ohm * slopes.imag]

    def witness(self) -> Witness:
        faulted, healthy = self._faulted, self._faulted.healthy
        cells, doubts = faulted.circuit.tree.patterns.cells, healthy.tally.doubts
        value, slopes, more, free = (
            np.concatenate([getattr(field, name) for field in self._fields], axis=1)
            for name in ("value", "slopes", "more", "free")
        )
        moved, mixing, left = given_healthy(doubts, healthy.tally.values, healthy.rows)
        residual = along_lines(cells, value + slopes @ moved)
        order = np.argsort([doubt.span == "shot" for doubt in doubts], kind="stable")
        count = sum(doubt.span != "shot" for doubt in doubts)
        amid = amid_lines(cells, slopes)
        mixed = (amid.reshape(-1, len(doubts)) @ mixing[:, order]).reshape(amid.shape)

        apart_doubts, apart = self._apart(value.shape)
        along_m = _along_m(cells)
        per_m = (residual[:, 1] - residual[:, 0]) / (cells.end_m - cells.start_m)[cells.lines, None]
        by_resistance = np.zeros((*value.shape, self._resistances_ohm.shape[1]))
        if self._by_resistance:
            rows = np.concatenate(self._by_resistance, axis=1)
            by_resistance[:, : rows.shape[1]] = rows
        possible = (cells.has_phase | (faulted.paths == 0).all(axis=2)).all(axis=1)[cells.lines]
        habits = np.array([doubt.span != "shot" for doubt in faulted.more_doubts])
        more = amid_lines(cells, more)
        return Witness(
            residual=residual,
            shared_doubts=(
                *(doubts[k] for k in order[:count]),
                *compress(faulted.more_doubts, habits),
                MODEL,
                _EACH_LINE,
            ),
            shared=np.concatenate(
                (mixed[:, :, :count], more[:, :, habits], per_m[:, :, None] * along_m[:, None, :]), axis=2
            ),
            own_doubts=(*(doubts[k] for k in order[count:]), *compress(faulted.more_doubts, ~habits), *apart_doubts),
            own=np.concatenate((mixed[:, :, count:], more[:, :, ~habits], amid_lines(cells, apart)), axis=2),
            log_weight=np.where(possible, amid_lines(cells, self.log_weight), -np.inf),
            free=amid_lines(cells, np.concatenate((free, by_resistance), axis=2)),
            resistances_ohm=along_lines(cells, self._resistances_ohm),
            free_ohm=self._free_ohm,
            healthy=left,
        )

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
    seen = Field(field.value + reading.seen.value, field.slopes, field.more, field.free)
    seen.slopes[:, :, : reading.seen.slopes.shape[1]] += reading.seen.slopes
    floors = np.hstack((np.diag(reading.floor), 1j * np.diag(reading.floor)))
    named = [Doubt(MODEL.group, f"rounding {k}") for k in range(floors.shape[1])]
    testimony.add(seen, named, np.broadcast_to(floors, (len(field.value), *floors.shape)))


@lru_cache(maxsize=4)
def _along_m(cells: Cells) -> Floats:
    """[line, doubt]: the two errors that simply move the fault along its line."""
    feeder, kinds = cells.feeder, kinds_of(cells.feeder)
    length_m = cells.end_m - cells.start_m
    ohm = np.abs(np.trace(cells.line_ohm, axis1=1, axis2=2)) / cells.has_phase.sum(axis=1)
    # In a pool, conductors of several kinds stand behind one doubt, and each has its whole tolerance to itself.
    shares = np.array([1.0 if name in POOLS else _OWN_SHARE for name in kinds.names])
    share = shares[np.append(kinds.of_segment, 0)[cells.segment]]
    squares = (share * ohm) ** 2 / np.maximum(length_m, 1e-9) * _EVEN_SHARE_OF_FEEDER * feeder.length_m
    sigma_ohm = feeder.accuracy.z1_pct / 100 * SIGMA_PER_LIMIT * np.sqrt(amid_lines(cells, cells.summed(squares)))
    own_m = np.minimum(sigma_ohm / (ohm / np.maximum(length_m, 1e-9))[cells.lines], feeder.length_m / math.sqrt(12))
    return np.column_stack((np.full(len(own_m), model_sigma_m(feeder)), own_m))
