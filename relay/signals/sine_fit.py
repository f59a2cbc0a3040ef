"""Phasors by least squares, beside the harmonics and the decaying offset, with the errors that the fit leaves."""

import math
from dataclasses import dataclass

import numpy as np

from hal.jit import vector_kernel
from relay.model.arrays import Complexes, Flags, Floats
from relay.signals.arithmetic import scaled, turned
from relay.signals.inverse import regular_inverse

SHORTEST_CYCLES = 0.6

_HARMONICS = (2, 3, 4, 5, 7, 9, 11, 13)
# Together these imitate any one decay from a sixth of a cycle up. A short window can tell fewer of them from a sine.
_DECAY_CYCLES = (1.5, 0.3, 6.0)
_MOST_WITHOUT_HARMONICS = 3 + len(_DECAY_CYCLES)  # terms
# The noise is sampled this many turns per window away from the power frequency.
_NOISE_TURNS = np.array([-7, -5, -4, -3, -2, -1, 1, 2])
NOISE_COUNT = len(_NOISE_TURNS)


@dataclass(frozen=True, slots=True, eq=False)
class Window:
    """Samples to fit."""

    samples: Floats  # [channel, sample]; NaN is left out
    samples_per_cycle: float  # of the power frequency
    first_cycles: float  # the first sample's time, from where angles are taken

    @property
    def count(self) -> int:
        return int(self.samples.shape[1])

    @property
    def span_cycles(self) -> float:
        return self.count / self.samples_per_cycle


@dataclass(frozen=True, slots=True, eq=False)
class SineFit:
    phasors: Complexes  # RMS, by channel
    noise: Complexes  # [NOISE_COUNT, channel]: independent errors of one standard deviation
    third: Complexes  # the third harmonic; zero where it could not be fitted


def basis(window: Window, *, decaying: bool, harmonics: bool) -> Floats:
    """[term, sample]. The first two terms weigh the real and the imaginary part of the RMS phasor."""
    span = window.span_cycles
    nyquist_order = window.samples_per_cycle / 2
    orders = [1, *(order for order in _HARMONICS if harmonics and span >= 1.4 and order < 0.9 * nyquist_order)]
    decays = _DECAY_CYCLES[: min(math.ceil(span / 1.2), 3) if decaying else 0]
    rates = [*(-1j * math.tau * order for order in orders), 0, *(-1 / decay for decay in decays)]
    terms = np.empty((2 * len(orders) + 1 + len(decays), window.count))
    _fill_terms(np.array(rates), window.first_cycles, 1 / window.samples_per_cycle, terms)
    return terms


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


def solver(terms: Floats, weights: Floats | Flags) -> Floats:
    """[term, sample]: the weighted least-squares coefficients are this times the samples."""
    weighted = terms * weights
    normal = weighted @ terms.T
    return regular_inverse(normal, 0.0, 1e-11 * normal[0, 0]) @ weighted  # the decays are nearly alike


def fit_sines(window: Window, *, decaying: bool) -> SineFit:
    known = np.isfinite(window.samples)
    if known.all():
        found = _fit(window, window.samples, _taper(window), decaying=decaying, harmonics=True)
    else:
        # Where every peak is missing, harmonics could stand in for the sine itself.
        each = [
            _fit(window, signal[None], _taper(window) * present, decaying=decaying, harmonics=present.mean() > 0.95)
            for signal, present in zip(np.nan_to_num(window.samples), known, strict=True)
        ]
        found = np.hstack(each)
    return SineFit(found[0], found[2:], found[1])


def frequency_error(window: Window) -> float:
    """By what share the true frequency exceeds the one that the window's cycles were counted in."""
    known = np.isfinite(window.samples.sum(axis=0))
    terms = basis(window, decaying=False, harmonics=window.span_cycles >= 2.5)
    from_middle_cycles = np.arange((1 - window.count) / 2, window.count / 2) / window.samples_per_cycle
    terms = np.concatenate((terms, terms[:2] * from_middle_cycles))
    found = np.where(known, window.samples, 0.0) @ solver(terms, known).T
    phasors, drift = found[:, 0] + 1j * found[:, 1], found[:, -2] + 1j * found[:, -1]
    return float(np.vdot(phasors, drift).imag / (np.vdot(phasors, phasors).real + 1e-300) / math.tau)


def _taper(window: Window) -> Floats:
    """Soft ends keep the line's ringing out of the phasors. Under two cycles they would cost more than they save."""
    depth = min(max(window.span_cycles - 1, 0.0), 1.0)
    weights: Floats = 1 - depth * np.cos(np.arange(0.5, window.count) * (math.pi / window.count)) ** 2
    return weights


def _fit(window: Window, samples: Floats, weights: Floats, *, decaying: bool, harmonics: bool) -> Complexes:
    """[the phasor, the third harmonic and each sample of the noise; channel]"""
    terms = basis(window, decaying=decaying, harmonics=harmonics)
    solved = solver(terms, weights)
    filters = np.zeros((2 * (2 + NOISE_COUNT), window.count))  # the real and the imaginary part of each
    filters[:2] = solved[:2]
    if len(solved) > _MOST_WITHOUT_HARMONICS:
        filters[2:4] = solved[4:6]
    # The phasor's filter, tuned to neighbouring frequencies and blind to all that was fitted, picks up what it
    # probably picked up itself. Errors that are common to the channels keep their pattern.
    detuned = filters[4:]
    _detune(solved, detuned)
    detuned -= detuned @ terms.T @ solved
    detuned *= math.sqrt(np.vdot(solved[:2], solved[:2]) / np.vdot(detuned, detuned))
    return (samples @ filters.T).view(np.complex128).T.copy()


@vector_kernel
def _detune(solved: Floats, detuned: Floats) -> None:
    count = solved.shape[1]
    for k in range(NOISE_COUNT):
        wave, turn = 1 + 0j, turned(math.tau * _NOISE_TURNS[k] / count)
        for n in range(count):
            value, wave = complex(solved[0, n], solved[1, n]) * wave, wave * turn
            detuned[2 * k, n], detuned[2 * k + 1, n] = value.real, value.imag
