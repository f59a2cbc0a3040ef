"""The fundamental of each whole cycle of a file: coarse, but free of any setting except the frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relay.model.arrays import Complexes, Flags, Floats
from relay.model.record import CURRENTS, VOLTAGES, Record

_SINE_SHARE = 0.8  # of a signal's power: with less, it is noise, inrush or a change of state
_TURN = np.exp(2j * np.pi / 3 * np.arange(3))


@dataclass(frozen=True, slots=True, eq=False)
class Phases:
    """Three phases, with a column for each cycle. A cycle with a missing sample is zero."""

    phasors: Complexes  # RMS
    is_sine: Flags

    @property
    def between(self) -> Complexes:
        """a − b, b − c and c − a."""
        return self.phasors - self.phasors[[1, 2, 0]]

    @property
    def residual(self) -> Complexes:
        return np.asarray(self.phasors.sum(axis=0))

    @property
    def rotating(self) -> tuple[Floats, Floats]:
        """The sizes of the positive and the negative sequence."""
        return np.abs(_TURN @ self.phasors) / 3, np.abs(_TURN.conj() @ self.phasors) / 3

    @property
    def largest(self) -> Floats:
        return np.asarray(np.abs(self.phasors).max(axis=0))


def voltages_of(records: Sequence[Record], frequency_hz: float) -> Phases:
    return _phases(records, VOLTAGES, frequency_hz)


def currents_of(records: Sequence[Record], frequency_hz: float) -> Phases:
    return _phases(records, CURRENTS, frequency_hz)


def phasors_of(signals: Sequence[Floats], records: Sequence[Record], frequency_hz: float) -> Complexes:
    """Of one signal of each record."""
    fits = (_fit(signal, record.rate_hz / frequency_hz) for signal, record in zip(signals, records, strict=True))
    return np.concatenate([phasors for phasors, _ in fits])


def lasting(sizes: Floats) -> Floats:
    """What each cycle and one of its neighbours both reach, so that no spike counts."""
    if len(sizes) < 2:
        return sizes
    pairs = np.concatenate(([0], np.minimum(sizes[:-1], sizes[1:]), [0]))
    return np.asarray(np.maximum(pairs[:-1], pairs[1:]))


def _phases(records: Sequence[Record], roles: tuple[str, ...], frequency_hz: float) -> Phases:
    fits = [[_fit(one.signals[role], one.rate_hz / frequency_hz) for one in records] for role in roles]
    phasors = np.array([np.concatenate([phasors for phasors, _ in row]) for row in fits])
    power = sum(np.concatenate([power for _, power in row]) for row in fits)
    return Phases(phasors, (np.abs(phasors) ** 2).sum(axis=0) > _SINE_SHARE * power)


@np.errstate(over="ignore", invalid="ignore")  # a damaged file may hold any number
def _fit(signal: Floats, cycle: float) -> tuple[Complexes, Floats]:
    """Each cycle's phasor against its own first sample, and its power without the offset."""
    length = round(cycle)
    if len(signal) < length:
        return np.zeros(0, np.complex128), np.zeros(0)
    cycles = signal[: len(signal) // length * length].reshape(-1, length)
    real, imaginary, mean = _solver(length, cycle) @ cycles.T
    power = np.vecdot(cycles, cycles) / length - mean**2
    is_whole = np.isfinite(power)
    return np.where(is_whole, real + 1j * imaginary, 0), np.where(is_whole, power, np.inf)


@lru_cache(maxsize=4)
def _solver(length: int, cycle: float) -> Floats:
    """Not the phasor fit's, whose kernels would make `inspect` load the compiler."""
    angles = 2 * math.pi / cycle * np.arange(length)
    terms = np.array([math.sqrt(2) * np.cos(angles), -math.sqrt(2) * np.sin(angles), np.ones(length)])
    return np.asarray(np.linalg.solve(terms @ terms.T, terms), np.float64)
