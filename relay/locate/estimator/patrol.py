"""The shortest set of stretches that holds the fault 95 times in 100."""

import math
from functools import cached_property

import numpy as np

from relay.locate.estimator.modes import Mode, modes_of
from relay.locate.estimator.posterior import Posterior
from relay.model.arrays import Floats, Integers
from relay.model.result import Interval, Stretch

# Two standard deviations of a normal error, which leaves 0.95 after rounding.
_HELD = 0.9545
_EQUAL = 1e-6  # densities within this share of each other are all in, or all out
_ROUNDING = 5e-4  # of a tenth of a metre


class Patrol:
    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._pieces, density = posterior, posterior.pieces, posterior.density
        densest = np.argsort(-density)
        last = min(int(np.searchsorted(np.cumsum(posterior.mass[densest]), _HELD)), len(densest) - 1)
        self._chosen: Integers = np.flatnonzero(density >= density[densest[last]] * (1 - _EQUAL))
        self._mass: Floats = posterior.mass[self._chosen]

    @property
    def length_m(self) -> float:
        return float(self._pieces.length_m[self._chosen].sum())

    @property
    def reach_m(self) -> float:
        """How much of the range of distances from the head it covers, on whichever branch."""
        order = self._chosen[np.argsort(self._pieces.start_m[self._chosen])]
        start_m, end_m = self._pieces.start_m[order], np.maximum.accumulate(self._pieces.end_m[order])
        return float((end_m - np.maximum(start_m, np.append(0, end_m[:-1]))).sum())

    def stretches(self) -> list[Stretch]:
        """Likeliest first."""
        pieces, chosen = self._pieces, self._chosen
        first = np.flatnonzero((np.diff(chosen, prepend=-2) > 1) | (np.diff(pieces.segment[chosen], prepend=-1) > 0))
        last, segments = np.append(first[1:], len(chosen)) - 1, pieces.cells.feeder.segments
        found = []
        first, last, masses = chosen[first], chosen[last], np.add.reduceat(self._mass, first)
        columns = pieces.segment[first], pieces.start_m[first], pieces.end_m[last], masses
        for number, start_m, end_m, mass in zip(*(each.tolist() for each in columns), strict=True):
            segment, (low_km, high_km) = segments[number], interval_km((start_m, end_m))
            within_km = max(low_km, km(segment.start_m)), min(high_km, km(segment.end_m))
            found.append(Stretch(segment.name, *within_km, probability=rounded(mass)))
        return sorted(found, key=lambda stretch: (-stretch.probability, stretch.from_km))

    @cached_property
    def modes(self) -> list[Mode]:
        """Likeliest first."""
        modes = modes_of(self._posterior, self._chosen)
        return sorted(modes, key=lambda mode: (-rounded(mode.probability), mode.distance_m))

    def span_on_route_m(self, mode: Mode) -> tuple[float, float]:
        """The nearest and the farthest of the patrol on any route through this mode."""
        pieces, cells = self._pieces, self._pieces.cells
        cell = int(pieces.cell[mode.piece])
        on_route = cells.beyond(cell)
        on_route[cells.route_to(cell)] = True
        own = self._chosen[on_route[pieces.cell[self._chosen]]]
        return float(pieces.start_m[own].min()), float(pieces.end_m[own].max())


def km(distance_m: float) -> float:
    return round(float(distance_m) * 10) / 1e4


def interval_km(interval_m: tuple[float, float]) -> Interval:
    """Rounded outward, to a tenth of a metre."""
    return math.floor(interval_m[0] * 10 + _ROUNDING) / 1e4, math.ceil(interval_m[1] * 10 - _ROUNDING) / 1e4


def rounded(probability: float) -> float:
    return float(f"{probability:.4g}")
