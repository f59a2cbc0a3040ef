"""Power balance (Xiong and Lin, 2002): a fault is a resistance, so it lies where no reactive power is left for it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relay.locate import causes
from relay.locate.case import Case
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.line.fault_loop import FaultLoop, service_loop, ways_of
from relay.locate.line.route_curve import RouteCurve, with_bounds, with_own_error
from relay.locate.line.trials import effects, spreads
from relay.locate.methods.balance.reactive_search import Profile, search
from relay.locate.methods.balance.steady_sine import DeadCableTest, read_test
from relay.locate.weights import least_variance_weights
from relay.model.arrays import Complexes, Floats
from relay.model.chart import Chart, Curve
from relay.model.feeder import Feeder, Segment, point_on

_PAPER_STEP_M = 0.5
# On the whole feeder. In service, the search only brackets a fault that is known to some metres at best.
_MOST_STEPS, _MOST_SERVICE_STEPS = 20_000, 400
_FEWEST_STEPS = 16  # in a segment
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
    loop = service_loop(case.feeder, measurement, measurement.shot.fault_type)
    balance = _Balance(case.feeder, loop, _MOST_SERVICE_STEPS)
    return Finding("located", balance.estimates, charts=balance.charts)


def _locate_on_dead_cable(feeder: Feeder, test: DeadCableTest | Finding) -> Finding:
    if isinstance(test, Finding):
        return test
    balance = _Balance(feeder, test.loop, _MOST_STEPS)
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


def _curve(profile: Profile, route: tuple[Segment, ...]) -> Curve:
    left_var = profile.left_var[[segment.index for segment in route]]
    at_m = np.concatenate([np.linspace(segment.start_m, segment.end_m, left_var.shape[1]) for segment in route])
    return Curve(f"to {route[-1].name}", at_m / 1e3, left_var.ravel() / 1e3)


class _Point(NamedTuple):
    """The fault's voltage, were it at some point. It is real at the fault."""

    by_trial_v: Complexes
    voltage_v: complex
    active_sigma_v: float
    reactive_sigma_v: float


class _Balance:
    """The trapezoid search brackets the fault on every branch, and the closed form refines it."""

    def __init__(self, feeder: Feeder, loop: FaultLoop, most_steps: int) -> None:
        self._feeder, self._loop = feeder, loop
        profile = self._profile(most_steps)
        self._starts_m = [
            [segment.start_m + root * segment.length_m for root in roots]
            for segment, roots in zip(feeder.segments, profile.roots(), strict=True)
        ]
        nearest = feeder.segments[profile.nearest_segment()]
        start = nearest.index, self._starts_m[nearest.index][0] - nearest.start_m
        first_v = np.array([loop.aligned_voltage_v(*start, ways_of([way], [1.0])) for way in loop.readings]).T
        if not np.isfinite(first_v).all():
            raise NotApplicableError("it needs a voltage at the head and a current into the fault")
        weights, correction_v = _weigh(first_v.imag, loop.control_v)
        self._ways, self._correction_v = ways_of(loop.readings, weights.tolist()), 1j * correction_v
        self._points: dict[tuple[int, float], _Point] = {}
        self.estimates = tuple(estimate for route in feeder.routes for estimate in self._search(route))

    def charts(self) -> tuple[Chart, ...]:
        routes = dict.fromkeys(estimate.route for estimate in sorted(self.estimates, key=lambda e: e.doubt))
        profile = self._profile(_MOST_STEPS)
        chart = Chart(
            title="Reactive power left against distance",
            caption="A fault takes no reactive power, so it lies where a branch's curve crosses zero.",
            x_label="Distance (km)",
            y_label="Reactive power left per phase (kvar)",
            curves=tuple(_curve(profile, route) for route in (list(routes) or self._feeder.routes)[:4]),
            marks_x=tuple({e.distance_m / 1e3 for e in self.estimates if 0 <= e.distance_m <= e.route[-1].end_m}),
        )
        return (chart,)

    def _profile(self, most_steps: int) -> Profile:
        segments = self._feeder.segments
        steps = math.ceil(max(segment.length_m for segment in segments) / _PAPER_STEP_M)
        return search(self._loop.before, self._loop.change, max(min(steps, most_steps // len(segments)), _FEWEST_STEPS))

    def _point(self, route: tuple[Segment, ...], at_m: float) -> _Point:
        """Routes share their first segments, and ask about the same points on them."""
        if (place := point_on(route, at_m)) not in self._points:
            by_trial_v = self._loop.aligned_voltage_v(*place, self._ways) - self._correction_v
            self._points[place] = _Point(by_trial_v, complex(by_trial_v[0]), *spreads(by_trial_v))
        return self._points[place]

    def _search(self, route: tuple[Segment, ...]) -> Iterator[Estimate]:
        """One estimate for each stretch that fits. Where load rivals the fault's current, there can be several."""

        def reactive_v(at_m: float) -> tuple[float, float]:
            point = self._point(route, at_m)
            return point.voltage_v.imag, math.hypot(point.reactive_sigma_v, _FLOOR * abs(point.voltage_v), 1e-12)

        def resistive(at_m: float) -> bool:
            # Real earth paths and arcs are known worse than any reactance, so only a plainly negative value counts.
            point, line_v = self._point(route, at_m), abs(curve.slope(at_m)) * self._feeder.length_m
            return point.voltage_v.real > -4 * point.active_sigma_v - line_v / 4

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
        errors_m = -effects(self._point(route, at_m).by_trial_v.imag) / slope
        return Estimate(
            route=route,
            distance_m=at_m + beyond_m,
            errors_m=dict(zip(self._loop.causes, errors_m.tolist(), strict=True)),
            resistance_ohm=self._loop.resistance_ohm(*point_on(route, at_m)),
            doubt=doubt,
        )
