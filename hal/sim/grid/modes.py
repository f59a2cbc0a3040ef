"""Splits coupled wires into modes, each of which is one plain branch."""

from typing import NamedTuple

import numpy as np

from hal.sim.solving.circuit import Floats, Wiring

_LEAST_SHARE = 1e-9


class Mode(NamedTuple):
    """The same part of two matrices."""

    wiring: Wiring
    first: float
    second: float


def at_least(matrix: Floats, phases: tuple[int, ...], least: float = 0.0) -> Floats:
    """The nearest matrix that is positive on these phases. Rounded or mistyped data must not make energy."""
    where, made = np.ix_(phases, phases), np.zeros((3, 3))
    values, vectors = np.linalg.eigh(matrix[where])
    made[where] = vectors * np.maximum(values, max(least, _LEAST_SHARE * values[-1])) @ vectors.T
    return made


def split(first: Floats, second: Floats, phases: tuple[int, ...]) -> list[Mode]:
    """Wirings that make both impedance matrices diagonal. Their branches in parallel are exact at any frequency.

    Only the second matrix may have negative parts.
    """
    where = np.ix_(phases, phases)
    first = at_least(first, phases, _LEAST_SHARE * np.abs(second).max() * (not first.any()))
    whitening = np.linalg.inv(np.linalg.cholesky(first[where]))
    wirings = np.zeros((len(phases), 3))
    wirings[:, phases] = np.linalg.eigh(whitening @ second[where] @ whitening.T)[1].T @ whitening
    wirings /= np.linalg.norm(wirings, axis=1, keepdims=True)
    return [Mode(tuple(each.tolist()), float(each @ first @ each), float(each @ second @ each)) for each in wirings]
