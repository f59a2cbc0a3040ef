"""What is new in each sample: its error against two predictions from the samples before it."""

import math

import numpy as np
from numpy.typing import NDArray

from hal.jit import routine, vector_kernel
from relay.model.arrays import Floats
from relay.signals.arithmetic import turned

Samples = NDArray[np.float32]  # [scan, channel]

PREDICTOR_TERMS = 4  # a cosine, a sine, a constant, and an offset that decays in a cycle


def cycle_differences(samples: Samples, cycle: float, start: int, stop: int) -> Floats:
    """Each sample [channel, scan] less the value a cycle earlier, interpolated exactly for the fundamental."""
    differences = np.empty((samples.shape[1], stop - start))
    _subtract_earlier(samples[start - math.floor(cycle) - 1 : stop], cycle, differences)
    return differences


@vector_kernel
def _subtract_earlier(samples: Samples, cycle: float, differences: Floats) -> None:
    whole, scan_rad = int(cycle), 2 * math.pi / cycle
    near = math.sin((whole + 1 - cycle) * scan_rad) / math.sin(scan_rad)
    far = math.sin((cycle - whole) * scan_rad) / math.sin(scan_rad)
    for scan in range(len(samples) - whole - 1):
        for channel in range(len(differences)):
            earlier = near * samples[scan + 1, channel] + far * samples[scan, channel]
            differences[channel, scan] = samples[scan + whole + 1, channel] - earlier


def fit_errors(samples: Samples, cycle: float) -> Floats:
    """Recursive residuals [channel, scan] (Brown, Durbin and Evans, 1975), for all scans but the first few.

    Each is a sample's error against the fit to all those before it, scaled so that noise gives it one variance.
    """
    scans, channels = samples.shape
    errors = np.empty((channels, scans - PREDICTOR_TERMS))
    work = np.empty((PREDICTOR_TERMS, scans)), np.zeros((PREDICTOR_TERMS + 1, PREDICTOR_TERMS + channels))
    _rotate_in(np.ascontiguousarray(samples, np.float32), math.tau / cycle, *work, errors)
    return errors


@routine
def _fill_terms(scan_rad: float, terms: Floats) -> None:
    turn, fade = turned(scan_rad), math.exp(-scan_rad / math.tau)
    wave, offset = 1 + 0j, 1.0
    for scan in range(terms.shape[1]):
        terms[0, scan], terms[1, scan], terms[2, scan], terms[3, scan] = wave.real, wave.imag, 1.0, offset
        wave, offset = wave * turn, offset * fade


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
