"""What moves a section formula's distance: the instruments, the line's data, the supply, and the formula's own fit."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from msgspec.structs import astuple

from relay.locate.finding import model_sigma_m
from relay.locate.methods.sections.regression import UnfittableError, fit_section
from relay.locate.methods.sections.situation import Situation
from relay.locate.methods.sections.slopes import reading_slopes
from relay.locate.methods.sections.supply import has_zero_sequence
from relay.model import doubts
from relay.model.arrays import Floats
from relay.model.connections import derivation
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.formulas import Formulas, SectionFormula
from relay.model.record import CURRENTS, SENSORS, VOLTAGES

_RESIDUAL = Doubt("the formula's residual", span="fault")
_EXTRAPOLATION = Doubt("extrapolation of the formula", span="fault")
_HARMONICS = Doubt("harmonics in the far end's reading", span="fault")
_NOISE = doubts.noise("readings")
_SUPPLY = "the unknown supply and load"
_LOAD_OR_BUS = Doubt(_SUPPLY, "load or other feeders", "fault")
# From a fifth of the installed load to all of it, as factors on the half that is assumed.
_OTHER_LOADS = (0.4, 1.5, 2.0)
_PLAUSIBLE_MISFIT = 0.1
# One standard deviation of each, relative: of the load's size and angle, the voltage, the source and the earthing.
_UNKNOWN = {"load": 0.5, "power factor": 0.15, "voltage": 0.03, "source": 0.7, "earthing": 0.15}
# A table with fewer distances than this cannot show how the line bends between them; this share of it is allowed.
_ENOUGH_PLACES, _UNSEEN_BEND = 5, 0.04


def errors_m(
    situation: Situation, formula: SectionFormula, distance_m: float, saved: Formulas | None
) -> dict[Doubt, float]:
    """`saved` is where the formula came from; None if it was fitted to this very situation."""
    miss_m = _model_miss_m(situation, formula) if saved and saved.fitted_to == "model" else 0.0
    span_m = (formula.distance_km[1] - formula.distance_km[0]) * 1e3
    unseen_m = _UNSEEN_BEND * span_m * (formula.places < _ENOUGH_PLACES)
    return {
        **_reading_errors_m(situation, formula),
        **_network_errors_m(situation, formula, distance_m, fitted_now=saved is None),
        **({} if saved or situation.measurement else {_LOAD_OR_BUS: _other_loads_m(situation, distance_m)}),
        _RESIDUAL: math.hypot(formula.rms_residual_km * 1e3, unseen_m),
        _EXTRAPOLATION: max(_extrapolation_m(situation, formula, distance_m), miss_m),
        doubts.MODEL: model_sigma_m(situation.feeder),
    }


def excursion(value: float, fitted: tuple[float, float]) -> float:
    """How far a value lies beyond a range, as the logarithm of a ratio."""
    return abs(math.log(value / min(max(value, fitted[0]), fitted[1])))


def _reading_errors_m(situation: Situation, formula: SectionFormula) -> dict[Doubt, float]:
    gain, measurement = situation.feeder.accuracy.gain_pct / 100 * SIGMA_PER_LIMIT, situation.measurement
    current, voltage = CURRENTS[situation.phase], VOLTAGES[situation.phase]
    by_current, by_head, by_far = slopes_m = _slopes_m(formula, np.array(astuple(situation.readings)))
    errors_m = {doubts.gain(f"far {voltage}"): gain * by_far}
    if measurement is None:
        return errors_m | {doubts.gain(current): gain * by_current, doubts.gain(voltage): gain * by_head}
    channels, terms = [3 + situation.phase, situation.phase], derivation(measurement.sensors)
    angle = math.radians(situation.feeder.accuracy.phase_deg) * SIGMA_PER_LIMIT
    for role, phasor, slope_m in zip((current, voltage), measurement.during[channels], slopes_m, strict=False):
        for sensor, weight in terms[role].items():
            share = weight * (measurement.during @ SENSORS[sensor]) / phasor
            errors_m[doubts.gain(sensor)] = gain * slope_m * share.real
            errors_m[doubts.phase(sensor)] = -angle * slope_m * share.imag
    noise_m = (measurement.noise[:, channels] / measurement.during[channels]).real @ slopes_m[:2]
    # The far end's meter may or may not count harmonics, and the line changes them on the way.
    return errors_m | {_NOISE: math.hypot(*noise_m), _HARMONICS: 0.7 * situation.harmonic_share * by_far}


def _slopes_m(formula: SectionFormula, readings: Floats) -> Floats:
    """Of the distance, by the logarithms of I1, U1 and U2."""
    current_a, head_v, far_v = readings
    by_resistance = formula.k_r * formula.a * far_v / (formula.a * far_v + formula.b) ** 2
    return np.asarray(
        1e3 * (formula.k_z / current_a * np.array([far_v - head_v, head_v, -far_v]) - [0, 0, by_resistance])
    )


def _network_errors_m(
    situation: Situation, formula: SectionFormula, distance_m: float, *, fitted_now: bool
) -> dict[Doubt, float]:
    """What the formula makes of the readings of a network that is a little off."""
    line, measurement = situation.line, situation.measurement
    loaded = measurement is not None and measurement.healthy is not None
    earthed = loaded and measurement is not None and has_zero_sequence(measurement)
    known = {"load": loaded, "power factor": loaded, "voltage": loaded, "earthing": earthed, "source": False}
    sigmas = {name: size * (not (known[name] and fitted_now)) for name, size in _UNKNOWN.items()}
    within_m = min(max(distance_m, situation.distances_m[0]), situation.distances_m[-1])
    slopes = reading_slopes(line, situation.supply, within_m, situation.phases[0], situation.resistance_ohm)
    slopes_m = _slopes_m(formula, slopes.readings)
    by_pattern, by_load = slopes_m @ slopes.by_pattern, slopes_m @ slopes.by_load
    if loaded:
        # Whatever else is off, the load is still what gives the head's current before the fault.
        by_pattern += by_load @ slopes.load_for_pattern
    errors_m = {doubt: float(by_pattern @ amounts) for doubt, amounts in line.doubts().items()}
    unknown_m = (*by_load, *(slopes_m @ slopes.by_supply))
    return errors_m | {
        Doubt(_SUPPLY, name, "fault"): float(sigmas[name] * m) for name, m in zip(_UNKNOWN, unknown_m, strict=True)
    }


def _other_loads_m(situation: Situation, distance_m: float) -> float:
    """Three readings cannot tell load from other feeders' current, and the effect of mistaking them is not linear."""
    shifts_m = [0.0]
    for other in (replace(situation, load_factor=factor) for factor in _OTHER_LOADS):
        if other.misfit < situation.misfit + _PLAUSIBLE_MISFIT:
            with contextlib.suppress(UnfittableError):
                formula = fit_section(other.section, other.similar_faults())
                shifts_m.append(abs(float(formula.distance(*np.array(astuple(other.readings)))) * 1e3 - distance_m))
    return max(shifts_m) / 2


def _model_miss_m(situation: Situation, formula: SectionFormula) -> float:
    """How far a saved formula misses the model's faults with this supply and resistance, beyond its own residual."""
    misses_m = formula.distance(*situation.faults_along_section()) * 1e3 - situation.places.distances_m
    return math.sqrt(max(float(np.mean(misses_m**2)) - (formula.rms_residual_km * 1e3) ** 2, 0))


def _extrapolation_m(situation: Situation, formula: SectionFormula, distance_m: float) -> float:
    readings = situation.readings
    start_m, end_m = (each * 1e3 for each in formula.distance_km)
    edge_v = min(max(readings.far_voltage_v, formula.far_voltage_v[0]), formula.far_voltage_v[1])
    read, edge = formula.k_r * 1e3 / formula.resistance(np.array([readings.far_voltage_v, edge_v]))
    return math.hypot(
        read - edge,
        excursion(readings.far_voltage_v, formula.far_voltage_v) * (end_m - start_m) / 2,
        # Another current means another bus or load, and so another share of I1 that reaches the fault.
        excursion(readings.head_current_a, formula.head_current_a) * end_m / 3,
        max(start_m - distance_m, distance_m - end_m, 0) / 10,
    )
