"""One piece of evidence, in the form that the estimator takes."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from relay.circuit.cells import Cells
from relay.locate.estimator.update import Update
from relay.model.arrays import Complexes, Flags, Floats, Integers
from relay.model.doubts import Doubt

_Values = TypeVar("_Values", Floats, Complexes)


@dataclass(frozen=True, slots=True, eq=False)
class Rows:
    """`residual + slopes·δ` is zero but for a standard normal error, where δ is each doubt less what is believed."""

    doubts: tuple[Doubt, ...]
    residual: Floats  # [row]
    slopes: Floats  # [row, doubt]


@dataclass(frozen=True, slots=True, eq=False)
class Witness:
    """For a fault at the right place, `residual + shared·δ + own·ε + free·z` is zero.

    The first axis of each array runs over the cells that have a length. The residual is given at a cell's start
    and at its end, and runs straight between them. ε is standard normal. So is z, but its columns are so large that
    it is in effect unknown: the fault's currents, and last its resistances.
    """

    residual: Floats  # [line, end, row]
    lines: Integers  # those that can hold the fault. Only they have slopes.
    shared_doubts: tuple[Doubt, ...]  # other witnesses may have them too
    shared: Floats  # [of `lines`, row, doubt]
    own_doubts: tuple[Doubt, ...]
    own: Floats  # [of `lines`, row, doubt]
    log_weight: Floats  # [line]: added to the log-likelihood; −∞ where the fault cannot be
    free: Floats  # [line, row, unknown]
    resistances_ohm: Floats  # [line, end, resistance], at which the residual was taken
    free_ohm: float = 0.0  # what one unit of z adds to a resistance
    healthy: Rows | None = None  # what the cycles before the fault say of the shared doubts
    told_ohm: Floats | None = None  # [line, end]: the resistance, from a witness that does not fit one

    def of_rows(self, kept: Flags) -> "Witness":
        return replace(
            self,
            residual=self.residual[:, :, kept],
            shared=self.shared[:, kept],
            own=self.own[:, kept],
            free=self.free[:, kept],
        )

    def slopes_on(self, lines: Integers) -> tuple[Floats, Floats]:
        """`shared` and `own` on some of `lines`, in any order."""
        if np.array_equal(lines, self.lines):
            return self.shared, self.own
        places = np.searchsorted(self.lines, lines)
        return self.shared[places], self.own[places]


def along_lines(cells: Cells, at_nodes: Floats) -> Floats:
    """From [node, ...] to [line, end, ...]."""
    return np.stack((at_nodes[cells.parent[cells.lines]], at_nodes[cells.lines]), axis=1)


def amid_lines(cells: Cells, at_nodes: _Values, lines: Integers | None = None) -> _Values:
    """From [node, ...] to [line, ...], for these lines or for all."""
    ends = cells.lines if lines is None else cells.lines[lines]
    amid = at_nodes[ends]
    amid += at_nodes[cells.parent[ends]]
    amid /= 2
    return amid


def given_healthy(
    doubts: tuple[Doubt, ...], taken_at: Floats, healthy: Rows | None
) -> tuple[Floats, Floats, Rows | None]:
    """Lets the healthy cycles settle a shot's own doubts, for any value of the shared ones.

    Returns how far that moves each doubt from `taken_at`; the matrix that turns slopes by the doubts into slopes
    by the shared doubts and by what is left of the own ones; and what the cycles then say of the shared ones.
    """
    is_own = np.array([doubt.span == "shot" for doubt in doubts])
    moved, mixing = -taken_at * is_own, np.eye(len(doubts))
    if healthy is None:
        return moved, mixing, None
    own, shared = (np.flatnonzero(which[: len(healthy.doubts)]) for which in (is_own, ~is_own))
    residual = healthy.residual + healthy.slopes[:, own] @ moved[own]
    update = Update.by(healthy.slopes[:, own])
    moved[own] -= update.gain @ residual
    mixing[np.ix_(own, own)] = update.root
    mixing[np.ix_(own, shared)] = -update.gain @ healthy.slopes[:, shared]
    left = Rows(
        tuple(doubts[k] for k in shared), update.whitener @ residual, update.whitener @ healthy.slopes[:, shared]
    )
    return moved, mixing, left
