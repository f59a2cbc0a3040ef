"""Least-squares fits of a sine to a stretch of samples, good enough to tell what kind of state it is."""

import cmath
import math

import numpy as np

from hal.jit import kernel
from relay.core.fourier import Samples
from relay.core.sequences import rotation
from relay.model.arrays import Complexes, Floats

# A fit takes the first few of: cosine, sine, a constant, an offset that decays in a cycle, and the second harmonic.
PREDICTOR_TERMS = 4
_MOST_TERMS = 6
_FREQUENCY_SPAN_CYCLES = 4


def fit_phasors(samples: Samples, cycle: float, origin: float = 0.0, *, offset: bool = True) -> Complexes:
    """The RMS phasors [harmonic − 1, channel] of the first two harmonics; the first's angles at the sample `origin`.

    A short stretch cannot tell the later terms from the fundamental, so it goes without them.
    """
    cycles = len(samples) / cycle if offset else 0
    terms = _MOST_TERMS if cycles >= 1.4 else PREDICTOR_TERMS if cycles >= 0.9 else 3 if cycles >= 0.6 else 2
    weights = _fit(samples, cycle, terms)[0]
    return (weights[::4] - 1j * weights[1::4]) * (cmath.exp(2j * math.pi * origin / cycle) / math.sqrt(2))


def fit_errors(samples: Samples, cycle: float) -> Floats:
    """Recursive residuals [channel, scan] (Brown, Durbin and Evans, 1975), for all scans but the first few.

    Each is a sample's error against the fit to all those before it, scaled so that noise gives it one variance.
    """
    return np.ascontiguousarray(_fit(samples, cycle, PREDICTOR_TERMS)[1][:, PREDICTOR_TERMS:])


def refine_cycle(samples: Samples, cycle: float, live_v: float) -> float:
    """The length of a cycle in samples, from how far the voltages turn over the last few cycles of a steady stretch."""
    length = round(cycle)
    apart = min(len(samples) - length, _FREQUENCY_SPAN_CYCLES * length)
    if apart < length / 2:
        return cycle
    # Half cycles apart, the harmonics and the error in `cycle` leak into both windows alike.
    apart = min(round(math.floor(2 * apart / length) * cycle / 2), apart)
    turning = np.exp(-2j * math.pi / cycle * np.arange(length)) * (math.sqrt(2) / length)
    turn = rotation(turning @ samples[-length - apart :][:length], turning @ samples[-length:], live_v)
    if turn == 1:  # there is no voltage to go by
        return cycle
    surplus_rad = cmath.phase(turn * cmath.exp(-2j * math.pi * apart / cycle))
    return 1 / (1 / cycle + surplus_rad / (2 * math.pi * apart))


def _fit(samples: Samples, cycle: float, terms: int) -> tuple[Floats, Floats]:
    """The samples go in with one layout, or the kernel would be compiled again at the first real event."""
    work, errors = np.zeros((_MOST_TERMS + 1, _MOST_TERMS + samples.shape[1])), np.empty(samples.shape[::-1])
    _rotate_in(np.ascontiguousarray(samples, np.float32), 2 * math.pi / cycle, terms, work, errors)
    return work[:_MOST_TERMS, _MOST_TERMS:], errors


@kernel
def _rotate_in(samples: Samples, scan_rad: float, terms: int, work: Floats, errors: Floats) -> None:
    """Givens rotations take each scan into the triangle in `work`, whose right-hand columns end as the weights."""
    row, width = work[_MOST_TERMS], work.shape[1]
    turn, fade = complex(math.cos(scan_rad), math.sin(scan_rad)), math.exp(-scan_rad / (2 * math.pi))
    wave, offset = 1 + 0j, 1.0
    for scan in range(len(samples)):
        second = wave * wave
        row[0], row[1], row[2], row[3], row[4], row[5] = wave.real, wave.imag, 1.0, offset, second.real, second.imag
        wave, offset = wave * turn, offset * fade
        for channel in range(samples.shape[1]):
            row[_MOST_TERMS + channel] = samples[scan, channel]
        for term in range(terms):
            pivot = math.sqrt(work[term, term] * work[term, term] + row[term] * row[term])
            if pivot > 0:
                cosine, sine = work[term, term] / pivot, row[term] / pivot
                for place in range(term, width):
                    kept = work[term, place]
                    work[term, place] = cosine * kept + sine * row[place]
                    row[place] = cosine * row[place] - sine * kept
        for channel in range(samples.shape[1]):
            errors[channel, scan] = row[_MOST_TERMS + channel]
    for term in range(terms - 1, -1, -1):
        for place in range(_MOST_TERMS, width):
            for later in range(term + 1, terms):
                work[term, place] -= work[term, later] * work[later, place]
            work[term, place] /= work[term, term]
