"""Section formulas for a line that has only RMS readings from telecontrol, after Qiu.

With I1 and U1 at the head and U2 at the far end: z = (U1 − U2)/I1, R_f = a·U2 + b, and d = k_z·z + k_r/R_f + k_0.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from msgspec.structs import astuple

from relay.locate.case import Case
from relay.locate.finding import Estimate, Finding, NotApplicableError
from relay.locate.methods.ruler import earth_loop_ruler
from relay.locate.methods.sections.errors import errors_m, excursion
from relay.locate.methods.sections.fitting import sections_of
from relay.locate.methods.sections.regression import UnfittableError, fit_section
from relay.locate.methods.sections.situation import Situation, situation_of
from relay.model.chart import Chart, Curve
from relay.model.doubts import Doubt
from relay.model.errors import InputError
from relay.model.feeder import Segment, segment_at
from relay.model.formulas import Formulas, SectionFormula, fingerprint

_ALONG_LATERAL = Doubt("the place along the lateral", span="fault")
# Readings are refused when the model misses them, or a saved formula's range does, by this logarithm of a ratio.
_WORST_MISFIT, _WORST_EXCURSION = math.log(1.4), math.log(2)
# The most installed load, as a multiple of I1, with which three readings alone still give a distance.
_HEAVIEST_LOAD = 1.2
# The resistance is reported if its formula is good to this share.
_USEFUL_RESISTANCE = 0.25
_TEE_SIGMAS = 3  # a lateral whose tee lies further from the reading is no candidate


def locate(case: Case) -> Finding:
    saved = case.evidence.formulas
    try:
        situation = situation_of(case)
        formula = _saved(situation, saved) if saved else fit_section(situation.section, situation.similar_faults())
        reason = _beyond_range(situation, formula) if saved else _unlike_model(situation)
        return Finding("unlocated", reason=reason) if reason else _apply(situation, formula, saved)
    except UnfittableError as lack:
        raise NotApplicableError(str(lack)) from None


def _saved(situation: Situation, saved: Formulas) -> SectionFormula:
    if saved.fingerprint != fingerprint(situation.feeder):
        cause = f'the formulas were fitted for "{saved.feeder}" with other line data than these settings have'
        raise InputError("--formulas", cause, "Run `faultrelay fit` again with these settings.")
    for formula in saved.sections:
        if formula.section == situation.section:
            return formula
    raise NotApplicableError(f"it needs a formula for section {situation.section}, and the saved ones have none")


def _unlike_model(situation: Situation) -> str | None:
    if situation.misfit > _WORST_MISFIT:
        return "No earth fault in this section gives these readings. They must be primary volts and amperes, RMS."
    installed_a = sum(segment.load_va for segment in situation.feeder.segments) / (3 * situation.feeder.phase_voltage_v)
    if situation.measurement is None and installed_a > _HEAVIEST_LOAD * situation.readings.head_current_a:
        return "Most of I1 may be load, which three readings do not show. Use a record of the fault."
    return None


def _beyond_range(situation: Situation, formula: SectionFormula) -> str | None:
    readings = situation.readings
    negative = formula.resistance(np.array(readings.far_voltage_v)) <= 0
    for name, value, fitted, unit in (
        ("U2", readings.far_voltage_v, formula.far_voltage_v, "V"),
        ("I1", readings.head_current_a, formula.head_current_a, "A"),
    ):
        if negative or excursion(value, fitted) > _WORST_EXCURSION:
            covered = f"{fitted[0]:.4g} to {fitted[1]:.4g} {unit}"
            return f"{name} = {value:.4g} {unit} is far beyond the {covered} that the formulas were fitted for."
    return None


def _apply(situation: Situation, formula: SectionFormula, saved: Formulas | None) -> Finding:
    feeder = situation.feeder
    current_a, head_v, far_v = np.array(astuple(situation.readings))
    resistance_ohm = float(formula.resistance(far_v))
    if resistance_ohm <= 0:
        return Finding("unlocated", reason="The fault's resistance is too low for the far end's voltage to show it.")
    distance_m = float(formula.distance(current_a, head_v, far_v)) * 1e3
    route = feeder.route_to(feeder.far_end)
    on_route = Estimate(
        segment_at(tuple(each for each in route if each.length_m), distance_m),
        distance_m,
        errors_m(situation, formula, distance_m, saved),
        resistance_ohm if formula.rms_residual_ohm < _USEFUL_RESISTANCE * resistance_ohm else None,
    )
    z_ohm = float((head_v - far_v) / current_a)
    return Finding(
        "located",
        (on_route, *_on_laterals(situation, route, on_route)),
        details={"z_ohm": z_ohm, "rms_residual_km": formula.rms_residual_km},
        charts=partial(_charts, situation, formula, distance_m),
    )


def _on_laterals(situation: Situation, route: tuple[Segment, ...], on_route: Estimate) -> Iterator[Estimate]:
    """A fault anywhere on a lateral reads as one at its tee."""
    feeder, ruler = situation.feeder, earth_loop_ruler(situation.feeder)
    tee_m = {-1: 0.0} | {each.index: each.end_m for each in route}
    for each in feeder.segments:
        tee_m.setdefault(each.index, tee_m[each.parent])
    members = set(sections_of(feeder)[situation.section]) - set(route)
    for last in ruler.last_lines:
        lateral = tuple(each for each in ruler.chain(last) if each in members)
        if lateral and abs(sigmas := (on_route.distance_m - tee_m[last.index]) / on_route.sigma_m) < _TEE_SIGMAS:
            start_m, end_m = lateral[0].start_m, lateral[-1].end_m
            middle_m, spread = (start_m + end_m) / 2, {_ALONG_LATERAL: (end_m - start_m) / math.sqrt(12)}
            yield Estimate(
                segment_at(lateral, middle_m),
                middle_m,
                spread,
                on_route.resistance_ohm,
                1 + sigmas**2,
                (start_m, end_m),
            )


def _charts(situation: Situation, formula: SectionFormula, distance_m: float) -> tuple[Chart, ...]:
    current_a, head_v, far_v = np.array(astuple(situation.readings))
    z_ohm, distances_km = (head_v - far_v) / current_a, situation.distances_m / 1e3
    modelled_a, modelled_head_v, modelled_far_v = (
        each[: len(distances_km)] for each in situation.faults_along_section()
    )
    curves = (
        Curve("formula", distances_km, z_ohm + (distances_km - distance_m / 1e3) / formula.k_z),
        Curve("model", distances_km, (modelled_head_v - modelled_far_v) / modelled_a),
        Curve("read", distances_km, np.full(len(distances_km), z_ohm)),
    )
    caption = "The fault lies where the formula's straight line reaches the z that was read. The model shows the bends."
    title = f"Formula of section {situation.section}"
    return (Chart(title, caption, "distance (km)", "z = (U1 − U2)/I1 (Ω)", curves, (distance_m / 1e3,)),)
