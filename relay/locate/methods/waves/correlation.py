"""Normalised cross-correlation: φ(n) = Σ a(i)·b(i + n) / √(Σ a(i)² · Σ b(i + n)²), for a template a and a signal b."""

import math
from typing import NamedTuple

import numpy as np

from hal.jit import routine, vector_kernel
from relay.model.arrays import Floats
from relay.signals.arithmetic import dot

# The coarse search sees the template as about this many block sums. Sums keep a pulse's area, however narrow it is.
_COARSE_POINTS = 256
# A running sum forgets nothing of a large pulse's rounding error, so a window this much quieter counts as silent.
_SILENT_ENERGY = 1e-12


class Peak(NamedTuple):
    lag: int
    coefficient: float


def correlate(template: Floats, signal: Floats) -> Floats:
    """φ at every lag at which the template lies within the signal."""
    coefficients = np.empty(max(len(signal) - len(template) + 1, 0))
    if len(coefficients):
        _correlate(np.ascontiguousarray(template), np.ascontiguousarray(signal), coefficients)
    return coefficients


def best_matches(template: Floats, signal: Floats, count: int = 1) -> list[Peak]:
    """Up to `count` maxima of φ, the highest first: found on block sums, then refined to the sample."""
    template, signal = np.ascontiguousarray(template), np.ascontiguousarray(signal)
    stride = max(len(template) // _COARSE_POINTS, 1)
    coarse = correlate(_block_sums(template, stride), _block_sums(signal, stride))
    peaks = {Peak(*_climb(template, signal, int(lag) * stride, stride)) for lag in maxima(coarse)[:count]}
    return sorted(peaks, key=lambda peak: -peak.coefficient)


def maxima(values: Floats) -> list[int]:
    """The places of the local maxima, the highest first. Either end may be one."""
    padded = np.concatenate(([-np.inf], values, [-np.inf]))
    places = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    return list(places[np.argsort(-values[places])].tolist())


def summit(values: Floats, place: int) -> tuple[float, float]:
    """The place and height of the parabola through a maximum and its two neighbours."""
    if not 0 < place < len(values) - 1:
        return place, float(values[place])
    before, top, after = values[place - 1 : place + 2].tolist()
    curvature = before - 2 * top + after
    shift = (before - after) / (2 * curvature) if curvature < 0 else 0.0
    return place + shift, top - (before - after) * shift / 4


@vector_kernel
def _correlate(template: Floats, signal: Floats, coefficients: Floats) -> None:
    size = len(template)
    template_energy, silence = dot(template, template), _SILENT_ENERGY * dot(signal, signal)
    energy = dot(signal[: size - 1], signal)
    for lag in range(len(coefficients)):
        energy += signal[lag + size - 1] ** 2
        audible = energy > silence and template_energy > 0
        coefficients[lag] = dot(template, signal[lag:]) / math.sqrt(template_energy * energy) if audible else 0.0
        energy -= signal[lag] ** 2


def _block_sums(signal: Floats, stride: int) -> Floats:
    sums = np.empty(len(signal) // stride)
    _sum_blocks(signal, stride, sums)
    return sums


@vector_kernel
def _sum_blocks(signal: Floats, stride: int, sums: Floats) -> None:
    for block in range(len(sums)):
        samples, total = signal[block * stride :], 0.0
        for index in range(stride):
            total += samples[index]
        sums[block] = total


@routine
def _projection(template: Floats, window: Floats) -> float:
    """φ at one lag, times the template's norm."""
    product = energy = 0.0
    for index in range(len(template)):
        product += template[index] * window[index]
        energy += window[index] * window[index]
    return product / math.sqrt(energy) if energy > 0 else 0.0


@vector_kernel
def _climb(template: Floats, signal: Floats, lag: int, stride: int) -> tuple[int, float]:
    """Walk uphill from a lag, halving the step whenever neither neighbour is higher."""
    last = len(signal) - len(template)
    lag, step = min(lag, last), max(stride // 2, 1)
    best = _projection(template, signal[lag:])
    while step:
        centre = lag
        for trial in (centre - step, centre + step):
            if 0 <= trial <= last:
                value = _projection(template, signal[trial:])
                if value > best:
                    lag, best = trial, value
        if lag == centre:
            step //= 2
    energy = dot(template, template)
    return lag, best / math.sqrt(energy) if energy > 0 else 0.0
