"""Fits the distance, the resistance and two capacitances to an earth fault's waveforms."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from relay.locate.methods.transients.earth_loop import CHARGING, CURRENT, VOLTAGE, EarthLoop
from relay.locate.methods.transients.line_errors import Spot
from relay.model.arrays import Floats
from relay.model.doubts import SIGMA_PER_LIMIT
from relay.model.feeder import Feeder, Segment, point_on
from relay.signals.inverse import regular_inverse

_SCAN_POINTS = 6
_MOST_STARTS = 8
_MOST_ITERATIONS = 12
_CONVERGED_M = 0.2
_NUDGE_M = 0.05
_MOST_HONEST_SHARPENING = 2.0
# The capacitances are held to the settings' within their tolerance, but never more tightly than this share.
_LEAST_CAPACITANCE_DOUBT = 0.005
_LEAST_SYSTEMATIC = 5e-3  # of the voltage

# The unknowns: distance, R_f, R_f times the weights of CHARGING and SHIFTED, and a constant for drifting offsets.
UNKNOWNS = 5
DISTANCE, RESISTANCE, BOTH_SIDES, ONE_SIDE, _OFFSET = range(UNKNOWNS)


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    route: tuple[Segment, ...]
    unknowns: Floats
    gain: Floats  # [unknown, time]: how each unknown answers to an error in u_f − R_f·i_f
    misfit_v: float
    line_ohm: float  # the whole feeder's loop impedance, as the fit sees it
    flattery: float  # 1, or the factor by which noise makes the fit look sharper than the line's voltage drop allows


class Search:
    def __init__(self, feeder: Feeder, loop: EarthLoop) -> None:
        self.feeder, self.loop = feeder, loop
        self._waveforms_at = cache(loop.waveforms)

    def waveforms(self, route: tuple[Segment, ...], distance_m: float) -> Floats:
        """Beyond the route's ends they go on in a straight line: an imagined line there would have false minima."""
        distance_m = float(distance_m)
        segment, past_m = _nearest_point(route, distance_m)
        found = self._waveforms_at(segment, past_m)
        if not 0 <= distance_m <= route[-1].end_m:
            beyond_m = distance_m - (route[-1].end_m if distance_m > 0 else 0.0)
            inward_m = -math.copysign(_NUDGE_M, beyond_m)
            return found + (self._waveforms_at(segment, past_m + inward_m) - found) * (beyond_m / inward_m)
        return found

    def fits(self, route: tuple[Segment, ...]) -> list[Fit]:
        """Each minimum of the misfit. Where load rivals the fault's current, a mirror image fits nearly as well."""
        found: list[Fit] = []
        for start in self._first_solutions(route):
            fit = self._fit(route, start)
            if all(abs(fit.unknowns[DISTANCE] - other.unknowns[DISTANCE]) > 10 * _CONVERGED_M for other in found):
                found.append(fit)
        return found

    def _first_solutions(self, route: tuple[Segment, ...]) -> list[Floats]:
        """From a coarse scan: wherever the voltage turns from leading the current to lagging it, or else the best."""
        step_m = self.feeder.length_m / _SCAN_POINTS
        evenly_m = (k * step_m for k in range(math.ceil(route[-1].end_m / step_m)))
        scan_m = sorted({*evenly_m, *(segment.end_m for segment in route)})
        waveforms = np.array([self.waveforms(route, point_m)[:CHARGING] for point_m in scan_m])
        waveforms -= waveforms.sum(axis=2, keepdims=True) / waveforms.shape[2]
        voltage, current = waveforms[:, VOLTAGE], waveforms[:, CURRENT]
        resistance_ohm = np.maximum(np.vecdot(voltage, current) / (np.vecdot(current, current) + 1e-300), 0)
        left = voltage - resistance_ohm[:, None] * current
        leads = pairwise(np.vecdot(left[:, 1:-1], current[:, 2:] - current[:, :-2]).tolist())
        turns = [k + one / (one - other) for k, (one, other) in enumerate(leads) if (one < 0) != (other < 0)]
        points, best = turns[:_MOST_STARTS], int(np.vecdot(left, left).argmin())
        if all(abs(point - best) > 1 for point in points):
            points.append(best)
        starts = np.zeros((len(points), UNKNOWNS))
        for unknown, values in ((DISTANCE, scan_m), (RESISTANCE, resistance_ohm)):
            starts[:, unknown] = np.interp(points, range(len(scan_m)), values)
        return list(starts)

    def _fit(self, route: tuple[Segment, ...], unknowns: Floats) -> Fit:
        """Gauss-Newton, each step halved until it improves the fit."""
        restraint = self._restraint(route, unknowns)
        slopes = np.full((UNKNOWNS, len(self.loop.times_s)), -1.0)

        def cost(trial: Floats) -> float:
            left = residual_v(self.waveforms(route, trial[DISTANCE]), trial)
            return float(left @ left + restraint @ trial**2)

        for _ in range(_MOST_ITERATIONS):
            waveforms = self.waveforms(route, unknowns[DISTANCE])
            left = residual_v(waveforms, unknowns)
            further = self.waveforms(route, unknowns[DISTANCE] + _NUDGE_M)
            by_distance = residual_v(further, unknowns) - left
            slopes[DISTANCE], slopes[RESISTANCE:_OFFSET] = by_distance / _NUDGE_M, -waveforms[CURRENT:]
            inverse = _inverse_normal(slopes, restraint)
            step = -inverse @ (slopes @ left + restraint * unknowns)
            before = float(left @ left + restraint @ unknowns**2)
            while abs(step[DISTANCE]) > _CONVERGED_M and cost(unknowns + step) > before:
                step /= 2
            unknowns = unknowns + step
            if abs(step[DISTANCE]) <= _CONVERGED_M:
                break
        left = residual_v(self.waveforms(route, unknowns[DISTANCE]), unknowns)
        line_ohm = self.feeder.length_m * _size(slopes[DISTANCE]) / _size(waveforms[CURRENT])
        # The line beyond rings with the record's noise, differently at each distance, and R_f magnifies that.
        by_voltage = slopes.copy()
        by_voltage[DISTANCE] = (further[VOLTAGE] - waveforms[VOLTAGE]) / _NUDGE_M
        flattery = math.sqrt(_inverse_normal(by_voltage, restraint)[0, 0] / inverse[0, 0])
        return Fit(
            route=route,
            unknowns=unknowns,
            gain=-inverse @ slopes,
            misfit_v=math.sqrt(left @ left / (len(left) - len(unknowns))),
            line_ohm=float(line_ohm),
            flattery=flattery if flattery > _MOST_HONEST_SHARPENING else 1.0,
        )

    def _restraint(self, route: tuple[Segment, ...], unknowns: Floats) -> Floats:
        """The weights that keep the capacitances from soaking up the instruments' errors, which do not average out."""
        errors_v = self.loop.instrument_errors_v(spot_of(route, unknowns))
        waveforms = self.waveforms(route, unknowns[DISTANCE])
        left = residual_v(waveforms, unknowns)
        variance = left @ left / len(left) - (left.sum() / len(left)) ** 2
        systematic = np.vdot(errors_v, errors_v) + variance + (_LEAST_SYSTEMATIC * _size(waveforms[VOLTAGE])) ** 2
        doubt = max(self.feeder.accuracy.c_pct / 100 * SIGMA_PER_LIMIT, _LEAST_CAPACITANCE_DOUBT)
        restraint = np.zeros(UNKNOWNS)
        restraint[BOTH_SIDES:_OFFSET] = systematic / (doubt * max(unknowns[RESISTANCE], 1e-3)) ** 2
        return restraint


def _nearest_point(route: tuple[Segment, ...], distance_m: float) -> tuple[int, float]:
    return point_on(route, min(max(distance_m, 0.0), route[-1].end_m))


def spot_of(route: tuple[Segment, ...], unknowns: Floats) -> Spot:
    return Spot(*_nearest_point(route, unknowns[DISTANCE]), unknowns[RESISTANCE])


def residual_v(waveforms: Floats, unknowns: Floats) -> Floats:
    left: Floats = waveforms[VOLTAGE] - unknowns[RESISTANCE:_OFFSET] @ waveforms[CURRENT:] - unknowns[_OFFSET]
    return left


def _size(values: Floats) -> np.float64:
    """A NumPy number, by which one may divide when it is zero."""
    return np.float64(math.sqrt(values @ values))


def _inverse_normal(slopes: Floats, restraint: Floats) -> Floats:
    return regular_inverse(slopes @ slopes.T + np.diag(restraint), 1e-12, 1e-200)
