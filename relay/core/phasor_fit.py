"""Least-squares fits of a sine to a stretch of samples, good enough to tell what kind of state it is."""

import cmath
import math

import numpy as np

from hal.jit import routine, vector_kernel
from relay.core.fourier import Samples
from relay.model.arrays import Complexes, Floats
from relay.signals.arithmetic import dot, scaled, turned
from relay.signals.inverse import invert
from relay.signals.sequences import rotation

# A fit takes the first few of: cosine, sine, a constant, an offset that decays in a cycle, and the second harmonic.
PREDICTOR_TERMS = 4
_MOST_TERMS = 6
_FREQUENCY_SPAN_CYCLES = 4


def fit_phasors(samples: Samples, cycle: float, origin: float = 0.0, *, offset: bool = True) -> Complexes:
    """The RMS phasors [harmonic − 1, channel] of the first two harmonics; the first's angles at the sample `origin`.

    A short stretch cannot tell the later terms from the fundamental, so it goes without them.
    """
    cycles = len(samples) / cycle if offset else 0
    count = _MOST_TERMS if cycles >= 1.4 else PREDICTOR_TERMS if cycles >= 0.9 else 3 if cycles >= 0.6 else 2
    phasors = np.zeros((2, samples.shape[1]), np.complex128)
    scale = cmath.rect(math.sqrt(0.5), math.tau * origin / cycle)
    work = np.empty((_MOST_TERMS + 1, len(samples))), np.empty((count, count))
    _fit(_packed(samples), math.tau / cycle, scale, *work, phasors)
    return phasors


def fit_errors(samples: Samples, cycle: float) -> Floats:
    """Recursive residuals [channel, scan] (Brown, Durbin and Evans, 1975), for all scans but the first few.

    Each is a sample's error against the fit to all those before it, scaled so that noise gives it one variance.
    """
    scans, channels = samples.shape
    errors = np.empty((channels, scans - PREDICTOR_TERMS))
    work = np.empty((_MOST_TERMS, scans)), np.zeros((PREDICTOR_TERMS + 1, PREDICTOR_TERMS + channels))
    _rotate_in(_packed(samples), math.tau / cycle, *work, errors)
    return errors


def refine_cycle(samples: Samples, cycle: float, live_v: float) -> float:
    """The length of a cycle in samples, from how far the voltages turn over the last few cycles of a steady stretch."""
    length = round(cycle)
    apart = min(len(samples) - length, _FREQUENCY_SPAN_CYCLES * length)
    if apart < length / 2:
        return cycle
    # Half cycles apart, the harmonics and the error in `cycle` leak into both windows alike.
    apart = min(round(math.floor(2 * apart / length) * cycle / 2), apart)
    windows = samples[-length - apart :][:length], samples[-length:]
    earlier, later = (fit_phasors(window, cycle, offset=False)[0] for window in windows)
    turn = rotation(earlier, later, live_v)
    if turn == 1:  # there is no voltage to go by
        return cycle
    surplus_rad = cmath.phase(turn * cmath.exp(-2j * math.pi * apart / cycle))
    return 1 / (1 / cycle + surplus_rad / (2 * math.pi * apart))


def _packed(samples: Samples) -> Samples:
    """One layout for the kernels, or they would be compiled again at the first real event."""
    return np.ascontiguousarray(samples, np.float32)


@routine
def _fill_terms(scan_rad: float, terms: Floats) -> None:
    turn, fade = turned(scan_rad), math.exp(-scan_rad / math.tau)
    wave, offset = 1 + 0j, 1.0
    for scan in range(terms.shape[1]):
        second = wave * wave
        terms[0, scan], terms[1, scan], terms[2, scan], terms[3, scan] = wave.real, wave.imag, 1.0, offset
        terms[4, scan], terms[5, scan] = second.real, second.imag
        wave, offset = wave * turn, offset * fade


@vector_kernel
def _fit(samples: Samples, scan_rad: float, scale: complex, terms: Floats, normal: Floats, phasors: Complexes) -> None:
    """By the normal equations of the first `len(normal)` terms. The last row of `terms` is spare."""
    count, signal = len(normal), terms[_MOST_TERMS]
    _fill_terms(scan_rad, terms)
    for row in range(count):
        for column in range(row + 1):
            normal[row, column] = normal[column, row] = dot(terms[row], terms[column])
    invert(normal, 0.0, 0.0)
    for channel in range(samples.shape[1]):
        for scan in range(len(samples)):
            signal[scan] = samples[scan, channel]
        for term in range(count):
            share = scaled(scale, dot(terms[term], signal))
            phasors[0, channel] += share * complex(normal[0, term], -normal[1, term])
            if count == _MOST_TERMS:
                phasors[1, channel] += share * complex(normal[4, term], -normal[5, term])


@vector_kernel
def _rotate_in(samples: Samples, scan_rad: float, terms: Floats, triangle: Floats, errors: Floats) -> None:
    """Givens rotations take each scan into the triangle. What is left of the scan, in its last row, is the errors."""
    _fill_terms(scan_rad, terms)
    row, channels = triangle[PREDICTOR_TERMS], samples.shape[1]
    for scan in range(len(samples)):
        for term in range(PREDICTOR_TERMS):
            row[term] = terms[term, scan]
        for channel in range(channels):
            row[PREDICTOR_TERMS + channel] = samples[scan, channel]
        for term in range(PREDICTOR_TERMS):
            kept = triangle[term]
            pivot = math.sqrt(kept[term] * kept[term] + row[term] * row[term])
            if pivot > 0:
                cosine, sine = kept[term] / pivot, row[term] / pivot
                for k in range(len(row)):
                    kept[k], row[k] = cosine * kept[k] + sine * row[k], cosine * row[k] - sine * kept[k]
        for channel in range(channels if scan >= PREDICTOR_TERMS else 0):
            errors[channel, scan - PREDICTOR_TERMS] = row[PREDICTOR_TERMS + channel]
