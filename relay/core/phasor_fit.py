"""Least-squares phasors of a stretch of samples, good enough to tell what kind of state it is."""

import cmath
import math

import numpy as np

from relay.core.fourier import Samples
from relay.core.sequences import rotation
from relay.model.arrays import Complexes

_OFFSET_CYCLES = 1.0
_FREQUENCY_SPAN_CYCLES = 4


def fit_phasors(samples: Samples, cycle: float, origin: float = 0.0, *, offset: bool = True) -> Complexes:
    """RMS phasors [harmonic − 1, channel] of the first two harmonics, with angles at the sample `origin`.

    A cycle's samples can tell a constant from these, and a cycle and a half a decaying offset too.
    """
    cycles = np.arange(len(samples)) / cycle
    turning = np.exp(2j * math.pi * (cycles - origin / cycle))
    terms = [turning.real, -turning.imag]
    long = len(samples) >= 1.4 * cycle
    if long:
        terms += [(turning**2).real, -(turning**2).imag]
    if offset and len(samples) >= 0.6 * cycle:
        terms.append(np.ones(len(samples)))
    if offset and len(samples) >= 0.9 * cycle:
        terms.append(np.exp(-cycles / _OFFSET_CYCLES))
    basis = np.array(terms)
    parts = np.linalg.solve(basis @ basis.T, basis @ samples) / math.sqrt(2)
    return np.array([parts[0] + 1j * parts[1], parts[2] + 1j * parts[3] if long else np.zeros_like(parts[0])])


def refine_cycle(samples: Samples, cycle: float, live_v: float) -> float:
    """The length of a cycle in samples, from how far the voltages turn over the last few cycles of a steady stretch."""
    length = round(cycle)
    apart = min(len(samples) - length, _FREQUENCY_SPAN_CYCLES * length)
    if apart < length / 2:
        return cycle
    # Half cycles apart, the harmonics and the error in `cycle` leak into both windows alike.
    apart = min(round(math.floor(2 * apart / length) * cycle / 2), apart)
    turning = np.exp(-2j * math.pi / cycle * np.arange(length)) * (math.sqrt(2) / length)
    earlier, later = turning @ samples[-length - apart :][:length], turning @ samples[-length:]
    if rotation(earlier, later, live_v) == 1:
        return cycle
    surplus_rad = cmath.phase(rotation(earlier, later, live_v) * cmath.exp(-2j * math.pi * apart / cycle))
    return 1 / (1 / cycle + surplus_rad / (2 * math.pi * apart))
