"""Power balance (Xiong and Lin, 2002): a fault is a resistance, so it lies where no reactive power is left for it."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from relay.locate import causes
from relay.locate.balance.reactive_search import search_segment
from relay.locate.balance.steady_sine import DeadCableTest, read_test
from relay.locate.case import Case
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.line.fault_loop import FaultLoop, service_loop
from relay.locate.line.route_curve import RouteCurve, with_bounds, with_own_error
from relay.locate.line.trials import effects, spread
from relay.locate.weights import least_variance_weights
from relay.model.arrays import Complexes, Floats
from relay.model.chart import Chart, Curve
from relay.model.feeder import Feeder, Segment, point_on

_PAPER_STEP_M = 0.5
_MOST_STEPS = 20_000
# Rounding, and the last of the transients, leave this share of the loop's voltage in doubt on perfect data.
_FLOOR = 1e-7
_WORST_DOUBT = 16.0  # χ²: a curve that turns back four standard deviations short of zero shows no fault there


def locate(case: Case) -> Finding:
    if case.evidence.test == "ac":
        return _locate_on_dead_cable(case.feeder, read_test(case))
    measurement = case.measurement
    if measurement is None or measurement.shot.fault_type is None:
        raise NotApplicableError("it needs three voltages and currents through a short circuit, or --test ac")
    if measurement.shot.kind == "reverse":
        return Finding("outside", reason="The fault is behind the relay.")
    balance = _Balance(case.feeder, service_loop(case.feeder, measurement, measurement.shot.fault_type))
    return Finding("located", balance.estimates, charts=balance.charts)


def _locate_on_dead_cable(feeder: Feeder, test: DeadCableTest | Finding) -> Finding:
    if isinstance(test, Finding):
        return test
    balance = _Balance(feeder, test.loop)
    return Finding(
        "located", balance.estimates, fault_type=test.fault_type, warnings=test.warnings, charts=balance.charts
    )


def _weigh(reactive_v: Floats, control_v: Floats | None) -> tuple[Floats, Floats]:
    """The readings' weights, and by trial the part of their error that the control reveals."""
    errors_v = effects(reactive_v)
    if control_v is None:
        return least_variance_weights(errors_v), np.zeros(len(reactive_v))
    pattern = effects(control_v)
    shares = pattern @ errors_v / (pattern @ pattern)
    weights = least_variance_weights(errors_v - np.outer(pattern, shares))
    return weights, control_v * (shares @ weights)


