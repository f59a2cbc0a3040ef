"""Symmetrical components. A state is the RMS phasors of va, vb, vc, ia, ib, ic and the residual current."""

import cmath
import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hal.jit import kernel
from relay.model.arrays import Complexes
from relay.signals.arithmetic import magnitude

Number = TypeVar("Number", np.float64, np.complex128)

VA, IA, IN = 0, 3, 6  # places in a state
STATE_SIZE = 7

TURN = cmath.exp(2j * math.pi / 3)
BALANCED = np.array([1, TURN.conjugate(), TURN])
_NEXT_PHASE = np.array([1, 2, 0])


@kernel
def sequences(state: Complexes, first: int) -> tuple[complex, complex, complex]:
    """The zero, positive and negative sequence of the three phasors from `first` on."""
    a, b, c = state[first], state[first + 1], state[first + 2]
    back = TURN.conjugate()
    return (a + b + c) * (1 / 3), (a + TURN * b + back * c) * (1 / 3), (a + back * b + TURN * c) * (1 / 3)


@kernel
def rotation(earlier: Complexes, later: Complexes, least_v: float) -> complex:
    """The unit phasor that turns one state's line voltages on to another's; 1 if they are below `least_v`."""
    _, earlier1, earlier2 = sequences(earlier, VA)
    _, later1, later2 = sequences(later, VA)
    product = later1 * earlier1.conjugate() + later2 * earlier2.conjugate()
    size = magnitude(product)
    return product * (1 / size) if size > least_v * least_v else 1 + 0j


def between_phases(phases: NDArray[Number]) -> NDArray[Number]:
    """A − B, B − C and C − A."""
    return phases - phases.take(_NEXT_PHASE, axis=0)
