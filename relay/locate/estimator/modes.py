"""The places that stand out in a patrol: one for each branch of each connected part of it."""

from dataclasses import dataclass, replace

import numpy as np

from relay.locate.estimator.posterior import Posterior
from relay.model.arrays import Integers

# The pull to the median is that of a normal error whose sigma is this share of the interval: twice the fit's own.
_PULL_REACH = 0.5


@dataclass(frozen=True, slots=True)
class Mode:
    piece: int
    distance_m: float
    interval_m: tuple[float, float]
    probability: float


def modes_of(posterior: Posterior, chosen: Integers) -> list[Mode]:
    """`chosen` are the patrol's pieces. Branches that rise to one peak before their tee are one mode."""
    tree, merged = _Subtree(posterior, chosen), dict[int, Mode]()
    for mode in map(tree.climbed, tree.medians()):
        if twin := merged.get(mode.piece):
            ends_m = twin.interval_m + mode.interval_m
            mode = replace(twin, interval_m=(min(ends_m), max(ends_m)), probability=twin.probability + mode.probability)
        merged[mode.piece] = mode
    return [replace(mode, piece=int(chosen[mode.piece])) for mode in merged.values()]


class _Subtree:
    """Its pieces are numbered among the chosen ones. Each list's last entry stands for all that is not chosen."""

    def __init__(self, posterior: Posterior, chosen: Integers) -> None:
        pieces, fit = posterior.pieces, posterior.fit
        place = np.full(len(pieces.line) + 1, -1)
        place[chosen] = np.arange(len(chosen))
        self._parents: list[int] = place[pieces.parent[chosen]].tolist()
        self._mass: list[float] = posterior.mass[chosen].tolist()
        self._start_m: list[float] = pieces.start_m[chosen].tolist()
        self._end_m: list[float] = pieces.end_m[chosen].tolist()
        self._onward, self._farthest_m = [*self._mass, 0.0], [*self._end_m, 0.0]
        self._heaviest = [-1] * len(self._onward)  # of each piece's branches
        for k, parent in reversed(list(enumerate(self._parents))):
            if self._heaviest[parent] < 0 or self._onward[k] > self._onward[self._heaviest[parent]]:
                self._heaviest[parent] = k
            self._onward[parent] += self._onward[k]
            self._farthest_m[parent] = max(self._farthest_m[parent], self._farthest_m[k])
        # Per metre, at each piece's start and end. The density itself has small steps from cell to cell.
        per_m = (pieces.end - pieces.start)[chosen] / pieces.length_m[chosen]
        ends = (pieces.start[chosen], pieces.end[chosen])
        self._ascents = [(fit.ascent(pieces.line[chosen], share) * per_m).tolist() for share in ends] if fit else None

    def medians(self) -> list[Mode]:
        """Where half of a branch's probability has been passed. Branches share what lies before their tee."""
        modes, left, nearest_m = [], [1.0] * len(self._onward), list(self._start_m)
        for k, parent in enumerate(self._parents):
            arriving, left[k] = left[parent], left[parent] * (1 - self._mass[k] / self._onward[k])
            nearest_m[k] = nearest_m[parent if parent >= 0 else k]
            if arriving > 0.5 >= left[k]:
                at_m = self._start_m[k] + (self._end_m[k] - self._start_m[k]) * (arriving - 0.5) / (arriving - left[k])
                modes.append(Mode(k, at_m, (nearest_m[k], self._farthest_m[k]), self._onward[k] / arriving))
        return modes

    def climbed(self, median: Mode) -> Mode:
        """To the peak. A weak pull back keeps a mode in the middle of a stretch that fits evenly."""
        if self._ascents is None:
            return median
        pull = 1 / (_PULL_REACH * (median.interval_m[1] - median.interval_m[0])) ** 2
        k, came_from = median.piece, -1
        while True:
            start_m, end_m = self._start_m[k], self._end_m[k]
            at_start = self._ascents[0][k] - pull * (start_m - median.distance_m)
            at_end = self._ascents[1][k] - pull * (end_m - median.distance_m)
            if at_start >= 0 > at_end:
                return replace(median, piece=k, distance_m=start_m + (end_m - start_m) * at_start / (at_start - at_end))
            onward = self._parents[k] if at_start < 0 else self._heaviest[k]
            if onward < 0 or onward == came_from or (at_start >= 0 and came_from > k):
                return replace(median, piece=k, distance_m=start_m if at_start < 0 else end_m)
            k, came_from = onward, k
