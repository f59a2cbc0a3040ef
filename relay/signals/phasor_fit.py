"""The one phasor fit: least squares, beside the harmonics and the decaying offset, with the errors that it leaves."""

import math
from dataclasses import dataclass

import numpy as np

from hal.jit import vector_kernel
from relay.model.arrays import Complexes, Flags, Floats
from relay.signals.arithmetic import scaled, turned
from relay.signals.inverse import regular_inverse

SHORTEST_CYCLES = 0.6  # less cannot tell even a constant from the sine
HARMONICS_CYCLES = 1.4  # nor less than this a harmonic from the decaying offset

_HARMONICS = (2, 3, 4, 5, 7, 9, 11, 13)
# Together these imitate any one decay from a sixth of a cycle up. A short window can tell fewer of them from a sine.
_DECAY_CYCLES = (1.5, 0.3, 6.0)
# The noise is sampled this many turns per window away from the power frequency.
_NOISE_TURNS = np.array([-7, -5, -4, -3, -2, -1, 1, 2])
NOISE_COUNT = len(_NOISE_TURNS)
_REPORTED_ORDERS = 3


@dataclass(frozen=True, slots=True, eq=False)
class Window:
    """Samples to fit."""

    samples: Floats  # [channel, sample]; NaN is left out
    samples_per_cycle: float  # of the power frequency
    first_cycles: float = 0.0  # the first sample's time, from where angles are taken

    @property
    def count(self) -> int:
        return int(self.samples.shape[1])

    @property
    def span_cycles(self) -> float:
        return self.count / self.samples_per_cycle


@dataclass(frozen=True, slots=True, eq=False)
class PhasorFit:
    """RMS phasors by channel. A harmonic that could not be fitted is zero."""

    phasors: Complexes
    second: Complexes
    third: Complexes
    noise: Complexes  # [error, channel]: independent errors of one standard deviation


def fit_phasors(window: Window, *, decaying: bool, with_noise: bool = True) -> PhasorFit:
    known, weights = np.isfinite(window.samples), _taper(window)
    if known.all():
        found = window.samples @ _filters(window, weights, decaying, True, with_noise).T
    else:
        # Where every peak is missing, harmonics could stand in for the sine itself.
        each = [
            _filters(window, weights * present, decaying, present.mean() > 0.95, with_noise) @ signal
            for signal, present in zip(np.nan_to_num(window.samples), known, strict=True)
        ]
        found = np.array(each)
    phasors = found.view(np.complex128).T.copy()
    return PhasorFit(phasors[0], phasors[1], phasors[2], phasors[_REPORTED_ORDERS:])


def basis(window: Window, *, decaying: bool, harmonics: bool) -> Floats:
    """[term, sample]. The first two terms weigh the real and the imaginary part of the RMS phasor."""
    orders, span = _orders(window, harmonics), window.span_cycles
    spare = max((window.count - 2 * len(orders) - 1) // 2, 0)  # or no sample is left to show the noise
    decays = _DECAY_CYCLES[: min(math.ceil(span / 1.2), spare) if decaying else 0]
    offsets = [0, *(-1 / decay for decay in decays)] if span >= SHORTEST_CYCLES else []
    rates = np.array([*(-1j * math.tau * order for order in orders), *offsets])
    terms = np.empty((2 * len(orders) + len(offsets), window.count))
    _fill_terms(rates, window.first_cycles, 1 / window.samples_per_cycle, terms)
    return terms


def solver(terms: Floats, weights: Floats | Flags) -> Floats:
    """[term, sample]: the weighted least-squares coefficients are this times the samples."""
    weighted = terms * weights
    normal = weighted @ terms.T
    return regular_inverse(normal, 0.0, 1e-11 * (normal[0, 0] + normal[1, 1])) @ weighted  # the decays are nearly alike


def _orders(window: Window, harmonics: bool) -> list[int]:
    fitted = harmonics and window.span_cycles >= HARMONICS_CYCLES
    return [1, *(order for order in _HARMONICS if fitted and order < 0.45 * window.samples_per_cycle)]


@vector_kernel
def _fill_terms(rates: Complexes, first_cycles: float, step_cycles: float, terms: Floats) -> None:
    """An imaginary rate per cycle gives a cosine and a sine. A real one gives a decay from 1."""
    row = 0
    for rate in rates:
        if rate.imag:
            wave, turn = scaled(turned(rate.imag * first_cycles), math.sqrt(2)), turned(rate.imag * step_cycles)
            for n in range(terms.shape[1]):
                terms[row, n], terms[row + 1, n], wave = wave.real, wave.imag, wave * turn
        else:
            left, fade = 1.0, math.exp(rate.real * step_cycles)
            for n in range(terms.shape[1]):
                terms[row, n], left = left, left * fade
        row += 2 if rate.imag else 1


def _taper(window: Window) -> Floats:
    """Soft ends keep the line's ringing out of the phasors. Under two cycles they would cost more than they save."""
    depth = min(max(window.span_cycles - 1, 0.0), 1.0)
    weights: Floats = 1 - depth * np.cos(np.arange(0.5, window.count) * (math.pi / window.count)) ** 2
    return weights


def _filters(window: Window, weights: Floats, decaying: bool, harmonics: bool, with_noise: bool) -> Floats:
    """[the real and the imaginary part of each reported order and of each sample of the noise; sample]"""
    terms = basis(window, decaying=decaying, harmonics=harmonics)
    solved = solver(terms, weights)
    filters = np.zeros((2 * (_REPORTED_ORDERS + NOISE_COUNT * with_noise), window.count))
    fitted = 2 * min(len(_orders(window, harmonics)), _REPORTED_ORDERS)
    filters[:fitted] = solved[:fitted]
    if with_noise:
        # The phasor's filter, tuned to neighbouring frequencies and blind to all that was fitted, picks up what it
        # probably picked up itself. Errors that are common to the channels keep their pattern.
        detuned = filters[2 * _REPORTED_ORDERS :]
        _detune(solved, detuned)
        detuned -= detuned @ terms.T @ solved
        detuned *= math.sqrt(np.vdot(solved[:2], solved[:2]) / np.vdot(detuned, detuned))
    return filters


@vector_kernel
def _detune(solved: Floats, detuned: Floats) -> None:
    count = solved.shape[1]
    for k in range(NOISE_COUNT):
        wave, turn = 1 + 0j, turned(math.tau * _NOISE_TURNS[k] / count)
        for n in range(count):
            value, wave = complex(solved[0, n], solved[1, n]) * wave, wave * turn
            detuned[2 * k, n], detuned[2 * k + 1, n] = value.real, value.imag
