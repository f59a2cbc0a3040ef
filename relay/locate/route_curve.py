"""A quantity that varies along a route and is zero at the fault: its roots, and how far a band around zero reaches."""

import bisect
import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from relay.locate.finding import Estimate
from relay.model.feeder import Segment

_ROOT_TOLERANCE_M = 1e-3
# A curve that does not move away from zero gives no bound. This many route lengths stand for that.
_UNBOUNDED_LENGTHS = 100


class RouteCurve:
    """Between knots the quantity is nearly straight. The segments' ends are always knots."""

    def __init__(self, route: tuple[Segment, ...], value: Callable[[float], float], knots_m: Iterable[float]) -> None:
        self._value = value
        self._knots_m = [0.0]
        for knot_m in sorted({*(segment.end_m for segment in route), *knots_m}):
            if knot_m > self._knots_m[-1] + _ROOT_TOLERANCE_M:
                self._knots_m.append(knot_m)
        self._values = [value(knot_m) for knot_m in self._knots_m]

    def roots_m(self) -> list[float]:
        points = itertools.pairwise(zip(self._knots_m, self._values, strict=True))
        return [self._root_m(*low, *high) for low, high in points if (low[1] < 0) != (high[1] < 0)]

    def closest_m(self) -> float:
        """The knot that is nearest to zero."""
        return min(zip(self._values, self._knots_m, strict=True), key=lambda point: abs(point[0]))[1]

    def slope(self, at_m: float) -> float:
        """Between the knots either side."""
        k = min(max(bisect.bisect_left(self._knots_m, at_m), 1), len(self._knots_m) - 1)
        return (self._values[k] - self._values[k - 1]) / (self._knots_m[k] - self._knots_m[k - 1]) or 1e-300

    def band_m(self, around_m: float, level: float) -> tuple[float, float]:
        """How far either side of a place the quantity stays within `level` of its value there."""
        centre = self._value(around_m)
        points = [(knot_m, abs(value - centre)) for knot_m, value in zip(self._knots_m, self._values, strict=True)]
        behind = [point for point in reversed(points) if point[0] < around_m]
        ahead = [point for point in points if point[0] > around_m]
        return self._reach_m(around_m, behind, level, -1), self._reach_m(around_m, ahead, level, 1)

    def _reach_m(self, from_m: float, points: list[tuple[float, float]], level: float, direction: int) -> float:
        change = 0.0
        for knot_m, next_change in points:
            if next_change > level:
                return from_m + (knot_m - from_m) * (level - change) / (next_change - change)
            from_m, change = knot_m, next_change
        further_m = min((level - change) / abs(self.slope(from_m)), _UNBOUNDED_LENGTHS * self._knots_m[-1])
        return from_m + direction * further_m

    def _root_m(self, low_m: float, low: float, high_m: float, high: float) -> float:
        """False position, which cannot leave its bracket."""
        root_m = low_m
        for _ in range(20):
            root_m, previous_m = low_m + (high_m - low_m) * low / (low - high), root_m
            if abs(root_m - previous_m) < _ROOT_TOLERANCE_M:
                break
            value = self._value(root_m)
            if (value < 0) == (low < 0):
                low_m, low = root_m, value
            else:
                high_m, high = root_m, value
        return root_m


def carry_through_reactance(estimate: Estimate, *, to_earth: bool = False) -> Estimate:
    """Errors found within one conductor reach further where the interval runs into cable, and less far overhead."""
    route = estimate.route
    conductors = [segment.conductor for segment in route]
    inductances_h = [
        (c.l0_h_m + 2 * c.l1_h_m if to_earth else c.l1_h_m) * s.length_m for c, s in zip(conductors, route, strict=True)
    ]
    ends_m, totals_h = [0.0, *(segment.end_m for segment in route)], np.cumsum([0.0, *inductances_h])
    curve = RouteCurve(route, lambda at_m: float(np.interp(at_m, ends_m, totals_h)), ())
    at_m = min(max(estimate.distance_m, 0.0), route[-1].end_m)
    low_m, high_m = curve.band_m(at_m, 2 * estimate.sigma_m * curve.slope(at_m))
    stretch = (high_m - low_m) / (4 * estimate.sigma_m)
    return replace(
        estimate,
        errors_m={cause: error_m * stretch for cause, error_m in estimate.errors_m.items()},
        bounds_m=(estimate.distance_m - at_m + low_m, estimate.distance_m - at_m + high_m),
    )
