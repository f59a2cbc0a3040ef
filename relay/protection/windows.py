"""Chooses the samples behind a measurement, and leaves out those that the instruments have spoilt."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relay.model.arrays import Floats
from relay.model.connections import CURRENT_SENSORS, sensor_signal
from relay.model.record import RESIDUAL, Record
from relay.model.shot import Shot
from relay.signals.clipping import clipped
from relay.signals.filtering import FILTER_CYCLES, is_filtered
from relay.signals.frequency import refined_cycle
from relay.signals.phasor_fit import PhasorFit, Window, fit_phasors
from relay.signals.saturation import saturation

_LONGEST_CYCLES = 10
_UNSEEN_LEAD_CYCLES = 0.7  # a fault that seems to precede its record may have begun this far into it
_THINNED_SAMPLES = 13  # a cycle
_MOST_SAMPLES_PER_CYCLE = 400
_LEAST_SHARE_KNOWN, _FEWEST_KNOWN, _FEWEST_IF_WHOLE = 0.15, 7, 4
# A transformer that carries load without distortion does not saturate at less than a few times that current.
_SATURATING_RISE = 3


class UnmeasurableError(Exception):
    """The samples give no phasors. The message says why, as a sentence."""


def fault_window(record: Record, shot: Shot) -> tuple[int, int]:
    """Leave out the sharpest transient after the inception, and the doubt about where the shot ends."""
    cycle, duration = record.rate_hz / shot.frequency_hz, shot.end - shot.inception
    lead = min(max(0.2 * duration, 0.1 * cycle), cycle)
    if shot.began_unseen:
        lead = max(lead, _UNSEEN_LEAD_CYCLES * cycle)
    trail = 1 + round(0.03 * cycle)
    if is_filtered(record, shot.frequency_hz):
        lead, trail = FILTER_CYCLES * cycle, round(unnoticed_cycles(record, shot) * cycle)
    start = shot.inception + math.ceil(lead)
    return start, min(shot.end - trail, start + round(_LONGEST_CYCLES * cycle))


def unnoticed_cycles(record: Record, shot: Shot) -> float:
    """How long before its mark a change may have begun. A filter, or the thinning of a record, blurs its start."""
    cycle = record.rate_hz / shot.frequency_hz
    return 0.5 if cycle < _THINNED_SAMPLES or is_filtered(record, shot.frequency_hz) else 0.1 + 2 / cycle


def window_of(
    record: Record, sensors: Sequence[str], span: tuple[int, int], origin: int, frequency_hz: float
) -> tuple[Window, dict[str, str]]:
    """The samples with the clipped ones left out, and a warning for each sensor that had any."""
    cycle = record.rate_hz / frequency_hz
    start, stop = span
    samples = np.array([sensor_signal(record, sensor)[start:stop] for sensor in sensors], np.float64)
    warnings = {}
    for sensor, signal in zip(sensors, samples, strict=True):
        if (spoilt := clipped(signal, record.full_scale.get(sensor), cycle)) is not None:
            signal[spoilt] = np.nan
            count = f"{spoilt.sum()} of {len(spoilt)}"
            warnings[sensor] = f"{sensor.upper()} is clipped in {count} samples; they were left out."
    group = max(int(cycle // _MOST_SAMPLES_PER_CYCLE), 1)
    if group > 1:
        samples = samples[:, : samples.shape[1] // group * group].reshape(len(sensors), -1, group).mean(axis=2)
    return Window(samples, cycle / group, (start + (group - 1) / 2 - origin) / cycle), warnings


def refined_frequency_hz(record: Record, sensors: Sequence[str], span: tuple[int, int], frequency_hz: float) -> float:
    window, _ = window_of(record, sensors, span, span[0], frequency_hz)
    return frequency_hz * window.samples_per_cycle / refined_cycle(window.samples, window.samples_per_cycle)


def avoid_saturation(
    window: Window, sensors: Sequence[str], before: PhasorFit | None, warnings: dict[str, str]
) -> Floats:
    """Blank the saturated samples. Returns the share by which each phasor may still be wrong."""
    doubts = np.zeros(len(sensors))
    channels = [place for place, sensor in enumerate(sensors) if sensor in CURRENT_SENSORS]
    sizes_a = np.sqrt((np.nan_to_num(window.samples[channels]) ** 2).mean(axis=1))
    load_a = max((abs(before.phasors[at]) for at in channels if sensors[at] != RESIDUAL), default=0) if before else 0
    heavy_a = max(_SATURATING_RISE * load_a, 0.3 * sizes_a.max(initial=0))
    for channel, size_a in zip(channels, sizes_a, strict=True):
        if size_a > heavy_a and (found := saturation(window, channel)):
            window.samples[channel, found.spoilt] = np.nan
            doubts[channel] = found.doubt
            avoided = found.spoilt.mean() > 0.05
            outcome = "only its sound stretches were used" if avoided else "the interval is wider for it"
            warnings[sensors[channel]] = f"{sensors[channel].upper()} shows a saturated current transformer; {outcome}."
    return doubts


def fit_window(
    window: Window, record: Record, sensors: Sequence[str], frequency_hz: float, *, decaying: bool
) -> PhasorFit:
    if window.count < _FEWEST_IF_WHOLE:
        raise UnmeasurableError(
            f"The record holds only {window.count} steady samples of the fault: too few to measure."
        )
    for sensor, known in zip(sensors, np.isfinite(window.samples).sum(axis=1).tolist(), strict=True):
        if known < min(max(_LEAST_SHARE_KNOWN * window.count, _FEWEST_KNOWN), window.count):
            raise UnmeasurableError(f"Nearly all of {sensor.upper()} is clipped or missing.")
    fit = fit_phasors(window, decaying=decaying)
    if not record.skew_s:
        return fit
    on_time = np.exp(-2j * math.pi * frequency_hz * np.array([record.skew_s.get(sensor, 0.0) for sensor in sensors]))
    return replace(fit, phasors=fit.phasors * on_time, noise=fit.noise * on_time, third=fit.third * on_time**3)
