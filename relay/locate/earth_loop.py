"""An earth fault's voltage and current as waveforms at any point, carried there on damped spectra.

The line's operators are exact at each complex frequency s = σ + jω. The damping σ makes what wraps round the
transform's period negligible, and keeps the undamped resonances of the line beyond the fault finite.
"""

import math
from dataclasses import dataclass

import numpy as np

from relay.locate.case import Measurement
from relay.locate.fault_loop import load_scale
from relay.locate.finding import SIGMA_PER_LIMIT, Cause, NotApplicableError
from relay.locate.network import Flow, Network
from relay.locate.trials import Trials, instrument_errors, line_trials
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder
from relay.model.record import Record

LOWEST_RATE_HZ = 2000

# The rows of `EarthLoop.waveforms`.
VOLTAGE, HEAD_CURRENT, NEAR_CHARGING, FAR_CHARGING = range(4)

# Times are counted in standard deviations of the Gaussian low-pass filter, which itself stays within these.
_SMOOTHING_RANGE_S = (3e-4, 1.2e-3)
_WINDOW_SIGMAS = 66
_SHORTEST_WINDOW_SIGMAS = 16
_LONGEST_LEAD_CYCLES = 3
_TAIL_SIGMAS = 5.3
_DAMPING_NEPERS = 7.0
_LOAD_SHAPE = Cause("how the load behaves in the fault", "above the power frequency")


@dataclass(frozen=True, eq=False)
class EarthLoop:
    """The flows have the axes [trial, zero or aerial mode, frequency, segment]; `nominal` has only trial 0."""

    causes: tuple[Cause, ...]
    nominal: Flow
    trials: Flow
    head_current: Complexes  # [trial, frequency], zero mode
    synthesis: Complexes  # [frequency, time]: the real part of a spectrum times this is the filtered waveform
    times_s: Floats  # from the inception

    def waveforms(self, segment: int, past_m: float, *, every_trial: bool = False) -> Floats:
        """[row, trial, time]: the faulted phase's voltage there, and three parts that add up to the fault's current."""
        voltage, arriving, drawn = (self.trials if every_trial else self.nominal).probe(segment, past_m)
        head = self.head_current[: len(voltage)]
        spectra = np.array([voltage.sum(axis=1), 3 * head, 3 * (arriving[:, 0] - head), -3 * drawn[:, 0]])
        return (spectra.reshape(-1, spectra.shape[-1]) @ self.synthesis).real.reshape(4, len(voltage), -1)


def earth_loop(feeder: Feeder, record: Record, measurement: Measurement, phase: int) -> EarthLoop:
    roles = measurement.roles
    s, spectra, synthesis, times_s = _transform(record, roles, measurement, _smoothing_s(feeder, record.rate_hz))
    channel_causes, channel_errors = instrument_errors(feeder, roles)
    # The tolerance is for the power frequency. Above it, an error may stay an angle or grow as a delay does.
    shape_causes = [Cause("transformer phase error", f"{role} above the power frequency") for role in roles]
    trials = line_trials(feeder).extended([*channel_causes, *shape_causes, _LOAD_SHAPE])
    omega = 2 * math.pi * measurement.frequency_hz
    quadrature = (s - omega) / (s + omega)  # j at the power frequency, and causal
    errors = trials.nudges(channel_causes, channel_errors)[..., None]
    shapes = trials.nudges(shape_causes, channel_errors[len(roles) :]).imag[..., None]
    signals = spectra * (1 + errors.real + errors.imag * s / omega + shapes * (quadrature - s / omega))

    # Karenbauer's two aerial modes travel alike, so their sum serves: the faulted phase less the zero mode.
    zero_voltage, summed = signals[:, :3].mean(axis=1), signals[:, 3:6].mean(axis=1)
    zero_current = signals[:, 6] / 3 if measurement.has_residual else summed
    voltage = np.stack((zero_voltage, signals[:, phase] - zero_voltage), axis=1)
    current = np.stack((zero_current, signals[:, 3 + phase] - summed), axis=1)

    series, shunt = trials.lines(s, [0, 1])
    tap = np.zeros_like(series)
    scale = load_scale(trials, measurement, 1 + errors[..., 0])
    tap[:, 1] = _load_admittance(trials, scale, s / omega)[:, :, None] * trials.load_s[:, None, :]
    return EarthLoop(
        causes=trials.causes,
        nominal=Network(trials.parent, trials.length_m, series[:1], shunt[:1], tap[:1]).walk(voltage[:1], current[:1]),
        trials=Network(trials.parent, trials.length_m, series, shunt, tap).walk(voltage, current),
        head_current=zero_current,
        synthesis=synthesis,
        times_s=times_s,
    )


