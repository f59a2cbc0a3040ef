"""Arithmetic for the kernels, where numba's own is slow or needs SciPy."""

import math

from hal.jit import routine
from relay.model.arrays import Floats


@routine
def dot(one: Floats, other: Floats) -> float:
    """Over the length of the first."""
    total = 0.0
    for k in range(len(one)):
        total += one[k] * other[k]
    return total


@routine
def squared(value: complex) -> float:
    """|value|²"""
    return value.real * value.real + value.imag * value.imag


@routine
def magnitude(value: complex) -> float:
    """Several times faster than abs(), which guards against an overflow that no phasor comes near."""
    return math.sqrt(squared(value))


@routine
def scaled(value: complex, factor: float) -> complex:
    """Numba would make the factor complex, and multiply by its zero too."""
    return complex(value.real * factor, value.imag * factor)


@routine
def turned(angle_rad: float) -> complex:
    """The unit phasor at this angle."""
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@routine
def reciprocal(value: complex) -> complex:
    """Numba's complex division raises at zero, and branches."""
    return scaled(value.conjugate(), 1 / squared(value))
