"""Transient identification (Tang and others, 2014): at an earth fault, and only there, u_f(t) = R_f·i_f(t).

The unknowns are the distance, the resistance, and the capacitance to earth on either side of the fault.
"""

import math
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from relay.core.inverse import regular_inverse
from relay.locate import causes
from relay.locate.case import Case, Measurement
from relay.locate.finding import SIGMA_PER_LIMIT, Estimate, Finding, NotApplicableError
from relay.locate.line.arc import ARC, arc_sigma_v
from relay.locate.line.route_curve import RouteCurve, carry_through_line, with_bounds, with_own_error
from relay.locate.line.sequences import faulted_phases
from relay.locate.transients.earth_loop import CHARGING, CURRENT, LOWEST_RATE_HZ, VOLTAGE, EarthLoop
from relay.locate.transients.line_errors import Spot
from relay.model.arrays import Floats
from relay.model.chart import Chart, Curve
from relay.model.feeder import Feeder, Segment, point_on, segment_at
from relay.model.record import CLIPPED_SHARE, Record

_SCAN_POINTS = 6
_MOST_STARTS = 8
_MOST_ITERATIONS = 12
_CONVERGED_M = 0.2
_NUDGE_M = 0.05
_MOST_HONEST_SHARPENING = 2.0
# The capacitances are held to the settings' within their tolerance, but never more tightly than this share.
_LEAST_CAPACITANCE_DOUBT = 0.005
_LEAST_SYSTEMATIC = 5e-3  # of the voltage
# Filtered samples one and a half standard deviations apart count for this much less than independent ones.
_NOISE_CORRELATION = 1.55
# A misfit that comes from wrong data has a few independent shapes, however many samples show it.
_MISFIT_DEGREES = 2
# Aliasing and the transform's own errors pass for a reactance of this share of the fault's resistance.
_FLOOR = 5e-6
# The unknowns: distance, R_f, R_f times the weights of CHARGING and SHIFTED, and a constant for drifting offsets.
_UNKNOWNS = 5
_DISTANCE, _RESISTANCE, _BOTH_SIDES, _ONE_SIDE, _OFFSET = range(_UNKNOWNS)


def locate(case: Case) -> Finding:
    record, measurement, feeder = case.record, case.measurement, case.feeder
    fault_type = measurement.shot.fault_type if measurement else None
    if record is None or measurement is None or fault_type not in ("AG", "BG", "CG") or fault_type is None:
        raise NotApplicableError("it needs the three voltages and currents of a fault from one phase to earth")
    if measurement.shot.kind == "reverse":
        return Finding("outside", reason="The earth fault is on another feeder, or on the bus.")
    if feeder.far_source:
        raise NotApplicableError("it needs a feeder with no far source")
    if record.rate_hz < LOWEST_RATE_HZ:
        raise NotApplicableError(f"it needs {LOWEST_RATE_HZ} samples a second, and the record has {record.rate_hz:g}")
    if not measurement.before.any():
        raise NotApplicableError("it needs the healthy feeder's waveforms just before the inception")
    if measurement.spoilt or _clips(record, measurement):
        raise NotApplicableError("it needs waveforms that are neither clipped nor saturated")

    search = _Search(feeder, EarthLoop(feeder, record, measurement, faulted_phases(fault_type)[0]))
    fits = [
        fit for route in feeder.routes for fit in search.fits(route) if fit.unknowns[_RESISTANCE] > -fit.line_ohm / 4
    ]
    if not fits:
        return Finding("unlocated", reason="No place on the feeder explains the transient with a resistance.")
    best = min(fits, key=lambda fit: fit.misfit_v)
    arc_v = arc_sigma_v(feeder, measurement, fault_type)
    return Finding(
        "located",
        search.estimates(fits, best, arc_v),
        details=_capacitances_uf(feeder, best),
        charts=partial(search.charts, best),
    )


def _clips(record: Record, measurement: Measurement) -> bool:
    """The discharge just after the inception can clip although the phasors' later window does not."""
    first_samples = slice(measurement.shot.inception, measurement.window[0])
    limits = ((role, record.full_scale[role]) for role in measurement.roles if role in record.full_scale)
    return any(np.abs(record.signals[role][first_samples]).max() >= CLIPPED_SHARE * limit for role, limit in limits)


