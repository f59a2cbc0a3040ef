"""One fault's three readings, and the state of the network that goes with them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from msgspec.structs import astuple

from relay.locate.case import Case
from relay.locate.finding import NotApplicableError
from relay.locate.methods.sections.earth_fault import Line, Places, Supply, line_drawing, usual_load
from relay.locate.methods.sections.fitting import modelled_table, sections_of, trial_distances_m
from relay.locate.methods.sections.supply import (
    assumed_supply,
    has_zero_sequence,
    likeliest_resistance,
    likeliest_supply,
    measured_supply,
)
from relay.locate.methods.sensors import sees_all_phases
from relay.model.arrays import Floats
from relay.model.connections import CURRENT_SENSORS, VOLTAGE_SENSORS
from relay.model.feeder import Feeder
from relay.model.formulas import FaultTable, Readings
from relay.model.measurement import Measurement
from relay.model.record import CURRENTS, POWER_ROLES, VOLTAGES, Record
from relay.signals.components import faulted_phases, sequences_of_both

_HIGHEST_ORDER = 13  # of the harmonics
# A formula that is fitted for one fault needs only the resistances around that fault's.
_AROUND = np.array([0.8, 1.0, 1.25])


@dataclass(frozen=True, eq=False)
class Situation:
    feeder: Feeder
    section: str
    distances_m: Floats  # the places along it at which faults are modelled
    readings: Readings
    measurement: Measurement | None = None
    phase: int = 0
    harmonic_share: float = 0.0  # of the far end's RMS voltage; `readings` has it taken off
    load_factor: float = 1.0  # on the load that is assumed where none was measured

    @cached_property
    def line(self) -> Line:
        measurement = self.measurement
        frequency_hz = measurement.frequency_hz if measurement else self.feeder.frequency_hz
        if measurement is None or measurement.healthy is None or not measurement.healthy[:3].any():
            return Line(self.feeder, frequency_hz, usual_load(self.feeder) * self.load_factor)
        voltage, current = sequences_of_both(measurement.healthy)
        return line_drawing(self.feeder, frequency_hz, complex(current[1] / voltage[1]))

    @cached_property
    def phases(self) -> tuple[int, ...]:
        """Three readings do not say which phase they are of."""
        return (self.phase,) if self.measurement else self.line.unlike_phases()

    @cached_property
    def supply(self) -> Supply:
        known = measured_supply(self.feeder, self.measurement) if self.measurement else assumed_supply(self.feeder)
        if self.measurement and has_zero_sequence(self.measurement):
            return known
        middle = self.line.places(np.median(self.distances_m, keepdims=True), self.phases)
        return likeliest_supply(self.feeder, known, middle, self.readings)

    @cached_property
    def places(self) -> Places:
        return self.line.places(self.distances_m, self.phases)

    @property
    def resistance_ohm(self) -> float:
        """As the model has it, to within a few per cent."""
        return self._likeliest[0]

    @property
    def misfit(self) -> float:
        """By what share the likeliest earth fault in the section misses the readings."""
        return self._likeliest[1]

    def similar_faults(self) -> FaultTable:
        return modelled_table(self.places, self.supply, self.resistance_ohm * _AROUND)

    def faults_along_section(self) -> list[Floats]:
        """I1, U1 and U2 at each of `places`, for this fault's resistance."""
        return [each.ravel() for each in self.places.readings(self.supply, np.array([self.resistance_ohm]))]

    @cached_property
    def _likeliest(self) -> tuple[float, float]:
        return likeliest_resistance(self.places, self.supply, self.readings)


def situation_of(case: Case) -> Situation:
    """It raises NotApplicableError for evidence that lacks a reading or the section."""
    evidence, sections = case.evidence, list(sections_of(case.feeder))
    if evidence.test or (evidence.readings is None and evidence.far_voltage_v is None):
        raise NotApplicableError("it needs a line in service, the far end's voltage and the section")
    if evidence.section is None and len(sections) > 1:
        raise NotApplicableError("it needs the section")
    section = evidence.section or sections[0]
    along = partial(Situation, case.feeder, section, trial_distances_m(case.feeder, section))
    situation = along(evidence.readings) if evidence.readings else along(*_measured(case))
    if not all(0 < value < np.inf for value in astuple(situation.readings)):
        raise NotApplicableError("it needs three readings above zero")
    return situation


def _measured(case: Case) -> tuple[Readings, Measurement, int, float]:
    measurement, far_v = case.measurement, case.far_voltage_v
    if case.record is None or measurement is None or measurement.shot.fault_type not in ("AG", "BG", "CG"):
        raise NotApplicableError("it needs a fault from one phase to earth")
    if far_v is None:
        raise NotApplicableError("it needs the far end's voltage on the faulted phase")
    (phase,) = faulted_phases(measurement.shot.fault_type)
    if phase not in case.feeder.far_end.phases:
        raise NotApplicableError(f"it needs the faulted phase to reach {case.feeder.far_end.name}")
    for role, family in (VOLTAGES[phase], VOLTAGE_SENSORS), (CURRENTS[phase], CURRENT_SENSORS):
        if role not in measurement.sensors and not sees_all_phases(measurement.sensors, family):
            raise NotApplicableError(f"it needs the faulted phase's current and voltage, and {role} was not measured")
    # U2 is nearly R_f times the fault's current, so its RMS value holds the same share of harmonics.
    share = _harmonic_share(case.record, measurement, CURRENTS[phase])
    current_a, voltage_v = np.abs(measurement.during[[3 + phase, phase]]).tolist()
    return Readings(current_a, voltage_v, far_v * (1 - share)), measurement, phase, share


def _harmonic_share(record: Record, measurement: Measurement, role: str) -> float:
    """By what share the fundamental falls short of the RMS value, in the last two cycles that were measured."""
    (start, stop), cycle = measurement.window, record.rate_hz / measurement.frequency_hz
    samples = np.arange(max(start, stop - round(2 * cycle)), stop)
    samples = samples[np.isfinite(record.signals[role][samples])]
    signal, angles = record.signals[role][samples], 2 * np.pi * samples / cycle
    shapes = np.transpose([np.cos(angles), np.sin(angles), np.ones(len(samples)), samples - stop])
    rest = signal - shapes @ np.linalg.lstsq(shapes, signal, rcond=None)[0]
    # The converter's noise is not in the far end's reading. It is what no harmonic explains.
    turns = np.outer(angles, np.arange(2, min(_HIGHEST_ORDER + 1, 0.45 * cycle)))
    shapes = np.hstack((shapes, np.cos(turns), np.sin(turns)))
    noise, spare = signal - shapes @ np.linalg.lstsq(shapes, signal, rcond=None)[0], len(samples) - shapes.shape[1]
    square = max(np.mean(rest**2) - (noise @ noise / spare if spare > len(samples) / 4 else 0), 0)
    fundamental = abs(measurement.during[POWER_ROLES.index(role)])
    return float(1 - fundamental / np.sqrt(fundamental**2 + square)) if fundamental else 0.0
