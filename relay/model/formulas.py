"""Telecontrol's readings, and the section formulas that turn them into a distance."""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta, Struct

from relay.model.arrays import Floats
from relay.model.feeder import Feeder
from relay.model.settings.table import Finite, NotNegative, Positive

Range = tuple[NotNegative, Positive]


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
    """Changes with whatever makes this another line. Names, loads and tolerances do not."""
    numbers: list[object] = [feeder.frequency_hz, feeder.voltage_v]
    for segment in feeder.segments:
        c = segment.conductor
        numbers += segment.parent, segment.length_m, c.r1_ohm_m, c.l1_h_m, c.c1_f_m, c.r0_ohm_m, c.l0_h_m, c.c0_f_m
    words = [
        feeder.earthing,
        *(f"{number:.6g}" for number in numbers),
        *(each.section or "" for each in feeder.segments),
    ]
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:16]
