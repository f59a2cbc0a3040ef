"""Telecontrol's readings, and the section formulas that turn them into a distance."""

from msgspec import Struct


class Readings(Struct, frozen=True):
    """RMS values of the faulted phase."""

    head_current_a: float
    head_voltage_v: float
    far_voltage_v: float


class Formulas(Struct, frozen=True):
    """The fitted formulas of a feeder's sections."""
