"""Telecontrol's readings, and the section formulas that turn them into a distance."""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from relay.model.arrays import Floats
from relay.model.conductor import Conductor
from relay.model.feeder import Feeder
from relay.model.settings.table import Finite, NotNegative, Positive

Range = tuple[NotNegative, Positive]
_TYPED_DECIMALS = 12


class Readings(Struct, frozen=True):
    """RMS values of the faulted phase."""

    head_current_a: float
    head_voltage_v: float
    far_voltage_v: float


@dataclass(frozen=True, slots=True, eq=False)
class FaultTable:
    """Faults at known places, and the readings of each."""

    distance_m: Floats
    resistance_ohm: Floats
    head_current_a: Floats
    head_voltage_v: Floats
    far_voltage_v: Floats


class SectionFormula(Struct, frozen=True, forbid_unknown_fields=True):
    """z = (U1 − U2)/I1, R_f = a·U2 + b, and d = k_z·z + k_r/R_f + k_0, in volts, amperes, ohms and kilometres."""

    section: str
    a: Finite
    b: Finite
    k_z: Finite
    k_r: Finite
    k_0: Finite
    faults: Annotated[int, Meta(ge=1)]  # that were fitted
    places: Annotated[int, Meta(ge=1)]  # the different distances among them
    rms_residual_km: NotNegative
    worst_residual_km: NotNegative
    rms_residual_ohm: NotNegative
    distance_km: Range  # what the faults covered, as do the next three
    resistance_ohm: Range
    head_current_a: Range
    far_voltage_v: Range

    def resistance(self, far_voltage_v: Floats) -> Floats:
        return self.a * far_voltage_v + self.b

    def distance(self, head_current_a: Floats, head_voltage_v: Floats, far_voltage_v: Floats) -> Floats:
        z_ohm = (head_voltage_v - far_voltage_v) / head_current_a
        return self.k_z * z_ohm + self.k_r / self.resistance(far_voltage_v) + self.k_0


class Formulas(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The fitted formulas of a feeder's sections. This is the saved file: add to it, never rename."""

    version: Literal[1] = 1
    feeder: str
    fingerprint: str
    fitted_to: Literal["model", "table"]
    sections: list[SectionFormula]


def fingerprint(feeder: Feeder) -> str:
    """Changes with whatever makes this another line. Names, loads and tolerances do not.

    Saved files hold it, so for a feeder of balanced lines alone these words must stay as they are.
    """
    numbers: list[float] = [feeder.frequency_hz, feeder.voltage_v]
    values = {each: _sequence_values(each) for each in {segment.conductor for segment in feeder.segments}}
    for segment in feeder.segments:
        numbers += segment.parent, segment.length_m, *values[segment.conductor]
        if segment.reactor_ohm is not None:
            numbers += sorted(np.abs(segment.reactor_ohm).ravel().tolist())
    words = [
        feeder.earthing,
        *(f"{number:.6g}" for number in numbers),
        *(each.section or "" for each in feeder.segments),
    ]
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:16]


def _sequence_values(conductor: Conductor) -> list[float]:
    """R, L and C in the positive and then the zero sequence; and the matrices too, where those do not give them."""
    c, matrices = conductor, np.array([conductor.r_ohm_m, conductor.l_h_m, conductor.c_f_m])
    r1, r0, c1, c0 = (
        # Back to the number that was typed: the matrices' rounding would turn a zero, or a last digit of 5, either way.
        round(value / unit, _TYPED_DECIMALS) * unit + 0.0
        for value, unit in ((c.r1_ohm_m, 1e-3), (c.r0_ohm_m, 1e-3), (c.c1_f_m, 1e-9), (c.c0_f_m, 1e-9))
    )
    values = [r1, c.l1_h_m, c1, r0, c.l0_h_m, c0]
    transposed = np.allclose(matrices, np.roll(matrices, 1, axis=(1, 2)), rtol=1e-9, atol=0)
    # In order of size, because a network that turns A, C, B is located with two of its phases exchanged.
    return values if transposed else [*values, *np.sort(matrices.reshape(3, -1)).ravel().tolist()]
