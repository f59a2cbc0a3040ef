"""Phasors that carry their own derivatives with respect to the named doubts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from relay.model.arrays import Complexes, Floats
from relay.model.doubts import Doubt


@dataclass(frozen=True, slots=True, eq=False)
class Uncertain:
    value: Complexes  # [row]
    slopes: Complexes  # [row, doubt], in the order of a Tally. Doubts that were named later have no effect.

    @classmethod
    def known(cls, value: ArrayLike) -> Self:
        values = np.asarray(value, np.complex128)
        return cls(values, np.zeros((len(values), 0), np.complex128))

    @classmethod
    def stacked(cls, parts: Sequence["Uncertain"]) -> Self:
        width = max(part.slopes.shape[1] for part in parts)
        return cls(
            np.concatenate([part.value for part in parts]), np.concatenate([part.widened(width) for part in parts])
        )

    def widened(self, width: int) -> Complexes:
        slopes = np.zeros((len(self.value), width), np.complex128)
        slopes[:, : self.slopes.shape[1]] = self.slopes
        return slopes

    def __add__(self, other: "Uncertain | Complexes | Floats") -> "Uncertain":
        if not isinstance(other, Uncertain):
            return Uncertain(self.value + other, self.slopes)
        is_wider = self.slopes.shape[1] > other.slopes.shape[1]
        narrow, wide = (other.slopes, self.slopes) if is_wider else (self.slopes, other.slopes)
        slopes = wide.copy()
        slopes[:, : narrow.shape[1]] += narrow
        return Uncertain(self.value + other.value, slopes)

    def through(self, matrix: Floats | Complexes) -> "Uncertain":
        return Uncertain(matrix @ self.value, matrix @ self.slopes)

    def times_exp(self, exponent: "Uncertain") -> "Uncertain":
        """Row by row, or with one exponent for all."""
        factor = np.exp(exponent.value)
        value = self.value * factor
        return Uncertain(value, self.slopes * factor[:, None]) + Uncertain(0 * value, value[:, None] * exponent.slopes)


class Tally:
    """The doubts that have been named so far, and the value at which each is taken."""

    def __init__(self, learnt: Mapping[Doubt, float]) -> None:
        self._learnt = learnt
        self._columns: dict[Doubt, int] = {}
        self.values: Floats = np.zeros(0)

    def __len__(self) -> int:
        return len(self._columns)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return tuple(self._columns)

    def spread(self, doubts: Sequence[Doubt], sigmas: ArrayLike) -> Uncertain:
        """Zero, but for these doubts. `sigmas` is [row, doubt]: what one standard deviation of each adds."""
        columns = [self._columns.setdefault(doubt, len(self._columns)) for doubt in doubts]
        if len(self.values) < len(self):
            added = [self._learnt.get(doubt, 0.0) for doubt in self.doubts[len(self.values) :]]
            self.values = np.append(self.values, added)
        effects = np.asarray(sigmas)
        slopes = np.zeros((len(effects), len(self.values)), np.complex128)
        slopes[:, columns] = effects
        return Uncertain(slopes @ self.values, slopes)

    def any_way(self, group: str, member: str, sigmas: Floats | Complexes) -> Uncertain:
        """The same for errors of any angle, one for each column of `sigmas`, that are new with each shot."""
        return self.spread(any_angle(group, member, sigmas.shape[1]), np.concatenate((sigmas, 1j * sigmas), axis=1))


@lru_cache(maxsize=256)
def any_angle(group: str, member: str, count: int) -> tuple[Doubt, ...]:
    """The real parts of so many errors, and then their imaginary parts."""
    return tuple(Doubt(group, f"{member} {k}, {part}") for part in ("real", "imaginary") for k in range(count))


def in_parts(rows: Complexes, axis: int = 0) -> Floats:
    """The real parts of the rows, and then their imaginary parts."""
    return np.concatenate((rows.real, rows.imag), axis=axis)


def in_pairs(rows: Complexes) -> Floats:
    """From [line, row, doubt] to twice the rows: each one's real part, and then its imaginary part."""
    lines, count, doubts = rows.shape
    return np.stack((rows.real, rows.imag), axis=2).reshape(lines, 2 * count, doubts)
