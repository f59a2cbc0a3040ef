"""Gathers rows into a witness, for evidence in which the fault's currents have been eliminated already."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.patterns import Patterns, patterns_of
from relay.locate.estimator.uncertain import Uncertain
from relay.locate.estimator.witness import Witness, given_healthy
from relay.locate.evidence.along import ALONG_THE_LINE, moved_along
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.recorder import Connection
from relay.locate.evidence.scene import Scene
from relay.locate.evidence.sources import sources_of
from relay.model.arrays import Complexes, Floats
from relay.model.belief import Belief
from relay.model.doubts import Doubt

_RESIDUAL_TRUST = 30.0  # its error is a share of the sum, and theirs of currents that are often so much larger


def healthy_at(head: Head, frequency_hz: float, learnt: Belief, *, same_clock: bool = True) -> Healthy:
    patterns = patterns_of(head.feeder)
    sources = sources_of(patterns, head.recorder)
    return Healthy(Scene(patterns, frequency_hz, [head], (), sources, (), head.load_a, same_clock), learnt)


def drives_of(healthy: Healthy, *, faulted: bool) -> Uncertain:
    return Uncertain.stacked([healthy.reading(faulted=faulted).drives, healthy.source_drives])


def phase_currents(currents: Connection) -> Floats:
    """[phase, sensor]. A residual transformer is trusted for the sum, and the phases' for the differences."""
    trust = np.where((currents.weights == 1).all(axis=1), _RESIDUAL_TRUST, 1.0)
    return np.asarray(np.linalg.pinv(currents.weights * trust[:, None]) * trust)


def route_ohm(patterns: Patterns, left: Floats, right: Floats) -> Complexes:
    """[node, ..., pattern]: what each pattern adds to leftᵀ·Z·right of the lines from the head to each node."""
    pattern, cell, matrix = patterns.entries["series"]
    each = left.T @ matrix @ right
    by_cell = np.zeros((len(patterns.cells), len(patterns), *each.shape[1:]), np.complex128)
    by_cell[cell, pattern] = each
    return np.moveaxis(patterns.cells.summed(by_cell.view(np.float64)).view(np.complex128), 1, -1)


@dataclass(eq=False)
class Statement:
    """Real rows on every line, as in a `Witness`, with their slopes by the doubts of the healthy feeder's tally."""

    healthy: Healthy
    residual: Floats  # [line, end, row]
    slopes: Floats  # [line, row, doubt]
    log_weight: Floats  # [line]
    _own: list[tuple[Sequence[Doubt], Floats]] = field(default_factory=list)

    @property
    def cells(self) -> Cells:
        return self.healthy.scene.patterns.cells

    def doubt(self, group: str, name: str, errors: Floats) -> None:
        """`errors` is [line, row, doubt], for doubts that no other witness has."""
        self._own.append(([Doubt(group, f"{name} {k}") for k in range(errors.shape[2])], errors))

    def witness(self, ohm: Floats | None = None, by_ohm: Floats | None = None, free_ohm: float = 0.0) -> Witness:
        """The rows were taken at resistances `ohm`, [line, end, resistance], and have the slopes `by_ohm`."""
        cells, tally = self.cells, self.healthy.tally
        doubts, (lines, rows, known) = tally.doubts, self.slopes.shape
        moved, mixing, left = given_healthy(doubts, tally.values, self.healthy.rows)
        is_own = np.array([doubt.span == "shot" for doubt in doubts])
        possible = np.flatnonzero(self.log_weight > -np.inf)
        mixed = (self.slopes[possible].reshape(-1, known) @ mixing[:known]).reshape(len(possible), rows, len(doubts))
        return Witness(
            residual=self.residual + (self.slopes @ moved[:known])[:, None],
            lines=possible,
            shared_doubts=(*(doubt for doubt in doubts if doubt.span != "shot"), *ALONG_THE_LINE),
            shared=np.concatenate((mixed[:, :, ~is_own], moved_along(cells, self.residual)[possible]), axis=2),
            own_doubts=(*(d for d in doubts if d.span == "shot"), *(d for named, _ in self._own for d in named)),
            own=np.concatenate((mixed[:, :, is_own], *(errors[possible] for _, errors in self._own)), axis=2),
            log_weight=self.log_weight,
            free=np.zeros((lines, rows, 0)) if by_ohm is None else by_ohm * free_ohm,
            resistances_ohm=np.zeros((lines, 2, 0)) if ohm is None else ohm,
            free_ohm=free_ohm,
            healthy=left,
        )


def only_on(cells: Cells, phases: Sequence[int]) -> Floats:
    """The log-weight of each line, for an event that needs these phases."""
    return np.where(cells.has_phase[cells.lines][:, list(phases)].all(axis=1), 0.0, -np.inf)
