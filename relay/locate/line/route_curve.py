"""A quantity that varies along a route and is zero at the fault: its roots, and where its error allows zero."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relay.locate.finding import Estimate
from relay.model.doubts import Doubt
from relay.model.feeder import Segment, segment_at

_ROOT_TOLERANCE_M = 1e-3
# A curve that does not move away from zero gives no bound. This many route lengths stand for that.
_UNBOUNDED_LENGTHS = 100
_FLAT_STRETCH = "a stretch where distance shows little"


class Knot(NamedTuple):
    at_m: float
    value: float
    sigma: float

    @property
    def excess(self) -> float:
        """Positive where two standard deviations cannot explain the value."""
        return abs(self.value) - 2 * self.sigma

    def less(self, value: float) -> "Knot":
        return Knot(self.at_m, self.value - value, self.sigma)


class RouteCurve:
    """Between knots the quantity and its standard deviation are nearly straight. Every segment ends in a knot."""

    def __init__(
        self, route: tuple[Segment, ...], measure: Callable[[float], tuple[float, float]], knots_m: Iterable[float]
    ) -> None:
        self._measure = measure
        self._measured: dict[float, Knot] = {}  # only on demand: a band needs few of a long route's knots
        self._knots_m = [0.0]
        end_m = route[-1].end_m
        for at_m in sorted({*(segment.end_m for segment in route), *knots_m}):
            if self._knots_m[-1] + _ROOT_TOLERANCE_M < at_m <= end_m:
                self._knots_m.append(at_m)

    @cached_property
    def _knots(self) -> list[Knot]:
        return [*map(self._knot, self._knots_m)]

    def roots_m(self) -> list[float]:
        pairs = itertools.pairwise(self._knots)
        return [self._root_m(low, high) for low, high in pairs if (low.value < 0) != (high.value < 0)]

    def closest_m(self, among_m: Iterable[float] = ()) -> float:
        """The place, or else the knot, that is the fewest standard deviations from zero."""
        knots = [*map(self._knot, among_m)] or self._knots
        return min(knots, key=lambda knot: abs(knot.value) / knot.sigma).at_m

    def stretches_m(self, places_m: Iterable[float]) -> list[tuple[list[float], tuple[float, float]]]:
        """The places in groups whose bands touch, each group with its whole band."""
        groups: list[tuple[list[float], tuple[float, float]]] = []
        for at_m in sorted(places_m):
            if groups and at_m <= groups[-1][1][1]:
                groups[-1][0].append(at_m)
            else:
                groups.append(([at_m], self.band_m(at_m)))
        return groups

    def allowed_m(self) -> list[float]:
        """The knots at which the value may be zero."""
        return [knot.at_m for knot in self._knots if knot.excess <= 0]

    def slope(self, at_m: float) -> float:
        """Between the knots either side."""
        k = min(max(bisect.bisect_left(self._knots_m, at_m), 1), len(self._knots_m) - 1)
        low, high = map(self._knot, self._knots_m[k - 1 : k + 1])
        return (high.value - low.value) / (high.at_m - low.at_m) or 1e-300

    def band_m(self, around_m: float) -> tuple[float, float]:
        """How far either side of a place the value stays within two standard deviations of zero.

        If it is further out than that at the place itself, of its value there. The band may pass the route's ends.
        """
        start = self._knot(around_m)
        centre = start.value if start.excess > 0 else 0.0
        behind_m = self._knots_m[: bisect.bisect_left(self._knots_m, around_m)]
        ahead_m = self._knots_m[bisect.bisect_right(self._knots_m, around_m) :]
        return self._reach_m(start, behind_m[::-1], centre, -1), self._reach_m(start, ahead_m, centre, 1)

    def _knot(self, at_m: float) -> Knot:
        if at_m not in self._measured:
            self._measured[at_m] = Knot(at_m, *self._measure(at_m))
        return self._measured[at_m]

    def _reach_m(self, start: Knot, onward_m: list[float], centre: float, direction: int) -> float:
        last = start.less(centre)
        for knot in (self._knot(at_m).less(centre) for at_m in onward_m):
            if knot.excess > 0:
                spare = 2 * last.sigma - math.copysign(1, knot.value) * last.value
                return last.at_m + (knot.at_m - last.at_m) * spare / (spare + knot.excess)
            last = knot
        slope = direction * self.slope(last.at_m)
        further_m = (2 * last.sigma - math.copysign(1, slope) * last.value) / abs(slope)
        return last.at_m + direction * min(further_m, _UNBOUNDED_LENGTHS * self._knots_m[-1])

    def _root_m(self, low: Knot, high: Knot) -> float:
        """False position, which cannot leave its bracket."""
        root_m = low.at_m
        for _ in range(20):
            root_m, previous_m = low.at_m + (high.at_m - low.at_m) * low.value / (low.value - high.value), root_m
            if abs(root_m - previous_m) < _ROOT_TOLERANCE_M:
                break
            knot = self._knot(root_m)
            low, high = (knot, high) if (knot.value < 0) == (low.value < 0) else (low, knot)
        return root_m


def with_bounds(estimate: Estimate, bounds_m: tuple[float, float], method: str) -> Estimate:
    """Give an estimate, whose errors hold only near its distance, the interval that the whole route allows."""
    sigma_m, local_m = (bounds_m[1] - bounds_m[0]) / 4, estimate.sigma_m
    errors_m = dict(estimate.errors_m)
    if sigma_m < local_m:
        errors_m = {cause: error_m * sigma_m / local_m for cause, error_m in errors_m.items()}
    else:
        # No longer in proportion to the causes, so no other method can cancel it.
        errors_m[Doubt(_FLAT_STRETCH, method)] = math.sqrt(sigma_m**2 - local_m**2)
    return replace(estimate, errors_m=errors_m, bounds_m=bounds_m)


def with_own_error(estimate: Estimate, cause: Doubt, sigma_m: float) -> Estimate:
    """Add an error that is a distance in itself, whatever the conductor."""
    low_m, high_m = (math.hypot(bound_m - estimate.distance_m, 2 * sigma_m) for bound_m in estimate.interval_m)
    bounds_m = (estimate.distance_m - low_m, estimate.distance_m + high_m)
    return replace(estimate, errors_m={**estimate.errors_m, cause: sigma_m}, bounds_m=bounds_m)


def carry_through_line(estimate: Estimate, ohm_m: Callable[[Segment], float], method: str) -> Estimate:
    """Errors found in one conductor reach further where the interval runs into one with fewer ohms per metre."""
    route = estimate.route
    ends_m = [0.0, *(segment.end_m for segment in route)]
    totals_ohm = np.cumsum([0.0, *(ohm_m(segment) * segment.length_m for segment in route)])
    at_m = min(max(estimate.distance_m, 0.0), route[-1].end_m)
    sigma_ohm = estimate.sigma_m * ohm_m(segment_at(route, at_m))
    totals_ohm -= np.interp(at_m, ends_m, totals_ohm)
    curve = RouteCurve(route, lambda point_m: (float(np.interp(point_m, ends_m, totals_ohm)), sigma_ohm), ())
    low_m, high_m = (estimate.distance_m - at_m + bound_m for bound_m in curve.band_m(at_m))
    return with_bounds(estimate, (low_m, high_m), method)
