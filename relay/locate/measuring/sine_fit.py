"""Phasors by least squares, beside the harmonics and the decaying offset, with the errors that the fit leaves."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hal.jit import kernel
from relay.model.arrays import Complexes, Flags, Floats, Integers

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

    cycles: Floats  # each sample's time, in cycles of the power frequency from where angles are taken
    samples: Floats  # [sample, channel]; NaN is left out

    @property
    def span_cycles(self) -> float:
        return float(self.cycles[-1] - self.cycles[0]) * len(self.cycles) / (len(self.cycles) - 1)


@dataclass(frozen=True, slots=True, eq=False)
class SineFit:
    phasors: Complexes  # RMS, by channel
    noise: Complexes  # [NOISE_COUNT, channel]: independent errors of one standard deviation
    third: Complexes  # the third harmonic; zero where it could not be fitted


def basis(window: Window, *, decaying: bool, harmonics: bool) -> Floats:
    """[sample, term]. The first two terms weigh the real and the imaginary part of the RMS phasor."""
    span = window.span_cycles
    nyquist_order = len(window.cycles) / span / 2
    orders = [1, *(order for order in _HARMONICS if harmonics and span >= 1.4 and order < 0.9 * nyquist_order)]
    decays = _DECAY_CYCLES[: min(math.ceil(span / 1.2), 3) if decaying else 0]
    rates = np.array([0.0, *(1 / decay for decay in decays)])
    return _terms(window.cycles, np.array(orders), rates)


@kernel
def _terms(cycles: Floats, orders: Integers, rates: Floats) -> Floats:
    terms = np.empty((len(cycles), 2 * len(orders) + len(rates)))
    for n in range(len(cycles)):
        turn = complex(math.cos(2 * math.pi * cycles[n]), -math.sin(2 * math.pi * cycles[n]))
        wave, reached = complex(math.sqrt(2)), 0
        for k in range(len(orders)):
            while reached < orders[k]:
                wave, reached = wave * turn, reached + 1
            terms[n, 2 * k], terms[n, 2 * k + 1] = wave.real, wave.imag
        for k in range(len(rates)):
            terms[n, 2 * len(orders) + k] = math.exp((cycles[0] - cycles[n]) * rates[k])
    return terms


def solver(terms: Floats, weights: Floats | Flags) -> Floats:
    """[term, sample]: the weighted least-squares coefficients are this times the samples."""
    weighted = terms.T * weights
    normal = weighted @ terms
    normal.flat[:: len(normal) + 1] += 1e-11 * normal[0, 0]  # the decays are nearly alike
    solved: Floats = np.linalg.inv(normal) @ weighted
    return solved


def fit_sines(window: Window, *, decaying: bool) -> SineFit:
    channels = window.samples.shape[1]
    found = np.zeros((2 + NOISE_COUNT, channels), np.complex128)
    known = np.isfinite(window.samples)
    whole = known.all(axis=0)
    groups = [np.flatnonzero(whole), *np.flatnonzero(~whole)[:, None]]
    for group in filter(len, groups):
        present = known[:, group[0]]
        # Where every peak is missing, harmonics could stand in for the sine itself.
        terms = basis(window, decaying=decaying, harmonics=bool(present.mean() > 0.95))
        samples = np.where(present[:, None], window.samples[:, group], 0.0)
        found[:, group] = _filters(terms, _taper(window) * present) @ samples
    return SineFit(found[0], found[2:], found[1])


def frequency_error(window: Window) -> float:
    """By what share the true frequency exceeds the one that the window's cycles were counted in."""
    known = np.isfinite(window.samples.sum(axis=1))
    terms = basis(window, decaying=False, harmonics=window.span_cycles >= 2.5)
    drifting = terms[:, :2] * (window.cycles - window.cycles.mean())[:, None]
    found = solver(np.hstack((terms, drifting)), known) @ np.where(known[:, None], window.samples, 0.0)
    phasors, drift = found[0] + 1j * found[1], found[-2] + 1j * found[-1]
    return float(np.vdot(phasors, drift).imag / (np.vdot(phasors, phasors).real + 1e-300) / (2 * math.pi))


def _taper(window: Window) -> Floats:
    """Soft ends keep the line's ringing out of the phasors. Under two cycles they would cost more than they save."""
    depth = min(max(window.span_cycles - 1, 0.0), 1.0)
    count = len(window.cycles)
    weights: Floats = 1 - depth * np.cos(math.pi * (np.arange(count) + 0.5) / count) ** 2
    return weights


@lru_cache(maxsize=16)
def _detuning(count: int) -> Complexes:
    turned: Complexes = np.exp(2j * math.pi / count * np.outer(_NOISE_TURNS, np.arange(count)))
    return turned


def _filters(terms: Floats, weights: Floats) -> Complexes:
    """[the phasor, the third harmonic and each sample of the noise; sample]"""
    solved = solver(terms, weights)
    phasor_filter = solved[0] + 1j * solved[1]
    # The same filter, tuned to neighbouring frequencies and blind to all that was fitted, picks up what the phasor
    # filter probably picked up. Errors that are common to the channels keep their pattern.
    detuned = phasor_filter * _detuning(len(terms))
    seen = np.vstack((detuned.real, detuned.imag)) @ terms @ solved
    detuned -= seen[:NOISE_COUNT] + 1j * seen[NOISE_COUNT:]
    strength = np.linalg.norm(detuned) / np.linalg.norm(phasor_filter)
    third_filter = solved[4] + 1j * solved[5] if len(solved) > _MOST_WITHOUT_HARMONICS else 0 * phasor_filter
    return np.vstack((phasor_filter, third_filter, detuned / strength))
