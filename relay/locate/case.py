"""What a locating method is given: the evidence, narrowed to one shot."""

from dataclasses import dataclass

from relay.model.arrays import Complexes
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.phasors import EndPhasors, Phasor
from relay.model.record import POWER_ROLES, Record
from relay.model.shot import Shot


@dataclass(frozen=True, slots=True, eq=False)
class Measurement:
    """A fault's RMS phasors, in the order of POWER_ROLES, with angles taken at the inception.

    Without a residual channel, the last phasor is the sum of the three currents.
    """

    shot: Shot
    frequency_hz: float
    before: Complexes  # zeros if the feeder was dead, or the record begins in the fault
    during: Complexes
    noise: Complexes  # [error, phasor]: independent errors of `during`, each of one standard deviation
    third: Complexes  # the change of the third harmonic
    healthy: Complexes | None  # the feeder under load: `before`, or the same from an earlier shot
    window: tuple[int, int]  # the samples behind `during`
    calm_from: int  # no sample before this one is behind `before`
    has_residual: bool
    spoilt: tuple[str, ...] = ()  # the roles that clipped or saturated
    warnings: tuple[str, ...] = ()

    @property
    def roles(self) -> tuple[str, ...]:
        """The channels that were measured."""
        return POWER_ROLES if self.has_residual else POWER_ROLES[:-1]

    def end_phasors(self) -> EndPhasors:
        def pairs(phasors: Complexes) -> list[Phasor]:
            return [(phasor.real, phasor.imag) for phasor in phasors[:6].tolist()]

        return EndPhasors(
            frequency_hz=float(self.frequency_hz),
            fault_type=self.shot.fault_type,
            forward=self.shot.kind == "forward",
            before=pairs(self.before),
            during=pairs(self.during),
            noise=[pairs(errors) for errors in self.noise],
        )


@dataclass(frozen=True, slots=True, eq=False)
class Case:
    evidence: Evidence
    record: Record | None = None  # None for typed readings
    measurement: Measurement | None = None  # None where the record holds no power-frequency event
    remote: EndPhasors | None = None

    @property
    def feeder(self) -> Feeder:
        return self.evidence.feeder

    @property
    def far_voltage_v(self) -> float | None:
        """The far end's RMS voltage on the phase that is faulted to earth."""
        reading = self.evidence.far_voltage_v
        if reading is None or isinstance(reading, int | float):
            return reading
        fault_type = self.measurement.shot.fault_type if self.measurement else None
        return reading.get(fault_type[0]) if fault_type else None
