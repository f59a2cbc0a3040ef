"""What a locating method is given: the evidence, narrowed to one shot."""

from dataclasses import dataclass

from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.phasors import EndPhasors
from relay.model.record import Record
from relay.protection.sighting import Sighting


@dataclass(frozen=True, slots=True, eq=False)
class Case:
    evidence: Evidence
    record: Record | None = None  # None for typed readings
    measurement: Measurement | None = None  # None where the record holds no power-frequency event
    remote: EndPhasors | None = None
    seen: Sighting | None = None  # the state of the fault that this is
    earlier: Measurement | None = None  # of a broken conductor's state before this one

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
