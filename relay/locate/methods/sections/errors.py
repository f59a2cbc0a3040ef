"""What moves a section formula's distance: the instruments, the line's data, the supply, and the formula's own fit."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from msgspec.structs import astuple

from relay.locate import causes
from relay.locate.line.trials import NUDGE, effects, line_trials
from relay.locate.methods.sections.earth_fault import look_from
from relay.locate.methods.sections.regression import UnfittableError, fit_section
from relay.locate.methods.sections.situation import Situation
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.formulas import Formulas, SectionFormula
from relay.model.measurement import Measurement

_RESIDUAL = Doubt("the formula's residual")
_EXTRAPOLATION = Doubt("extrapolation of the formula")
_HARMONICS = Doubt("harmonics in the far end's reading")
_SUPPLY = "the unknown supply and load"
_LOAD_OR_BUS = Doubt(_SUPPLY, "load or other feeders")
# From a fifth of the installed load to all of it, as factors on the half that is assumed.
_OTHER_LOADS = (0.4, 1.5, 2.0)
_PLAUSIBLE_MISFIT = 0.1
# One standard deviation of each, relative: of the load's size and angle, the voltage, the source and the earthing.
_UNKNOWN = {"load": 0.5, "power factor": 0.15j, "voltage": 0.03, "source": 0.7, "earthing": 0.15}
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
        causes.MODEL: causes.model_sigma_m(situation.feeder),
    }


def excursion(value: float, fitted: tuple[float, float]) -> float:
    """How far a value lies beyond a range, as the logarithm of a ratio."""
    return abs(math.log(value / min(max(value, fitted[0]), fitted[1])))


def _reading_errors_m(situation: Situation, formula: SectionFormula) -> dict[Doubt, float]:
    letter, gain = "abc"[situation.phase], situation.feeder.accuracy.gain_pct / 100 * SIGMA_PER_LIMIT
    named = [causes.gain(channel) for channel in (f"i{letter}", f"v{letter}", f"far v{letter}")]
    changes = list(gain * np.eye(3))
    if situation.measurement:
        noise = _relative_noise(situation.measurement, situation.phase)
        named += [causes.noise(f"phasors {k}") for k in range(len(noise))]
        changes += [np.array([current, voltage, 0]) for current, voltage in noise]
        # The far end's meter may or may not count harmonics, and the line changes them on the way.
        named.append(_HARMONICS)
        changes.append(np.array([0, 0, 0.7 * situation.harmonic_share]))
    readings = np.array(astuple(situation.readings)) * (1 + NUDGE * np.array([np.zeros(3), *changes]))
    return dict(zip(named, effects(formula.distance(*readings.T) * 1e3).tolist(), strict=True))


def _relative_noise(measurement: Measurement, phase: int) -> list[list[float]]:
    channels = [3 + phase, phase]
    return list((measurement.noise[:, channels] / measurement.during[channels]).real.tolist())


def _network_errors_m(
    situation: Situation, formula: SectionFormula, distance_m: float, *, fitted_now: bool
) -> dict[Doubt, float]:
    """The formula is fed the readings of a network that is a little off."""
    named = [Doubt(_SUPPLY, name) for name in _UNKNOWN]
    trials = line_trials(situation.feeder).extended(named)
    known = situation.measurement is not None and situation.measurement.healthy is not None and fitted_now
    sizes = np.array([size * (not known or name == "source") for name, size in _UNKNOWN.items()])
    load, angle, voltage, source, earthing = trials.nudges(named, np.diag(sizes)).T
    network = situation.network(trials, 1 + load + angle)
    within_m = min(max(distance_m, formula.distance_km[0] * 1e3), formula.distance_km[1] * 1e3)
    places = look_from(situation.feeder, network, np.array([within_m]))
    supply = situation.supply
    supply = replace(
        supply,
        voltage_v=supply.voltage_v * (1 + voltage.real),
        source_ohm=supply.source_ohm * (1 + source),
        earthing_s=supply.earthing_s + earthing * (supply.earthing_s + places.head_s[0, 0]),
    )
    shifts_m = effects(formula.distance(*places.readings(supply, situation.resistance_ohm))[0] * 1e3)
    # Where the settings overstate a constant, the true network is off the other way.
    return dict(zip(trials.causes, (-shifts_m).tolist(), strict=True))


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
    misses_m = formula.distance(*situation.faults_along_section()) * 1e3 - situation.distances_m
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
