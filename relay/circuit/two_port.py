"""A uniform line between two points, for the kernels. Currents flow along it."""

from hal.jit import routine
from relay.signals.arithmetic import scaled

_SERIES_LIMIT = 0.1  # of (γl)²: up to here, five terms are exact to 1e-11
_MOST_HALVINGS = 40


@routine
def two_port(series: complex, shunt: complex, length_m: float) -> tuple[complex, complex, complex]:
    """ch γl, Zc·sh γl and sh γl / Zc of a line with these per-metre values. Either of them may be zero."""
    impedance, admittance = scaled(series, length_m), scaled(shunt, length_m)
    square, halvings = impedance * admittance, 0
    while abs(square.real) + abs(square.imag) > _SERIES_LIMIT and halvings < _MOST_HALVINGS:
        square, halvings = scaled(square, 1 / 4), halvings + 1
    cosh = 1 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + scaled(square, 1 / 40320))))
    sinhc = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + scaled(square, 1 / 362880))))
    for _ in range(halvings):
        cosh, sinhc = scaled(cosh * cosh, 2.0) - 1, sinhc * cosh
    return cosh, impedance * sinhc, admittance * sinhc


@routine
def through(
    voltage: complex, current: complex, cosh: complex, impedance: complex, admittance: complex
) -> tuple[complex, complex]:
    """The voltage and current past a line whose `two_port` is at hand."""
    return cosh * voltage - impedance * current, cosh * current - admittance * voltage
