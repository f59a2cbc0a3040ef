"""Power balance (Xiong and Lin, 2002): a fault is a resistance, so it lies where no reactive power is left for it."""

import math
from functools import cache

import numpy as np

from relay.locate import causes
from relay.locate.ac_test import DeadCableTest, read_test
from relay.locate.case import Case
from relay.locate.fault_loop import FaultLoop, service_loop
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.reactive_search import search_segment
from relay.locate.route_curve import RouteCurve
from relay.locate.trials import effects
from relay.locate.weights import least_variance_weights
from relay.model.arrays import Complexes
from relay.model.chart import Chart, Curve
from relay.model.feeder import Feeder, Segment, segment_at

_PAPER_STEP_M = 0.5
_MOST_STEPS = 20_000
# Rounding, and the last of the transients, leave this share of the loop's voltage in doubt on perfect data.
_FLOOR = 1e-7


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
        self._readings_v = cache(loop.aligned_voltage_v)
        nearest = min(feeder.segments, key=lambda segment: np.abs(self._profiles[segment.index].left_var).min())
        first = self._readings_v(nearest.index, self._starts_m[nearest.index][0] - nearest.start_m)
        if not np.isfinite(first).all():
            raise NotApplicableError("it needs a voltage at the head and a current into the fault")
        self._weights = least_variance_weights(effects(first.imag))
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

    def _voltage_v(self, route: tuple[Segment, ...], distance_m: float) -> Complexes:
        """The fault's voltage, were it there, in each trial. It is real at the fault."""
        segment = segment_at(route, distance_m)
        return self._readings_v(segment.index, distance_m - segment.start_m) @ self._weights

    def _search(self, route: tuple[Segment, ...]) -> list[Estimate]:
        starts_m = [start_m for segment in route for start_m in self._starts_m[segment.index]]
        curve = RouteCurve(route, lambda at_m: float(self._voltage_v(route, at_m)[0].imag), starts_m)
        places_m = curve.roots_m() or [curve.closest_m()]
        return [estimate for at_m in places_m if (estimate := self._estimate(route, curve, at_m))]

    def _estimate(self, route: tuple[Segment, ...], curve: RouteCurve, at_m: float) -> Estimate | None:
        """None where the fault would need a negative resistance."""
        feeder, loop = self._feeder, self._loop
        voltage_v = self._voltage_v(route, at_m)
        segment, slope = segment_at(route, at_m), curve.slope(at_m)
        line_v = abs(slope) * feeder.length_m
        model_m = causes.model_sigma_m(feeder)
        # Real earth paths and arcs are known worse than any reactance, so only a plainly negative value counts.
        if voltage_v[0].real < -4 * math.hypot(*effects(voltage_v.real)) - 0.25 * line_v:
            return None

        errors_v = effects(voltage_v.imag)
        floor_v = _FLOOR * (abs(voltage_v[0]) + line_v)
        sigma_v = math.hypot(*errors_v, floor_v)
        low_m, high_m = curve.band_m(at_m, 2 * sigma_v)
        metres_per_volt = -math.copysign((high_m - low_m) / (4 * sigma_v), slope)
        # With no root on the route, one that lies beyond an end may still be within the errors of it.
        beyond_m, doubt = -voltage_v[0].imag / slope, 0.0
        if not (at_m + beyond_m < 0 == at_m or at_m + beyond_m > route[-1].end_m == at_m):
            beyond_m, doubt = 0.0, voltage_v[0].imag ** 2 / (sigma_v**2 + (slope * model_m) ** 2)
        distance_m = at_m + beyond_m
        errors_m = dict(zip(loop.causes, (errors_v * metres_per_volt).tolist(), strict=True))
        errors_m |= {causes.noise("rounding"): floor_v * metres_per_volt, causes.MODEL: model_m}
        return Estimate(
            route=route,
            distance_m=distance_m,
            errors_m=errors_m,
            resistance_ohm=loop.resistance_ohm(segment.index, at_m - segment.start_m),
            doubt=float(doubt),
            bounds_m=(
                distance_m - math.hypot(at_m - low_m, 2 * model_m),
                distance_m + math.hypot(high_m - at_m, 2 * model_m),
            ),
        )
