"""Smoothing, noise and the fronts of a sampled wave. Places and widths are in samples."""

import math
from typing import NamedTuple

import numpy as np

from relay.model.arrays import Flags, Floats
from relay.model.record import CLIPPED_SHARE, Record

_NOISE_BLOCKS = 64
_SHORTEST_BLOCK = 16
# A true peak flattens by a step of the converter at a time. A clipped one meets its top faster than this.
_CLIPPED_SHOULDER = 4
# How many standard deviations of noise a front must reach: beyond chance in the longest record.
NOISE_MARGIN = 8


class Front(NamedTuple):
    """A pulse in a signal: its top, and the samples either side at which it has fallen to half."""

    start: int
    top: int
    end: int

    @property
    def width(self) -> int:
        return max(self.end - self.start - 1, 1)


def smooth(signal: Floats, width: float) -> Floats:
    """A triangular average, about `width` samples wide at half its height. It delays nothing."""
    size = round(width)
    if size < 2:
        return signal
    padded = np.concatenate((np.full(size, signal[:size].mean()), signal, np.full(size - 1, signal[-size:].mean())))
    for _ in range(2):
        sums = np.cumsum(padded)
        padded = np.concatenate(([sums[size - 1]], sums[size:] - sums[:-size])) / size
    return padded[1:]


def slope(signal: Floats, width: float) -> Floats:
    """The smoothed change per sample. It turns a step into a pulse, and takes away offsets."""
    change: Floats = np.gradient(smooth(signal, width))
    return change


def block_means(signal: Floats, size: int) -> Floats:
    means: Floats = signal[: len(signal) // size * size].reshape(-1, size).mean(axis=1)
    return means


def noise_of(signal: Floats) -> float:
    """The standard deviation in the signal's quiet stretches."""
    size = min(max(len(signal) // _NOISE_BLOCKS, _SHORTEST_BLOCK), len(signal))
    blocks = signal[: len(signal) // size * size].reshape(-1, size)
    return float(np.sort(blocks.std(axis=1))[len(blocks) // 8])


def resolution_of(signal: Floats) -> float:
    """The converter's step. A quiet channel shows no noise at all until it flickers by one."""
    changes = np.abs(np.diff(signal))
    return float(changes[changes > 0].min()) if changes.any() else 0.0


def front_at(pulses: Floats, top: int, level: float = 0.5) -> Front:
    """The positive pulse around `top`, as far as it stays above this share of its height."""
    low = np.flatnonzero(pulses < level * pulses[top])
    after = int(np.searchsorted(low, top))
    return Front(int(low[after - 1]) if after else 0, top, int(low[after]) if after < len(low) else len(pulses) - 1)


def first_front(pulses: Floats, threshold: float) -> Front | None:
    """The first positive pulse that passes the threshold. It lasts until it has lost half of its height."""
    above = pulses > threshold
    if not above.any():
        return None
    start = int(above.argmax())
    rest = pulses[start:]
    fallen = rest < np.maximum.accumulate(rest) / 2
    return front_at(pulses, start + int(rest[: int(fallen.argmax()) if fallen.any() else None].argmax()))


def slope_noise(noise: float, width: float) -> float:
    """What is left of white noise in the slope at this width."""
    return noise * min(math.sqrt(2 / max(width, 1) ** 3), math.sqrt(0.5))


def rise_at(signal: Floats, onset: int) -> Front:
    """The slope's pulse where a signal starts to rise, smoothed no more than its noise demands."""
    width, noise = 1, noise_of(signal)
    while True:
        rising = slope(signal, width)
        ahead = rising[onset:]
        fallen = ahead < np.maximum.accumulate(ahead) / 2
        top = onset + int(ahead[: int(fallen.argmax()) or None].argmax())
        if rising[top] > NOISE_MARGIN * max(slope_noise(noise, width), noise_of(rising)) or 4 * width > onset:
            return front_at(rising, top)
        width *= 2


def steepest_rise(signal: Floats, start: int, stop: int) -> Front:
    """The slope's highest pulse within a stretch, smoothed no more than its noise demands."""
    width, noise, start = 1, noise_of(signal), max(start, 0)
    while True:
        rising = slope(signal, width)
        top = start + int(rising[start:stop].argmax())
        if (
            rising[top] > 2 * NOISE_MARGIN * max(slope_noise(noise, width), noise_of(rising))
            or 4 * width > stop - start
        ):
            return front_at(rising, top)
        width *= 2


def on_time(record: Record, role: str) -> Floats:
    """A signal at the nominal times of its samples, with its gaps bridged."""
    signal = np.asarray(record.signals[role], np.float64)
    signal, late = bridged(signal, ~np.isfinite(signal)), record.skew_s.get(role, 0.0) * record.rate_hz
    samples = np.arange(len(signal))
    return np.interp(samples, samples + late, signal) if late else signal


def lost_samples(record: Record, roles: tuple[str, ...]) -> Flags:
    """Where any of these signals is missing or clipped: at its full scale, or flat at an extreme that it runs into."""
    lost = np.zeros(record.sample_count, np.bool_)
    for role in roles:
        signal = record.signals[role]
        lost |= ~(np.abs(signal) < CLIPPED_SHARE * record.full_scale.get(role, np.inf))
        signal = bridged(signal, ~np.isfinite(signal))
        jumps = np.abs(np.diff(signal[:-1])) > _CLIPPED_SHOULDER * max(resolution_of(signal), noise_of(signal))
        for extreme in (signal == signal.max(), signal == signal.min()):
            if (jumps & extreme[1:-1] & extreme[2:]).any() and extreme.sum() > 2:
                lost |= extreme
    return lost


def bridged(signal: Floats, lost: Flags) -> Floats:
    """The signal with straight lines in place of the lost samples."""
    if not lost.any():
        return signal
    if lost.all():
        return np.zeros(len(signal))
    return np.interp(np.arange(len(signal)), np.flatnonzero(~lost), signal[~lost])
