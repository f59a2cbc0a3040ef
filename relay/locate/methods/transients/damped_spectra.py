"""A fault's waveforms as spectra at complex frequencies s = σ + jω, and the way back.

The damping σ makes what wraps round the transform's period negligible, and keeps a line's resonances finite.
"""

import math

import numpy as np

from relay.locate.finding import NotApplicableError
from relay.model.arrays import Complexes, Floats
from relay.model.connections import sensor_signal
from relay.model.measurement import Measurement
from relay.model.record import Record

_DAMPING_NEPERS = 7.0
_LONGEST_LEAD_CYCLES = 3  # of an earlier state of the fault
# These times count standard deviations of the low-pass filter.
_WINDOW_SIGMAS = 40
_SHORTEST_WINDOW_SIGMAS = 16
_LEAD_SIGMAS = 24
_TAIL_SIGMAS = 5.3


def transform(
    record: Record, measurement: Measurement, smoothing_s: float, window_s: float
) -> tuple[Complexes, Complexes, Floats, Floats]:
    """The complex frequencies, each sensor's spectrum, the synthesis matrix and the times that its rows give.

    Every signal passes one Gaussian low-pass filter, whose standard deviation is `smoothing_s`. The window is
    at least `window_s` long, if the fault lasts.
    """
    shot, rate_hz, roles = measurement.shot, record.rate_hz, measurement.sensors
    tail_s = _TAIL_SIGMAS * smoothing_s
    # Start once our filter and the recorder's own have forgotten the inception.
    first_s = tail_s + max(5 / rate_hz, 2e-4)
    last_s = min(
        first_s + max(_WINDOW_SIGMAS * smoothing_s, window_s), (shot.end - 2 - shot.inception) / rate_hz - 2 * tail_s
    )
    if last_s < (least_s := first_s + _SHORTEST_WINDOW_SIGMAS * smoothing_s):
        raise NotApplicableError(f"it needs {(least_s + 2 * tail_s) * 1e3:.0f} ms of the fault")
    cycle = rate_hz / measurement.frequency_hz
    if shot.inception - shot.origin > _LONGEST_LEAD_CYCLES * cycle:
        raise NotApplicableError("it needs the healthy feeder's waveforms just before the inception")
    start, stop = (
        max(shot.origin - round(_LEAD_SIGMAS * smoothing_s * rate_hz), 0),
        shot.inception + round((last_s + 2 * tail_s) * rate_hz),
    )
    samples = np.array([sensor_signal(record, role)[start:stop] for role in roles])
    if shot.origin - start < min(cycle / 2, _LEAD_SIGMAS * smoothing_s * rate_hz / 2) or not np.isfinite(samples).all():
        raise NotApplicableError("it needs every sample from half a cycle before the inception onward")

    sample_s = (np.arange(start, stop) - shot.inception) / rate_hz
    # Fade in before the fault, so that the transform starts from rest, and out after the window.
    fade = _rise(np.arange(stop - start) / (shot.origin - start)) * _rise((sample_s[-1] - sample_s) / tail_s)
    count = 32 * math.ceil(1.05 * len(sample_s) / 32)
    damping = _DAMPING_NEPERS * rate_hz / count
    bins = min(count // 2, math.ceil(_TAIL_SIGMAS / smoothing_s / (2 * math.pi) * count / rate_hz))
    s = damping + 2j * math.pi * rate_hz / count * np.arange(bins)
    steady = _steady_offsets(record, roles, shot.origin, cycle)
    spectra = np.fft.rfft((samples - steady[:, None]) * (fade * np.exp(-damping * sample_s)), count)[:, :bins]
    spectra = spectra * np.exp(-1j * sample_s[0] * s.imag)
    for spectrum, role in zip(spectra, roles, strict=True):
        if role in record.skew_s:
            spectrum *= np.exp(-record.skew_s[role] * s)

    times_s = np.arange(first_s, last_s, 1.5 * smoothing_s)
    synthesis = np.empty((len(times_s), bins), np.complex128)
    synthesis[0] = 2 / count * np.exp((s * smoothing_s) ** 2 / 2 + s * first_s).conj()
    synthesis[0, 0] /= 2
    synthesis[1:] = np.exp(s * (times_s[1] - times_s[0])).conj()
    return s, spectra, synthesis.cumprod(axis=0).view(np.float64), times_s


def _rise(share: Floats) -> Floats:
    clipped = np.minimum(share, 1)  # none is negative
    rise: Floats = clipped - np.sin(2 * math.pi * clipped) / (2 * math.pi)
    return rise


def _steady_offsets(record: Record, roles: tuple[str, ...], inception: int, cycle: float) -> Floats:
    """Each converter's offset, from two cycles before the fault under a window that nulls every harmonic."""
    count = round(2 * cycle)
    start = inception - 2 - round(0.1 * cycle) - count
    if start < 0:
        return np.zeros(len(roles))
    window = np.sin(math.pi * np.minimum(np.arange(0.5, count) / (2 * cycle), 1)) ** 2
    means = np.array([sensor_signal(record, role)[start : start + count] for role in roles]) @ window / window.sum()
    return np.where(np.isfinite(means), means, 0.0)
