"""The lines cut into pieces, finely where a fit is sharp, so that a density is nearly even along each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from relay.circuit.cells import Cells
from relay.locate.estimator.fit import Fit
from relay.model.arrays import Floats, Integers

# In standard deviations from a peak. They reach far enough for errors of ten times the tolerances.
_OUTWARDS = np.array([*np.arange(0.05, 3, 0.1), 3.2, 3.5, 4, 4.5, 5, 6, 7, 8, 10, 12, 15, 20, 30])
_CUTS = np.concatenate((-_OUTWARDS, _OUTWARDS))
_NEGLIGIBLE = 20.0  # nats below the highest peak
_CUT_DIGITS = 7  # of a line


@dataclass(frozen=True, eq=False)
class Pieces:
    """In the order of the cells, so that each comes after all that lead to it."""

    cells: Cells
    line: Integers
    start: Floats  # as shares of the line
    end: Floats

    @cached_property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    @cached_property
    def cell(self) -> Integers:
        return self.cells.lines[self.line]

    @cached_property
    def segment(self) -> Integers:
        return self.cells.segment[self.cell]

    @cached_property
    def start_m(self) -> Floats:
        return self._distance_m(self.start)

    @cached_property
    def end_m(self) -> Floats:
        return self._distance_m(self.end)

    @cached_property
    def length_m(self) -> Floats:
        return self.end_m - self.start_m

    @cached_property
    def parent(self) -> Integers:
        """The piece that leads to each; -1 at the head."""
        last = np.append(np.flatnonzero(self.end == 1), -1)
        return np.where(self.start == 0, last[_line_before(self.cells)[self.line]], np.arange(len(self.line)) - 1)

    def _distance_m(self, share: Floats) -> Floats:
        return self.cells.start_m[self.cell] * (1 - share) + self.cells.end_m[self.cell] * share


def cut_for(cells: Cells, fits: Sequence[Fit]) -> Pieces:
    every = np.arange(len(cells.lines))
    cuts = [every.astype(np.float64)]  # a line's number, plus a share of it
    for fit in fits:
        peak = np.clip(fit.best_share, 0, 1)
        height = fit.log_likelihood(every, peak).max(axis=0)
        near = np.flatnonzero(height > height.max() - _NEGLIGIBLE)
        sigma, beyond = fit.sigma_share[near], np.abs(fit.best_share - peak)[near]
        # Against the end of a line, the tail of a peak beyond it falls faster than that peak is wide.
        shares = peak[near, None] + (sigma**2 / np.maximum(sigma, beyond))[:, None] * _CUTS
        cuts.append((near[:, None] + shares)[(shares > 0) & (shares < 1 - 10.0**-_CUT_DIGITS)])
    starts = np.unique(np.concatenate(cuts).round(_CUT_DIGITS))  # like shots give cuts that differ only by rounding
    line = starts.astype(np.int64)
    return Pieces(cells, line, starts - line, np.append(starts[1:], len(every)) - line)


@lru_cache(maxsize=4)
def _line_before(cells: Cells) -> Integers:
    """For each line, the nearest one towards the head; -1 where there is none."""
    nearest = np.full(len(cells), -1)
    nearest[cells.lines] = np.arange(len(cells.lines))
    for cell in np.flatnonzero(nearest < 0)[1:].tolist():
        nearest[cell] = nearest[cells.parent[cell]]
    return nearest[cells.parent[cells.lines]]
