"""Measures a shot's phasors between the core's marks, and a test set's over its whole record."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relay.core.triggers import largest_current_a
from relay.model.arrays import Complexes, Floats
from relay.model.measurement import Measurement
from relay.model.record import POWER_ROLES, RESIDUAL, VOLTAGES, Record
from relay.model.shot import Shot
from relay.signals.distortion import clipped, saturation
from relay.signals.sine_fit import SHORTEST_CYCLES, SineFit, Window, fit_sines, frequency_error

_LONGEST_CYCLES = 10
_BEFORE_CYCLES = 4
_UNSEEN_LEAD_CYCLES = 0.7  # a fault that seems to precede its record may have begun this far into it
_MOST_SAMPLES_PER_CYCLE = 400
_LEAST_SHARE_KNOWN, _FEWEST_KNOWN = 0.15, 7
# A transformer that carries load without distortion does not saturate at less than a few times that current.
_SATURATING_RISE = 3
_RESIDUAL_SPOILT = "IN is clipped, saturated or missing; the sum of the phase currents was used instead."


class UnmeasurableError(Exception):
    """The samples give no phasors. The message says why, as a sentence."""


def measure_shot(record: Record, shot: Shot, calm_from: int = 0, healthy: Complexes | None = None) -> Measurement:
    """`calm_from` is where the feeder last settled; `healthy` is its load as an earlier shot saw it."""
    if record.has(RESIDUAL):
        # A residual transformer is often far more sensitive than the phases', and the first to clip.
        with contextlib.suppress(UnmeasurableError):
            measurement = _measure(record, POWER_ROLES, shot, calm_from, healthy)
            if RESIDUAL not in measurement.spoilt:
                return measurement
        measurement = _measure(record, POWER_ROLES[:-1], shot, calm_from, healthy)
        return replace(measurement, warnings=(*measurement.warnings, _RESIDUAL_SPOILT))
    return _measure(record, POWER_ROLES[:-1], shot, calm_from, healthy)


def _measure(
    record: Record, roles: Sequence[str], shot: Shot, calm_from: int, healthy: Complexes | None
) -> Measurement:
    frequency_hz, before = _fit_before(record, roles, shot, calm_from)
    start, stop = _fault_window(shot, record.rate_hz / frequency_hz)
    cycles = (stop - start) * frequency_hz / record.rate_hz
    if cycles < SHORTEST_CYCLES:
        lasted_ms = (shot.end - shot.inception) / record.rate_hz * 1e3
        raise UnmeasurableError(f"The record holds only {lasted_ms:.0f} ms of the fault: too little to measure.")
    window, warnings = _window(record, roles, (start, stop), shot.inception, frequency_hz)
    doubts = _avoid_saturation(window, roles, before, warnings)
    during = _fit(window, record, roles, frequency_hz, decaying=True)

    # What saturation leaves could lie in any direction.
    spoilt = doubts * during.phasors
    noise = during.noise + (before.noise if before else 0)
    if doubts.any():
        noise = np.vstack((noise, np.diag(spoilt)[doubts > 0], 1j * np.diag(spoilt)[doubts > 0]))
    return Measurement(
        shot=shot,
        frequency_hz=frequency_hz,
        before=_with_residual(before.phasors if before else np.zeros_like(during.phasors)),
        during=_with_residual(during.phasors),
        noise=_with_residual(noise),
        third=_with_residual(during.third - (before.third if before else 0)),
        healthy=_with_residual(before.phasors) if before else healthy,
        window=(start, stop),
        calm_from=calm_from,
        has_residual=RESIDUAL in roles,
        spoilt=tuple(warnings),
        warnings=tuple(warnings.values()),
    )


def measure_steady(record: Record, roles: Sequence[str], frequency_hz: float) -> tuple[float, SineFit, list[str]]:
    """The true frequency, the phasors and any warnings of a steady sine. The first role is a voltage."""
    stop = min(record.sample_count, round(5 * _LONGEST_CYCLES * record.rate_hz / frequency_hz))
    if stop * frequency_hz / record.rate_hz < 0.98:
        raise UnmeasurableError("The record is shorter than one cycle.")
    for span in (min(stop, round(_BEFORE_CYCLES * record.rate_hz / frequency_hz)), stop):
        frequency_hz = _refine_frequency(record, roles[:1], (0, span), frequency_hz)
    window, warnings = _window(record, roles, (0, stop), 0, frequency_hz)
    return frequency_hz, _fit(window, record, roles, frequency_hz, decaying=False), list(warnings.values())


def _fault_window(shot: Shot, cycle: float) -> tuple[int, int]:
    """Leave out the sharpest transient after the inception, and the doubt about where the shot ends."""
    duration = shot.end - shot.inception
    start = shot.inception + math.ceil(min(max(0.2 * duration, 0.1 * cycle), cycle))
    if shot.began_unseen:
        start = max(start, shot.inception + round(_UNSEEN_LEAD_CYCLES * cycle))
    return start, min(shot.end - 1 - round(0.03 * cycle), start + round(_LONGEST_CYCLES * cycle))


def _fit_before(record: Record, roles: Sequence[str], shot: Shot, calm_from: int) -> tuple[float, SineFit | None]:
    cycle = record.rate_hz / shot.frequency_hz
    stop = shot.origin - 2 - round(0.1 * cycle)
    start = max(calm_from, stop - round(_BEFORE_CYCLES * cycle))
    if shot.from_dead or shot.began_unseen or stop - start < SHORTEST_CYCLES * cycle:
        return shot.frequency_hz, None
    frequency_hz = _refine_frequency(record, VOLTAGES, (start, stop), shot.frequency_hz)
    window, _ = _window(record, roles, (start, stop), shot.inception, frequency_hz)
    try:
        return frequency_hz, _fit(window, record, roles, frequency_hz, decaying=False)
    except UnmeasurableError:
        return shot.frequency_hz, None


def _refine_frequency(record: Record, roles: Sequence[str], span: tuple[int, int], frequency_hz: float) -> float:
    for _ in range(3):
        window, _ = _window(record, roles, span, span[0], frequency_hz)
        if window.span_cycles < 1.5 or np.count_nonzero(np.isnan(window.samples.sum(axis=0))) > window.count / 2:
            break
        error = frequency_error(window)
        if abs(error) > 0.05:  # noise, not a sine
            break
        frequency_hz *= 1 + error
        if abs(error) < 1e-4:
            break
    return frequency_hz


def _window(
    record: Record, roles: Sequence[str], span: tuple[int, int], origin: int, frequency_hz: float
) -> tuple[Window, dict[str, str]]:
    """The samples with the clipped ones left out, and a warning for each channel that had any."""
    cycle = record.rate_hz / frequency_hz
    start, stop = span
    samples = np.array([record.signals[role][start:stop] for role in roles], np.float64)
    warnings = {}
    for role, signal in zip(roles, samples, strict=True):
        if (spoilt := clipped(signal, record.full_scale.get(role), cycle)) is not None:
            signal[spoilt] = np.nan
            warnings[role] = (
                f"{role.upper()} is clipped in {spoilt.sum()} of {len(spoilt)} samples; they were left out."
            )
    group = max(int(cycle // _MOST_SAMPLES_PER_CYCLE), 1)
    if group > 1:
        samples = samples[:, : samples.shape[1] // group * group].reshape(len(roles), -1, group).mean(axis=2)
    return Window(samples, cycle / group, (start + (group - 1) / 2 - origin) / cycle), warnings


def _avoid_saturation(window: Window, roles: Sequence[str], before: SineFit | None, warnings: dict[str, str]) -> Floats:
    """Blank the saturated samples. Returns the share by which each phasor may still be wrong."""
    doubts = np.zeros(len(roles))
    currents = np.where(np.isfinite(window.samples[3:]), window.samples[3:], 0.0)
    sizes_a = [math.sqrt(current @ current / window.count) for current in currents]
    heavy_a = max(_SATURATING_RISE * largest_current_a(before.phasors) if before else 0.0, 0.3 * max(sizes_a))
    for channel in (3 + place for place, size_a in enumerate(sizes_a) if size_a > heavy_a):
        if found := saturation(window, channel):
            window.samples[channel, found.spoilt] = np.nan
            doubts[channel] = found.doubt
            avoided = found.spoilt.mean() > 0.05
            outcome = "only its sound stretches were used" if avoided else "the interval is wider for it"
            warnings[roles[channel]] = f"{roles[channel].upper()} shows a saturated current transformer; {outcome}."
    return doubts


def _fit(window: Window, record: Record, roles: Sequence[str], frequency_hz: float, *, decaying: bool) -> SineFit:
    for role, known in zip(roles, np.isfinite(window.samples).sum(axis=1).tolist(), strict=True):
        if known < max(_LEAST_SHARE_KNOWN * window.count, _FEWEST_KNOWN):
            raise UnmeasurableError(f"Nearly all of {role.upper()} is clipped or missing.")
    fit = fit_sines(window, decaying=decaying)
    if not record.skew_s:
        return fit
    on_time = np.exp(-2j * math.pi * frequency_hz * np.array([record.skew_s.get(role, 0.0) for role in roles]))
    return SineFit(fit.phasors * on_time, fit.noise * on_time, fit.third * on_time**3)


def _with_residual(phasors: Complexes) -> Complexes:
    if phasors.shape[-1] == len(POWER_ROLES):
        return phasors
    return np.concatenate((phasors, phasors[..., 3:6].sum(axis=-1, keepdims=True)), axis=-1)