@dataclass(frozen=True, slots=True, eq=False)
class _Fit:
    route: tuple[Segment, ...]
    unknowns: Floats
    gain: Floats  # [unknown, time]: how each unknown answers to an error in u_f − R_f·i_f
    misfit_v: float
    line_ohm: float  # the whole feeder's loop impedance, as the fit sees it
    flattery: float  # 1, or the factor by which noise makes the fit look sharper than the line's voltage drop allows


class _Search:
    def __init__(self, feeder: Feeder, loop: EarthLoop) -> None:
        self._feeder, self._loop = feeder, loop
        self._waveforms_at = cache(loop.waveforms)

    def _waveforms(self, route: tuple[Segment, ...], distance_m: float) -> Floats:
        """Beyond the route's ends they go on in a straight line: an imagined line there would have false minima."""
        distance_m = float(distance_m)
        segment, past_m = _nearest_point(route, distance_m)
        found = self._waveforms_at(segment, past_m)
        if not 0 <= distance_m <= route[-1].end_m:
            beyond_m = distance_m - (route[-1].end_m if distance_m > 0 else 0.0)
            inward_m = -math.copysign(_NUDGE_M, beyond_m)
            return found + (self._waveforms_at(segment, past_m + inward_m) - found) * (beyond_m / inward_m)
        return found

    def fits(self, route: tuple[Segment, ...]) -> list[_Fit]:
        """Each minimum of the misfit. Where load rivals the fault's current, a mirror image fits nearly as well."""
        found: list[_Fit] = []
        for start in self._first_solutions(route):
            fit = self._fit(route, start)
            if all(abs(fit.unknowns[_DISTANCE] - other.unknowns[_DISTANCE]) > 10 * _CONVERGED_M for other in found):
                found.append(fit)
        return found

    def _first_solutions(self, route: tuple[Segment, ...]) -> list[Floats]:
        """From a coarse scan: wherever the voltage turns from leading the current to lagging it, or else the best."""
        step_m = self._feeder.length_m / _SCAN_POINTS
        evenly_m = (k * step_m for k in range(math.ceil(route[-1].end_m / step_m)))
        scan_m = sorted({*evenly_m, *(segment.end_m for segment in route)})
        waveforms = np.array([self._waveforms(route, point_m)[:CHARGING] for point_m in scan_m])
        waveforms -= waveforms.sum(axis=2, keepdims=True) / waveforms.shape[2]
        voltage, current = waveforms[:, VOLTAGE], waveforms[:, CURRENT]
        resistance_ohm = np.maximum(np.vecdot(voltage, current) / (np.vecdot(current, current) + 1e-300), 0)
        left = voltage - resistance_ohm[:, None] * current
        leads = pairwise(np.vecdot(left[:, 1:-1], current[:, 2:] - current[:, :-2]).tolist())
        turns = [k + one / (one - other) for k, (one, other) in enumerate(leads) if (one < 0) != (other < 0)]
        points, best = turns[:_MOST_STARTS], int(np.vecdot(left, left).argmin())
        if all(abs(point - best) > 1 for point in points):
            points.append(best)
        starts = np.zeros((len(points), _UNKNOWNS))
        for unknown, values in ((_DISTANCE, scan_m), (_RESISTANCE, resistance_ohm)):
            starts[:, unknown] = np.interp(points, range(len(scan_m)), values)
        return list(starts)

    def _fit(self, route: tuple[Segment, ...], unknowns: Floats) -> _Fit:
        """Gauss-Newton, each step halved until it improves the fit."""
        restraint = self._restraint(route, unknowns)
        slopes = np.full((_UNKNOWNS, len(self._loop.times_s)), -1.0)

        def cost(trial: Floats) -> float:
            left = _residual_v(self._waveforms(route, trial[_DISTANCE]), trial)
            return float(left @ left + restraint @ trial**2)

        for _ in range(_MOST_ITERATIONS):
            waveforms = self._waveforms(route, unknowns[_DISTANCE])
            left = _residual_v(waveforms, unknowns)
            further = self._waveforms(route, unknowns[_DISTANCE] + _NUDGE_M)
            by_distance = _residual_v(further, unknowns) - left
            slopes[_DISTANCE], slopes[_RESISTANCE:_OFFSET] = by_distance / _NUDGE_M, -waveforms[CURRENT:]
            inverse = _inverse_normal(slopes, restraint)
            step = -inverse @ (slopes @ left + restraint * unknowns)
            before = float(left @ left + restraint @ unknowns**2)
            while abs(step[_DISTANCE]) > _CONVERGED_M and cost(unknowns + step) > before:
                step /= 2
            unknowns = unknowns + step
            if abs(step[_DISTANCE]) <= _CONVERGED_M:
                break
        left = _residual_v(self._waveforms(route, unknowns[_DISTANCE]), unknowns)
        line_ohm = self._feeder.length_m * _size(slopes[_DISTANCE]) / _size(waveforms[CURRENT])
        # The line beyond rings with the record's noise, differently at each distance, and R_f magnifies that.
        by_voltage = slopes.copy()
        by_voltage[_DISTANCE] = (further[VOLTAGE] - waveforms[VOLTAGE]) / _NUDGE_M
        flattery = math.sqrt(_inverse_normal(by_voltage, restraint)[0, 0] / inverse[0, 0])
        return _Fit(
            route=route,
            unknowns=unknowns,
            gain=-inverse @ slopes,
            misfit_v=math.sqrt(left @ left / (len(left) - len(unknowns))),
            line_ohm=float(line_ohm),
            flattery=flattery if flattery > _MOST_HONEST_SHARPENING else 1.0,
        )

    def _restraint(self, route: tuple[Segment, ...], unknowns: Floats) -> Floats:
        """The weights that keep the capacitances from soaking up the instruments' errors, which do not average out."""
        errors_v = self._loop.instrument_errors_v(_spot(route, unknowns))
        waveforms = self._waveforms(route, unknowns[_DISTANCE])
        left = _residual_v(waveforms, unknowns)
        variance = left @ left / len(left) - (left.sum() / len(left)) ** 2
        systematic = np.vdot(errors_v, errors_v) + variance + (_LEAST_SYSTEMATIC * _size(waveforms[VOLTAGE])) ** 2
        doubt = max(self._feeder.accuracy.c_pct / 100 * SIGMA_PER_LIMIT, _LEAST_CAPACITANCE_DOUBT)
        restraint = np.zeros(_UNKNOWNS)
        restraint[_BOTH_SIDES:_OFFSET] = systematic / (doubt * max(unknowns[_RESISTANCE], 1e-3)) ** 2
        return restraint

    def estimates(self, fits: list[_Fit], best: _Fit, arc_v: float) -> tuple[Estimate, ...]:
        errors_v = self._loop.errors_v([_spot(fit.route, fit.unknowns) for fit in fits])
        return tuple(self._estimate(fit, own_v, best, arc_v) for fit, own_v in zip(fits, errors_v, strict=True))

    def _estimate(self, fit: _Fit, errors_v: Floats, best: _Fit, arc_v: float) -> Estimate:
        route, distance_m, gain = fit.route, float(fit.unknowns[_DISTANCE]), fit.gain[_DISTANCE] * fit.flattery
        left = _residual_v(self._waveforms(route, distance_m), fit.unknowns)
        errors_m = dict(zip(self._loop.causes, (errors_v @ gain).tolist(), strict=True))
        floor_m = _FLOOR * abs(fit.unknowns[_RESISTANCE]) / fit.line_ohm * self._feeder.length_m
        errors_m[causes.noise("waveforms")] = math.hypot(_noise_m(left, gain), floor_m)
        errors_m[ARC] = arc_v * math.sqrt(len(gain) * (gain @ gain))
        # The waveforms can tell branches apart, where one fits worse than the tolerances and the noise explain.
        explained = np.vdot(errors_v, errors_v) / len(gain) + best.misfit_v**2 + 1e-12
        doubt = _MISFIT_DEGREES * (fit.misfit_v**2 - best.misfit_v**2) / explained
        estimate = Estimate(route, distance_m, errors_m, max(float(fit.unknowns[_RESISTANCE]), 0.0), float(doubt))

        def miss_m(at_m: float) -> tuple[float, float]:
            return float((_residual_v(self._waveforms(route, at_m), fit.unknowns) - left) @ gain), estimate.sigma_m

        if 0 < distance_m < route[-1].end_m and fit.flattery == 1:
            estimate = with_bounds(estimate, RouteCurve(route, miss_m, ()).band_m(distance_m), "transient")
        else:
            estimate = carry_through_line(estimate, _loop_inductance_h_m, "transient")
        return with_own_error(estimate, causes.MODEL, causes.model_sigma_m(self._feeder))

    def charts(self, fit: _Fit) -> tuple[Chart, ...]:
        waveforms = self._waveforms(fit.route, fit.unknowns[_DISTANCE])
        times_ms = self._loop.times_s * 1e3
        explained_v = waveforms[VOLTAGE] - _residual_v(waveforms, fit.unknowns)
        chart = Chart(
            title="The transient fit",
            caption="At the fault, the voltage carried there equals the fault's resistance times its current.",
            x_label="Time from the inception (ms)",
            y_label="Voltage (kV)",
            curves=(
                Curve("voltage at the fault", times_ms, waveforms[VOLTAGE] / 1e3),
                Curve("resistance × current", times_ms, explained_v / 1e3),
            ),
        )
        return (chart,)


