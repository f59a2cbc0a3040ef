"""Two ends with no common clock: the voltages carried from both ends agree only at the fault."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from relay.locate import causes
from relay.locate.case import Case
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.line.fault_loop import fault_readings
from relay.locate.line.route_curve import carry_through_line, with_own_error
from relay.locate.line.trials import effects
from relay.locate.methods.ends.checks import Stray, compare_load, passes_through, require_one_event, require_resistive
from relay.locate.methods.ends.line_ends import BEFORE, POSITIVE, LineEnds, Meeting
from relay.locate.methods.ends.nested_division import Line, amplitude, divide_line, nominal_line
from relay.model.arrays import Floats
from relay.model.chart import Chart, Curve
from relay.model.doubts import Doubt
from relay.model.feeder import Feeder, Segment

_FINEST_STEP_M = 0.1
# No equation is trusted beyond this share of the line's voltage drop, however fine the tolerances.
_LEAST_DOUBT = 5e-4
_DISAGREEMENT = Doubt("disagreement between the ends")


def locate(case: Case) -> Finding:
    if case.remote is None or case.measurement is None:
        raise NotApplicableError("it needs the far end's record of the same fault (--remote)")
    feeder, near, far = case.feeder, case.measurement.end_phasors(), case.remote
    ends, stray, warnings = compare_load(feeder, near, far)
    line = nominal_line(ends)
    distance_m = divide_line(line, _FINEST_STEP_M)
    meeting = Meeting(distance_m, amplitude(line, distance_m)[1])
    require_one_event(ends, meeting, near, far)
    if passes_through(ends, meeting):
        side = "beyond the far end" if near.forward else "behind the relay"
        reason = f"The fault's current passes through the line, so the fault is {side}."
        return Finding("outside", reason=reason, details=_details(meeting), warnings=warnings)

    meeting, errors_m = _refine(feeder, ends, meeting, stray)
    route = next(route for route in feeder.routes if feeder.far_end in route)
    estimate = Estimate(route, meeting.distance_m, errors_m)
    estimate = carry_through_line(estimate, partial(_impedance_ohm_m, feeder.frequency_hz), "two-ended")
    estimate = with_own_error(estimate, causes.MODEL, causes.model_sigma_m(feeder))
    laterals = _laterals(feeder, estimate)
    if fault_type := near.fault_type or far.fault_type:
        readings, reported = fault_readings(fault_type)
        if not laterals:
            require_resistive(ends, meeting, readings[-1])
        estimate = replace(estimate, resistance_ohm=max(ends.fault_impedance_ohm(meeting, reported).real, 0.0))
    charts = partial(_charts, line, meeting)
    return Finding("located", (estimate, *laterals), details=_details(meeting), warnings=warnings, charts=charts)


def _impedance_ohm_m(frequency_hz: float, segment: Segment) -> float:
    return math.hypot(segment.conductor.r1_ohm_m, 2 * math.pi * frequency_hz * segment.conductor.l1_h_m)


def _details(meeting: Meeting) -> dict[str, float]:
    return {"sync_angle_deg": math.degrees(meeting.angle_rad)}


def _mismatch_v(ends: LineEnds, meeting: Meeting, with_load: bool) -> Floats:
    """[trial, equation]: the voltages' differences, and what is left of the load current across the line."""
    near, far = ends.meet(meeting)
    mismatch = (near[0] - far[0])[:, POSITIVE:]
    if with_load:
        mismatch = np.column_stack((mismatch, (near[1] + far[1])[:, BEFORE] * ends.impedance_ohm))
    return np.hstack((mismatch.real, mismatch.imag))


def _refine(feeder: Feeder, ends: LineEnds, meeting: Meeting, stray: Stray) -> tuple[Meeting, dict[Doubt, float]]:
    """Weigh the amplitude function's parts by their errors, which the function itself treats as equal."""
    length_m = ends.route[-1].end_m
    model_m = causes.model_sigma_m(feeder)
    mismatch_v = partial(_mismatch_v, ends, with_load=not stray.current_a)
    nudge_m, nudge_rad = 1e-5 * length_m, 1e-6
    for _ in range(2):
        at = mismatch_v(meeting)
        slopes = np.column_stack(
            (
                (mismatch_v(replace(meeting, distance_m=meeting.distance_m + nudge_m))[0] - at[0]) / nudge_m,
                (mismatch_v(replace(meeting, angle_rad=meeting.angle_rad + nudge_rad))[0] - at[0]) / nudge_rad,
            )
        )
        errors_v = effects(at)
        floor_v = np.linalg.norm(slopes[:, 0]) * max(model_m / 2, _LEAST_DOUBT * length_m)
        floors_v = np.full((2, at.shape[1] // 2), floor_v)
        floors_v[:, BEFORE - POSITIVE] += stray.current_a * ends.impedance_ohm / 2
        trust = np.linalg.inv(errors_v.T @ errors_v + np.diag(floors_v.ravel() ** 2))
        gain = np.linalg.pinv(slopes.T @ trust @ slopes, rcond=0) @ slopes.T @ trust
        step = -gain @ at[0]
        meeting = Meeting(meeting.distance_m + step[0], meeting.angle_rad + step[1])

    errors_m = dict(zip(ends.causes, (-errors_v @ gain[0]).tolist(), strict=True))
    left = at[0] + slopes @ step
    excess = max(left @ trust @ left / (len(left) - 2) - 2, 0.0)
    unexplained_m = math.sqrt(excess) * np.linalg.norm(floors_v.ravel() * gain[0])
    # A share of one end's current, gained or lost, moves the meeting by up to a quarter of that share of the line.
    errors_m[_DISAGREEMENT] = math.hypot(unexplained_m, stray.fault_share * length_m / 4)
    errors_m[causes.noise("rounding")] = _FINEST_STEP_M
    return meeting, errors_m


def _laterals(feeder: Feeder, estimate: Estimate) -> list[Estimate]:
    """Both ends see a fault on a lateral at its tee, and cannot tell how far down it lies."""
    between_ends = feeder.route_to(feeder.far_end)
    found = []
    for route in feeder.routes:
        tee_m = next((segment.start_m for segment in route if segment not in between_ends), None)
        if tee_m is not None and abs(tee_m - estimate.distance_m) <= 3 * estimate.sigma_m + 2e-3 * feeder.length_m:
            end_m = route[-1].end_m
            errors_m = {Doubt("the place along a lateral"): (end_m - tee_m) / 4}
            found.append(Estimate(route, (tee_m + end_m) / 2, errors_m, doubt=-1.0))
    return found


def _charts(line: Line, meeting: Meeting) -> tuple[Chart, ...]:
    at_m = np.linspace(0, line.end_m[-1], 301)
    curve = Curve("|U_M − y·U_N|", at_m / 1e3, np.array([amplitude(line, point_m)[0] for point_m in at_m]) / 1e3)
    chart = Chart(
        title="The two-ended function",
        caption="The voltages carried from the two ends differ least at the fault.",
        x_label="Distance (km)",
        y_label="Difference (kV)",
        curves=(curve,),
        marks_x=(meeting.distance_m / 1e3,),
    )
    return (chart,)
