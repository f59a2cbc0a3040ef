"""One fault's three readings, and the state of the network that goes with them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import astuple

from relay.locate.case import Case, Measurement
from relay.locate.finding import NotApplicableError
from relay.locate.network import Network
from relay.locate.sections.earth_fault import Places, Supply, look_from
from relay.locate.sections.fitting import WHOLE_FEEDER, modelled_table, trial_distances_m
from relay.locate.sections.supply import likeliest_resistance, likeliest_supply, measured_supply
from relay.locate.sequences import faulted_phases, sequences
from relay.locate.trials import Trials, line_trials
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder
from relay.model.formulas import FaultTable, Readings

# A formula that is fitted for one fault needs only the resistances around that fault's.
_AROUND = np.array([0.8, 1.0, 1.25])


@dataclass(frozen=True, eq=False)
class Situation:
    feeder: Feeder
    section: str
    readings: Readings
    measurement: Measurement | None = None
    phase: int = 0

    @cached_property
    def distances_m(self) -> Floats:
        return trial_distances_m(self.feeder, self.section)

    @cached_property
    def supply(self) -> Supply:
        if self.measurement:
            return measured_supply(self.feeder, self.measurement)
        middle = look_from(self.feeder, self._nominal_network, self.distances_m.mean(keepdims=True))
        return likeliest_supply(self.feeder, middle, self.readings)

    @property
    def resistance_ohm(self) -> float:
        """As the model has it, to within a few per cent."""
        return self._likeliest[0]

    @property
    def misfit(self) -> float:
        """By what share the likeliest earth fault in the section misses the readings."""
        return self._likeliest[1]

    def network(self, trials: Trials, load_factor: Complexes | float = 1.0) -> Network:
        frequency_hz, head_s = self.feeder.frequency_hz, None
        if self.measurement:
            frequency_hz = self.measurement.frequency_hz
            if self.measurement.healthy is not None:
                voltage, current = sequences(self.measurement.healthy)
                head_s = np.array([current[1] / voltage[1]])
        return trials.sequence_network(frequency_hz, trials.load_scale(frequency_hz, head_s) * load_factor)

    def similar_faults(self) -> FaultTable:
        return modelled_table(self.distances_m, self._places, self.supply, self.resistance_ohm * _AROUND)

    def faults_along_section(self) -> list[Floats]:
        """I1, U1 and U2 at each of `distances_m`, for this fault's resistance."""
        return [each.ravel() for each in self._places.readings(self.supply, self.resistance_ohm)]

    @cached_property
    def _nominal_network(self) -> Network:
        return self.network(line_trials(self.feeder).nominal())

    @cached_property
    def _places(self) -> Places:
        return look_from(self.feeder, self._nominal_network, self.distances_m)

    @cached_property
    def _likeliest(self) -> tuple[float, float]:
        return likeliest_resistance(self._places, self.supply, self.readings)


def situation_of(case: Case) -> Situation:
    """It raises NotApplicableError for evidence that lacks a reading or the section."""
    evidence, measurement, phase = case.evidence, case.measurement, 0
    readings = evidence.readings
    if evidence.test or (readings is None and evidence.far_voltage_v is None):
        raise NotApplicableError("it needs a line in service, the far end's voltage and the section")
    if readings is None:
        if measurement is None or measurement.shot.fault_type not in ("AG", "BG", "CG"):
            raise NotApplicableError("it needs a fault from one phase to earth")
        if case.far_voltage_v is None:
            raise NotApplicableError("it needs the far end's voltage on the faulted phase")
        (phase,) = faulted_phases(measurement.shot.fault_type)
        readings = Readings(
            float(abs(measurement.during[3 + phase])), float(abs(measurement.during[phase])), case.far_voltage_v
        )
    if not all(0 < value < np.inf for value in astuple(readings)):
        raise NotApplicableError("it needs three readings above zero")
    sections = list(case.feeder.sections) or [WHOLE_FEEDER]
    if evidence.section is None and len(sections) > 1:
        raise NotApplicableError("it needs the section")
    return Situation(case.feeder, evidence.section or sections[0], readings, measurement, phase)