def _nearest_point(route: tuple[Segment, ...], distance_m: float) -> tuple[int, float]:
    return point_on(route, min(max(distance_m, 0.0), route[-1].end_m))


def _spot(route: tuple[Segment, ...], unknowns: Floats) -> Spot:
    return Spot(*_nearest_point(route, unknowns[_DISTANCE]), unknowns[_RESISTANCE])


def _residual_v(waveforms: Floats, unknowns: Floats) -> Floats:
    left: Floats = waveforms[VOLTAGE] - unknowns[_RESISTANCE:_OFFSET] @ waveforms[CURRENT:] - unknowns[_OFFSET]
    return left


def _size(values: Floats) -> np.float64:
    """A NumPy number, by which one may divide when it is zero."""
    return np.float64(math.sqrt(values @ values))


def _inverse_normal(slopes: Floats, restraint: Floats) -> Floats:
    return regular_inverse(slopes @ slopes.T + np.diag(restraint), 1e-12, 1e-200)


def _noise_m(left_v: Floats, gain: Floats) -> float:
    """What a residual like this one would do to the distance: as white noise, or as it is but at another time."""
    white_m = _NOISE_CORRELATION * math.sqrt(left_v @ left_v / (len(left_v) - _UNKNOWNS) * (gain @ gain))
    shifted_m = np.correlate(np.concatenate((left_v, left_v[:-1])), gain)
    return max(white_m, _NOISE_CORRELATION * math.sqrt(shifted_m @ shifted_m / len(gain)))