class _Balance:
    """The trapezoid search brackets the fault on every branch, and the closed form refines it."""

    def __init__(self, feeder: Feeder, loop: FaultLoop) -> None:
        self._feeder, self._loop = feeder, loop
        step_m = max(_PAPER_STEP_M, sum(segment.length_m for segment in feeder.segments) / _MOST_STEPS)
        self._profiles = [search_segment(loop.before, loop.change, s.index, step_m) for s in feeder.segments]
        self._starts_m = [
            [segment.start_m + root_m for root_m in profile.roots_m()]
            for segment, profile in zip(feeder.segments, self._profiles, strict=True)
        ]
        # Routes share their first segments, and ask about the same points on them.
        self._voltage_v, self._reactive_v = cache(self._weighted_voltage_v), cache(self._reactive_with_sigma_v)
        nearest = min(feeder.segments, key=lambda segment: np.abs(self._profiles[segment.index].left_var).min())
        first = loop.aligned_voltage_v(nearest.index, self._starts_m[nearest.index][0] - nearest.start_m)
        if not np.isfinite(first).all():
            raise NotApplicableError("it needs a voltage at the head and a current into the fault")
        self._weights, self._correction_v = _weigh(first.imag, loop.control_v)
        self.estimates = tuple(estimate for route in feeder.routes for estimate in self._search(route))

    def charts(self) -> tuple[Chart, ...]:
        routes = dict.fromkeys(estimate.route for estimate in sorted(self.estimates, key=lambda e: e.doubt))
        chart = Chart(
            title="Reactive power left against distance",
            caption="A fault takes no reactive power, so it lies where a branch's curve crosses zero.",
            x_label="Distance (km)",
            y_label="Reactive power left per phase (kvar)",
            curves=tuple(self._curve(route) for route in (list(routes) or self._feeder.routes)[:4]),
            marks_x=tuple({e.distance_m / 1e3 for e in self.estimates if 0 <= e.distance_m <= e.route[-1].end_m}),
        )
        return (chart,)

    def _curve(self, route: tuple[Segment, ...]) -> Curve:
        profiles = [self._profiles[segment.index] for segment in route]
        left_var = np.concatenate([profile.left_var for profile in profiles])
        at_m = np.concatenate(
            [np.linspace(s.start_m, s.end_m, len(p.left_var)) for s, p in zip(route, profiles, strict=True)]
        )
        return Curve(f"to {route[-1].name}", at_m / 1e3, left_var / 1e3)

    def _weighted_voltage_v(self, segment: int, past_m: float) -> Complexes:
        """The fault's voltage, were it there, in each trial. It is real at the fault."""
        return self._loop.aligned_voltage_v(segment, past_m) @ self._weights - 1j * self._correction_v

    def _reactive_with_sigma_v(self, segment: int, past_m: float) -> tuple[float, float]:
        voltage_v = self._voltage_v(segment, past_m)
        return float(voltage_v[0].imag), math.hypot(spread(voltage_v.imag), _FLOOR * abs(voltage_v[0]), 1e-12)

    def _search(self, route: tuple[Segment, ...]) -> Iterator[Estimate]:
        """One estimate for each stretch that fits. Where load rivals the fault's current, there can be several."""

        def reactive_v(at_m: float) -> tuple[float, float]:
            return self._reactive_v(*point_on(route, at_m))

        def resistive(at_m: float) -> bool:
            # Real earth paths and arcs are known worse than any reactance, so only a plainly negative value counts.
            active_v = self._voltage_v(*point_on(route, at_m)).real
            line_v = abs(curve.slope(at_m)) * self._feeder.length_m
            return bool(active_v[0] > -4 * spread(active_v) - line_v / 4)

        curve = RouteCurve(route, reactive_v, (at_m for segment in route for at_m in self._starts_m[segment.index]))
        roots_m, allowed_m = list(filter(resistive, curve.roots_m())), list(filter(resistive, curve.allowed_m()))
        fitting_m = roots_m + allowed_m or filter(resistive, [curve.closest_m()])
        for places_m, (low_m, high_m) in curve.stretches_m(fitting_m):
            # Of several roots in a stretch, the one where the curve is flattest has the most line that fits.
            own_roots_m = sorted(set(places_m) & set(roots_m), key=lambda root_m: abs(curve.slope(root_m)))
            at_m = own_roots_m[0] if own_roots_m else curve.closest_m(places_m)
            estimate = self._estimate(route, at_m, curve.slope(at_m), *reactive_v(at_m))
            if estimate.doubt > _WORST_DOUBT:
                continue
            # Where nothing on the route fits, the band says only how wide the errors are.
            shift_m = 0.0 if roots_m or allowed_m else estimate.distance_m - at_m
            estimate = with_bounds(estimate, (low_m + shift_m, high_m + shift_m), "power-balance")
            yield with_own_error(estimate, causes.MODEL, causes.model_sigma_m(self._feeder))

    def _estimate(
        self, route: tuple[Segment, ...], at_m: float, slope: float, left_v: float, sigma_v: float
    ) -> Estimate:
        # With no root on the route, one that lies beyond an end may still be within the errors of it.
        beyond_m, doubt = -left_v / slope, 0.0
        if not (at_m + beyond_m < 0 == at_m or at_m + beyond_m > route[-1].end_m == at_m):
            beyond_m, doubt = 0.0, left_v**2 / (sigma_v**2 + (slope * causes.model_sigma_m(self._feeder)) ** 2)
        errors_m = -effects(self._voltage_v(*point_on(route, at_m)).imag) / slope
        return Estimate(
            route=route,
            distance_m=at_m + beyond_m,
            errors_m=dict(zip(self._loop.causes, errors_m.tolist(), strict=True)),
            resistance_ohm=self._loop.resistance_ohm(*point_on(route, at_m)),
            doubt=doubt,
        )
