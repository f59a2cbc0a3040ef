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
    if len(signal) < len(template):
        return []
    stride = max(len(template) // _COARSE_POINTS, 1)
    work, found = np.empty(2 * (len(signal) // stride) + 1), np.empty((count, 2))
    count = _match(np.ascontiguousarray(template), np.ascontiguousarray(signal), stride, work, found)
    peaks = {int(lag): coefficient for lag, coefficient in found[:count].tolist()}
    return [Peak(lag, peaks[lag]) for lag in sorted(peaks, key=peaks.__getitem__, reverse=True)]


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
def _match(template: Floats, signal: Floats, stride: int, work: Floats, found: Floats) -> int:
    """Fills rows of `found` with a lag and its φ, and says how many."""
    short, long = len(template) // stride, len(signal) // stride
    few, many, coarse = work[:short], work[short : short + long], work[short + long :]
    _sum_blocks(template, stride, few)
    _sum_blocks(signal, stride, many)
    _correlate(few, many, coarse)
    ceiling, last = math.inf, len(coarse) - 1
    for row in range(len(found)):
        best, height = -1, -math.inf
        for lag in range(len(coarse)):
            value = coarse[lag]
            if (
                height < value < ceiling
                and (lag == 0 or value > coarse[lag - 1])
                and value >= coarse[min(lag + 1, last)]
            ):
                best, height = lag, value
        if best < 0:
            return row
        (found[row, 0], found[row, 1]), ceiling = _climb(template, signal, best * stride, stride), height
    return len(found)


@vector_kernel
def _correlate(template: Floats, signal: Floats, coefficients: Floats) -> None:
    size, lags = len(template), len(coefficients)
    # Eight samples of the template at a time: each pass over the lags then does more sums than loads and stores.
    for lag in range(lags):
        coefficients[lag] = 0.0
    for first in range(0, size - 7, 8):
        a, b, c, d = template[first], template[first + 1], template[first + 2], template[first + 3]
        e, f, g, h = template[first + 4], template[first + 5], template[first + 6], template[first + 7]
        later = signal[first:]
        for lag in range(lags):
            early = a * later[lag] + b * later[lag + 1] + c * later[lag + 2] + d * later[lag + 3]
            coefficients[lag] += (
                early + e * later[lag + 4] + f * later[lag + 5] + g * later[lag + 6] + h * later[lag + 7]
            )
    for index in range(size - size % 8, size):
        a, later = template[index], signal[index:]
        for lag in range(lags):
            coefficients[lag] += a * later[lag]
    template_energy, silence = dot(template, template), _SILENT_ENERGY * dot(signal, signal)
    energy = dot(signal[: size - 1], signal)
    for lag in range(lags):
        energy += signal[lag + size - 1] ** 2
        audible = energy > silence and template_energy > 0
        coefficients[lag] = coefficients[lag] / math.sqrt(template_energy * energy) if audible else 0.0
        energy -= signal[lag] ** 2


@routine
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


@routine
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