def _loop_inductance_h_m(segment: Segment) -> float:
    return segment.conductor.l0_h_m + 2 * segment.conductor.l1_h_m


def _capacitances_uf(feeder: Feeder, fit: _Fit) -> dict[str, float]:
    """Per phase, to earth: of all that lies beyond the fault, and of the rest of the feeder."""
    place = segment_at(fit.route, fit.unknowns[_DISTANCE])
    beyond_m = {place.index: min(max(place.end_m - fit.unknowns[_DISTANCE], 0.0), place.length_m)}
    for segment in feeder.segments:
        if segment.parent in beyond_m:
            beyond_m[segment.index] = segment.length_m
    far_f = sum(feeder.segments[index].conductor.c0_f_m * length_m for index, length_m in beyond_m.items())
    near_f = feeder.earth_capacitance_f - far_f
    both, one = (fit.unknowns[[_BOTH_SIDES, _ONE_SIDE]] / max(fit.unknowns[_RESISTANCE], 1e-3)).tolist()
    shifted_f = one * near_f * far_f / (near_f + far_f or 1.0)
    return {
        "capacitance_before_uf": (near_f * (1 + both) + shifted_f) * 1e6,
        "capacitance_beyond_uf": (far_f * (1 + both) - shifted_f) * 1e6,
    }