def _smoothing_s(feeder: Feeder, rate_hz: float) -> float:
    """Filter out the feeder's own ringing: near a resonance, a small error in the line data is a large one."""
    inductance_h = max(sum(s.conductor.l0_h_m * s.length_m for s in route) for route in feeder.routes)
    capacitance_f = sum(segment.conductor.c0_f_m * segment.length_m for segment in feeder.segments)
    shortest_s, longest_s = _SMOOTHING_RANGE_S
    return max(min(2 * math.sqrt(inductance_h * capacitance_f), longest_s), shortest_s, 1.7 / rate_hz)


def _load_admittance(trials: Trials, scale: Complexes, s_per_omega: Complexes) -> Complexes:
    """[trial, frequency]: R and L in series that draw `scale`. Whether they really lie in parallel is a doubt."""
    conductance, susceptance = scale.real[:, None], scale.imag[:, None]
    if scale[0].real <= 0 or scale[0].imag >= 0:
        return conductance + susceptance * (s_per_omega - 1) / (s_per_omega + 1)
    in_series = np.abs(scale[:, None]) ** 2 / (conductance - susceptance * s_per_omega)
    in_parallel = conductance - susceptance / s_per_omega
    doubt = trials.nudges([_LOAD_SHAPE], np.array([[complex(SIGMA_PER_LIMIT)]]))
    admittance: Complexes = in_series + doubt * (in_parallel - in_series)
    return admittance


def _transform(
    record: Record, roles: tuple[str, ...], measurement: Measurement, smoothing_s: float
) -> tuple[Complexes, Complexes, Complexes, Floats]:
    """The complex frequencies, each channel's spectrum, the synthesis matrix and the times that it gives."""
    shot, rate_hz = measurement.shot, record.rate_hz
    tail_s = _TAIL_SIGMAS * smoothing_s
    # Start once our filter and the recorder's own have forgotten the inception.
    first_s = tail_s + max(5 / rate_hz, 2e-4)
    last_s = min(first_s + _WINDOW_SIGMAS * smoothing_s, (shot.end - 2 - shot.inception) / rate_hz - 2 * tail_s)
    if last_s < (least_s := first_s + _SHORTEST_WINDOW_SIGMAS * smoothing_s):
        raise NotApplicableError(f"it needs {(least_s + 2 * tail_s) * 1e3:.0f} ms of the fault")
    cycle = rate_hz / measurement.frequency_hz
    origin = shot.inception if shot.evolved_from is None else shot.evolved_from
    if shot.inception - origin > _LONGEST_LEAD_CYCLES * cycle:
        raise NotApplicableError("it needs the healthy feeder's waveforms just before the inception")
    start, stop = max(origin - round(cycle), 0), shot.inception + round((last_s + 2 * tail_s) * rate_hz)
    samples = np.array([record.signals[role][start:stop] for role in roles])
    if origin - start < cycle / 2 or not np.isfinite(samples).all():
        raise NotApplicableError("it needs every sample from half a cycle before the inception onward")

    sample_s = (np.arange(start, stop) - shot.inception) / rate_hz
    # Fade in before the fault, so that the transform starts from rest, and out after the window.
    fade = _rise(np.arange(stop - start) / (origin - start)) * _rise((sample_s[-1] - sample_s) / tail_s)
    count = 64 * math.ceil(1.1 * len(sample_s) / 64)
    damping = _DAMPING_NEPERS * rate_hz / count
    bins = min(count // 2, math.ceil(_TAIL_SIGMAS / smoothing_s / (2 * math.pi) * count / rate_hz))
    s = damping + 2j * math.pi * rate_hz / count * np.arange(bins)
    steady = _steady_offsets(record, roles, origin, cycle)
    spectra = np.fft.rfft((samples - steady[:, None]) * fade * np.exp(-damping * sample_s), count)[:, :bins]
    late_s = sample_s[0] + np.array([record.skew_s.get(role, 0.0) for role in roles])
    spectra *= np.exp(-1j * np.outer(late_s, s.imag))

    times_s = np.arange(first_s, last_s, 1.5 * smoothing_s)
    weights = np.where(np.arange(bins), 2.0, 1.0) / count * np.exp((s * smoothing_s) ** 2 / 2)
    return s, spectra, weights[:, None] * np.exp(np.outer(s, times_s)), times_s


def _rise(share: Floats) -> Floats:
    clipped = np.clip(share, 0, 1)
    rise: Floats = clipped - np.sin(2 * math.pi * clipped) / (2 * math.pi)
    return rise


def _steady_offsets(record: Record, roles: tuple[str, ...], inception: int, cycle: float) -> Floats:
    """Each converter's offset, from two cycles before the fault under a window that nulls every harmonic."""
    count = round(2 * cycle)
    start = inception - 2 - round(0.1 * cycle) - count
    if start < 0:
        return np.zeros(len(roles))
    window = np.sin(math.pi * np.clip((np.arange(count) + 0.5) / (2 * cycle), 0, 1)) ** 2
    means = np.array([record.signals[role][start : start + count] @ window for role in roles]) / window.sum()
    offsets: Floats = np.nan_to_num(means)
    return offsets
