"""Transient identification (Tang and others, 2014): at an earth fault, and only there, u_f(t) = R_f·i_f(t).

The unknowns are the distance, the resistance, and the capacitance to earth on either side of the fault.
"""

import math
from functools import partial

import numpy as np

from relay.locate import causes
from relay.locate.case import Case
from relay.locate.evidence.arc import ARC, arc_sigma_v
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.line.route_curve import RouteCurve, carry_through_line, with_bounds, with_own_error
from relay.locate.methods.transients.earth_loop import LOWEST_RATE_HZ, VOLTAGE, EarthLoop
from relay.locate.methods.transients.search import (
    BOTH_SIDES,
    DISTANCE,
    ONE_SIDE,
    RESISTANCE,
    UNKNOWNS,
    Fit,
    Search,
    residual_v,
    spot_of,
)
from relay.model.arrays import Floats
from relay.model.chart import Chart, Curve
from relay.model.feeder import Feeder, Segment, segment_at
from relay.model.measurement import Measurement
from relay.model.record import CLIPPED_SHARE, Record
from relay.signals.components import faulted_phases

# Filtered samples one and a half standard deviations apart count for this much less than independent ones.
_NOISE_CORRELATION = 1.55
# A misfit that comes from wrong data has a few independent shapes, however many samples show it.
_MISFIT_DEGREES = 2
# Aliasing and the transform's own errors pass for a reactance of this share of the fault's resistance.
_FLOOR = 5e-6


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

    search = Search(feeder, EarthLoop(feeder, record, measurement, faulted_phases(fault_type)[0]))
    fits = [
        fit for route in feeder.routes for fit in search.fits(route) if fit.unknowns[RESISTANCE] > -fit.line_ohm / 4
    ]
    if not fits:
        return Finding("unlocated", reason="No place on the feeder explains the transient with a resistance.")
    best = min(fits, key=lambda fit: fit.misfit_v)
    arc_v = arc_sigma_v(feeder, measurement, fault_type)
    return Finding(
        "located",
        _estimates(search, fits, best, arc_v),
        details=_capacitances_uf(feeder, best),
        charts=partial(_charts, search, best),
    )


def _clips(record: Record, measurement: Measurement) -> bool:
    """The discharge just after the inception can clip although the phasors' later window does not."""
    first_samples = slice(measurement.shot.inception, measurement.window[0])
    limits = ((role, record.full_scale[role]) for role in measurement.roles if role in record.full_scale)
    return any(np.abs(record.signals[role][first_samples]).max() >= CLIPPED_SHARE * limit for role, limit in limits)


def _estimates(search: Search, fits: list[Fit], best: Fit, arc_v: float) -> tuple[Estimate, ...]:
    errors_v = search.loop.errors_v([spot_of(fit.route, fit.unknowns) for fit in fits])
    return tuple(_estimate(search, fit, own_v, best, arc_v) for fit, own_v in zip(fits, errors_v, strict=True))


def _estimate(search: Search, fit: Fit, errors_v: Floats, best: Fit, arc_v: float) -> Estimate:
    route, distance_m, gain = fit.route, float(fit.unknowns[DISTANCE]), fit.gain[DISTANCE] * fit.flattery
    left = residual_v(search.waveforms(route, distance_m), fit.unknowns)
    errors_m = dict(zip(search.loop.causes, (errors_v @ gain).tolist(), strict=True))
    floor_m = _FLOOR * abs(fit.unknowns[RESISTANCE]) / fit.line_ohm * search.feeder.length_m
    errors_m[causes.noise("waveforms")] = math.hypot(_noise_m(left, gain), floor_m)
    errors_m[ARC] = arc_v * math.sqrt(len(gain) * (gain @ gain))
    # The waveforms can tell branches apart, where one fits worse than the tolerances and the noise explain.
    explained = np.vdot(errors_v, errors_v) / len(gain) + best.misfit_v**2 + 1e-12
    doubt = _MISFIT_DEGREES * (fit.misfit_v**2 - best.misfit_v**2) / explained
    estimate = Estimate(route, distance_m, errors_m, max(float(fit.unknowns[RESISTANCE]), 0.0), float(doubt))

    def miss_m(at_m: float) -> tuple[float, float]:
        return float((residual_v(search.waveforms(route, at_m), fit.unknowns) - left) @ gain), estimate.sigma_m

    if 0 < distance_m < route[-1].end_m and fit.flattery == 1:
        estimate = with_bounds(estimate, RouteCurve(route, miss_m, ()).band_m(distance_m), "transient")
    else:
        estimate = carry_through_line(estimate, _loop_inductance_h_m, "transient")
    return with_own_error(estimate, causes.MODEL, causes.model_sigma_m(search.feeder))


def _charts(search: Search, fit: Fit) -> tuple[Chart, ...]:
    waveforms = search.waveforms(fit.route, fit.unknowns[DISTANCE])
    times_ms = search.loop.times_s * 1e3
    explained_v = waveforms[VOLTAGE] - residual_v(waveforms, fit.unknowns)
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


def _noise_m(left_v: Floats, gain: Floats) -> float:
    """What a residual like this one would do to the distance: as white noise, or as it is but at another time."""
    white_m = _NOISE_CORRELATION * math.sqrt(left_v @ left_v / (len(left_v) - UNKNOWNS) * (gain @ gain))
    shifted_m = np.correlate(np.concatenate((left_v, left_v[:-1])), gain)
    return max(white_m, _NOISE_CORRELATION * math.sqrt(shifted_m @ shifted_m / len(gain)))


def _loop_inductance_h_m(segment: Segment) -> float:
    return segment.conductor.l0_h_m + 2 * segment.conductor.l1_h_m


def _capacitances_uf(feeder: Feeder, fit: Fit) -> dict[str, float]:
    """Per phase, to earth: of all that lies beyond the fault, and of the rest of the feeder."""
    place = segment_at(fit.route, fit.unknowns[DISTANCE])
    beyond_m = {place.index: min(max(place.end_m - fit.unknowns[DISTANCE], 0.0), place.length_m)}
    for segment in feeder.segments:
        if segment.parent in beyond_m:
            beyond_m[segment.index] = segment.length_m
    far_f = sum(feeder.segments[index].conductor.c0_f_m * length_m for index, length_m in beyond_m.items())
    near_f = feeder.earth_capacitance_f - far_f
    both, one = (fit.unknowns[[BOTH_SIDES, ONE_SIDE]] / max(fit.unknowns[RESISTANCE], 1e-3)).tolist()
    shifted_f = one * near_f * far_f / (near_f + far_f or 1.0)
    return {
        "capacitance_before_uf": (near_f * (1 + both) + shifted_f) * 1e6,
        "capacitance_beyond_uf": (far_f * (1 + both) - shifted_f) * 1e6,
    }
