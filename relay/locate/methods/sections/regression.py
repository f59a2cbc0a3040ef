"""The least-squares fit of one section's formulas."""

import numpy as np

from relay.model.arrays import Floats
from relay.model.formulas import FaultTable, SectionFormula

_COEFFICIENTS = 3


class UnfittableError(Exception):
    """The faults cannot settle the coefficients. The message says what they lack, as a clause."""


def fit_section(section: str, table: FaultTable) -> SectionFormula:
    places, count = len(np.unique(table.distance_m)), len(table.distance_m)
    if places < 2 or len(np.unique(table.resistance_ohm)) < 2 or count <= _COEFFICIENTS:
        raise UnfittableError("it needs four faults or more, at two distances and two resistances at least")
    ones, distance_km = np.ones(count), table.distance_m / 1e3
    a, b = _least_squares([table.far_voltage_v, ones], table.resistance_ohm)
    # The distance is fitted on the resistance as its formula gives it, since that is what it will be fed.
    resistance_ohm = a * table.far_voltage_v + b
    if a <= 0 or resistance_ohm.min() <= 0:
        raise UnfittableError("U2 does not rise steadily enough with the resistance; narrow the range of resistances")
    z_ohm = (table.head_voltage_v - table.far_voltage_v) / table.head_current_a
    k_z, k_r, k_0 = _least_squares([z_ohm, 1 / resistance_ohm, ones], distance_km)
    residual_km = k_z * z_ohm + k_r / resistance_ohm + k_0 - distance_km
    return SectionFormula(
        section,
        a,
        b,
        k_z,
        k_r,
        k_0,
        faults=count,
        places=places,
        rms_residual_km=float(np.sqrt(residual_km @ residual_km / (count - _COEFFICIENTS))),
        worst_residual_km=float(np.abs(residual_km).max()),
        rms_residual_ohm=float(np.std(resistance_ohm - table.resistance_ohm, ddof=2)),
        distance_km=_range(distance_km),
        resistance_ohm=_range(table.resistance_ohm),
        head_current_a=_range(table.head_current_a),
        far_voltage_v=_range(table.far_voltage_v),
    )


def _least_squares(columns: list[Floats], values: Floats) -> list[float]:
    return [float(each) for each in np.linalg.lstsq(np.transpose(columns), values, rcond=None)[0]]


def _range(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())
