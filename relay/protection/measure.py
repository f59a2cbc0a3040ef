"""Measures a shot's phasors between its marks, and a test set's over its whole record."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relay.model.arrays import Complexes
from relay.model.connections import derivation
from relay.model.measurement import Measurement
from relay.model.record import CURRENTS, POWER_ROLES, RESIDUAL, VOLTAGES, Record
from relay.model.shot import Shot
from relay.protection.elements.fuse_failure import mended
from relay.protection.windows import (
    UnmeasurableError,
    avoid_saturation,
    fault_window,
    fit_window,
    refined_frequency_hz,
    unnoticed_cycles,
    window_of,
)
from relay.signals.phasor_fit import SHORTEST_CYCLES, PhasorFit
from relay.signals.sequences import between_phases, rotation

__all__ = ["UnmeasurableError", "measure_loads", "measure_shot", "measure_steady"]

_STEADY_CYCLES = 50
_LOAD_CYCLES = 4
_RECOVERY_CYCLES = 2  # after a fault, until transformers and motors draw their usual currents again
# With so few samples a cycle, a 3rd, 5th or 7th harmonic can fold on to the fundamental, and no fit can tell.
_FOLDING_SAMPLES, _FOLDED_SHARE = 8.5, 0.005
_RESIDUAL_SPOILT = "IN is clipped, saturated or missing; the sum of the phase currents was used instead."


def measure_shot(record: Record, shot: Shot, calm_from: int = 0, healthy: Complexes | None = None) -> Measurement:
    """`calm_from` is where the feeder last settled; `healthy` is its load as an earlier shot saw it."""
    span = fault_window(record, shot)
    if (span[1] - span[0]) * shot.frequency_hz / record.rate_hz < SHORTEST_CYCLES:
        lasted_ms = (shot.end - shot.inception) / record.rate_hz * 1e3
        raise UnmeasurableError(f"The record holds only {lasted_ms:.0f} ms of the fault: too little to measure.")
    measurement = _measure_believed(record, shot, span, calm_from, healthy)
    return _aligned(measurement) if shot.state == "broken" else measurement


def measure_loads(record: Record, shot: Shot, calm_from: int, calm_until: int) -> Measurement:
    """For a fault that has cleared: `before` is the load before it, and `during` the load after it."""
    cycle, cleared_at = record.rate_hz / shot.frequency_hz, shot.cleared_at or shot.end
    stop = min(calm_until, cleared_at + round((_RECOVERY_CYCLES + _LOAD_CYCLES) * cycle))
    start = max(stop - round(_LOAD_CYCLES * cycle), cleared_at + round(cycle / 2))
    if stop - start < cycle:
        raise UnmeasurableError("The record holds less than a cycle of load after the fault.")
    return _aligned(_measure_believed(record, shot, (start, stop), calm_from, None))


def measure_steady(record: Record, roles: Sequence[str], frequency_hz: float) -> tuple[float, PhasorFit, list[str]]:
    """The true frequency, the phasors and any warnings of a steady sine. The first role is a voltage."""
    stop = min(record.sample_count, round(_STEADY_CYCLES * record.rate_hz / frequency_hz))
    if stop * frequency_hz / record.rate_hz < 0.98:
        raise UnmeasurableError("The record is shorter than one cycle.")
    for span in (min(stop, round(_LOAD_CYCLES * record.rate_hz / frequency_hz)), stop):
        frequency_hz = refined_frequency_hz(record, roles[:1], (0, span), frequency_hz)
    window, warnings = window_of(record, roles, (0, stop), 0, frequency_hz)
    return frequency_hz, fit_window(window, record, roles, frequency_hz, decaying=False), list(warnings.values())


def _measure_believed(
    record: Record, shot: Shot, span: tuple[int, int], calm_from: int, healthy: Complexes | None
) -> Measurement:
    sensors = record.sensors
    if RESIDUAL not in sensors or not set(CURRENTS) <= set(sensors):
        return _measure(record, sensors, shot, span, calm_from, healthy)
    # A residual transformer is often far more sensitive than the phases', and the first to clip.
    with contextlib.suppress(UnmeasurableError):
        measurement = _measure(record, sensors, shot, span, calm_from, healthy)
        if RESIDUAL not in measurement.spoilt:
            return measurement
    measurement = _measure(record, tuple(one for one in sensors if one != RESIDUAL), shot, span, calm_from, healthy)
    return replace(measurement, warnings=(*measurement.warnings, _RESIDUAL_SPOILT))


def _measure(
    record: Record,
    sensors: tuple[str, ...],
    shot: Shot,
    span: tuple[int, int],
    calm_from: int,
    healthy: Complexes | None,
) -> Measurement:
    """The sensors are fitted, and the phasors of POWER_ROLES follow from theirs."""
    frequency_hz, before = _fit_before(record, sensors, shot, calm_from)
    window, warnings = window_of(record, sensors, span, shot.inception, frequency_hz)
    lost = None if shot.lost_voltage is None else VOLTAGES[shot.lost_voltage]
    doubts = avoid_saturation(window, sensors, before, warnings)
    doubts += _FOLDED_SHARE * (window.samples_per_cycle < _FOLDING_SAMPLES)
    during = fit_window(window, record, sensors, frequency_hz, decaying=True)
    spoilt = np.diag(doubts * during.phasors)[doubts > 0]  # what is left could lie in any direction
    noise = np.vstack((during.noise + (before.noise if before else 0), spoilt, 1j * spoilt))
    to_roles = _to_roles(sensors)
    faulted: Complexes = during.phasors @ to_roles
    loaded: Complexes = before.phasors @ to_roles if before else np.zeros_like(faulted)
    if shot.lost_voltage is not None:
        nominal_v = float(np.abs(between_phases((loaded if before else faulted)[:3])).max() / math.sqrt(3))
        loaded, faulted = (mended(phasors, shot.lost_voltage, nominal_v or 1.0) for phasors in (loaded, faulted))
        warnings.pop(lost or "", None)
    believed = tuple(sensor for sensor in sensors if sensor != lost)
    return Measurement(
        shot=shot,
        frequency_hz=frequency_hz,
        before=loaded,
        during=faulted,
        noise=noise @ to_roles,
        third=(during.third - (before.third if before else 0)) @ to_roles,
        healthy=loaded if before else healthy,
        window=span,
        calm_from=calm_from,
        has_residual=RESIDUAL in sensors,
        spoilt=tuple(warnings),
        warnings=tuple(warnings.values()),
        measured=believed,
        before_noise=before.noise @ to_roles if before else None,
    )


def _to_roles(sensors: tuple[str, ...]) -> Complexes:
    """[sensor, role]. Without a channel of its own, the residual current is the sum of the phases'."""
    terms = derivation(sensors)
    weights = np.array([[terms.get(role, {}).get(sensor, 0.0) for role in POWER_ROLES] for sensor in sensors])
    if RESIDUAL not in sensors:
        weights[:, -1] = weights[:, 3:6].sum(axis=1)
    return weights.astype(np.complex128)


def _fit_before(record: Record, sensors: Sequence[str], shot: Shot, calm_from: int) -> tuple[float, PhasorFit | None]:
    cycle = record.rate_hz / shot.frequency_hz
    stop = shot.origin - round(unnoticed_cycles(record, shot) * cycle)
    start = max(calm_from, stop - round(_LOAD_CYCLES * cycle))
    if shot.from_dead or shot.began_unseen or stop - start < SHORTEST_CYCLES * cycle:
        return shot.frequency_hz, None
    frequency_hz = refined_frequency_hz(record, VOLTAGES, (start, stop), shot.frequency_hz)
    window, _ = window_of(record, sensors, (start, stop), shot.inception, frequency_hz)
    try:
        return frequency_hz, fit_window(window, record, sensors, frequency_hz, decaying=False)
    except UnmeasurableError:
        return shot.frequency_hz, None


def _aligned(measurement: Measurement) -> Measurement:
    """Between two loads the busbar's voltage keeps its angle, so any turn of it is the frequency's drift."""
    back = rotation(measurement.during, measurement.before, 0.0)
    return replace(measurement, during=measurement.during * back, noise=measurement.noise * back)
