"""The loop that a fault closes, and the voltage and current that the fault would have at any point of the feeder."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay.locate import causes
from relay.locate.case import Measurement
from relay.locate.finding import Cause
from relay.locate.line.arc import ARC, arc_sigma_v
from relay.locate.line.network import Flow
from relay.locate.line.sequences import TO_PHASES, faulted_phases, sequences
from relay.locate.line.surroundings import far_source_admittance, tap_errors
from relay.locate.line.trials import NUDGE, Trials, instrument_errors, line_trials, spread
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder
from relay.model.shot import FaultType

_UNSEEN_LOAD = Cause("the unrecorded current before the fault")
_SOURCE_ANGLE = Cause("the angle of the source")
_LOAD_DRIFT = [Cause(causes.LOAD_BEHAVIOUR, f"drift {part}", per_shot=True) for part in "xy"]
# Within a few cycles, the load's unbalance moves by about this share of the tolerance on its spread.
_DRIFT_SHARE = 0.004
_SOURCE_R_PER_X = (0.15, 0.3)  # usual, and its standard deviation


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """A way to read the fault's voltage and current, as weights on the sequences."""

    voltage: Complexes
    current: Complexes


@dataclass(frozen=True, eq=False)
class FaultLoop:
    """The flows before the fault and their change, with the axes [trial, sequence, segment]."""

    causes: tuple[Cause, ...]
    before: Flow
    change: Flow
    readings: tuple[Reading, ...]  # each must be a pure resistance at the fault
    resistance: Reading | None  # the one that is reported
    arc_v: Complexes  # [trial, 1]: what an arc adds to the aligned voltage
    control_v: Floats | None = None  # [trial]: zero but for errors, some of which the readings share

    @cached_property
    def _weights(self) -> Complexes:
        return _weights_of(self.readings)

    def aligned_voltage_v(self, segment: int, past_m: float) -> Complexes:
        """[trial, reading]: U·I_f*/|I_f|, the voltage there with the fault's current as the real axis."""
        voltage, current = self._read(segment, past_m, self._weights)
        aligned: Complexes = voltage * np.exp(-1j * np.angle(current)) + self.arc_v
        return aligned

    def resistance_ohm(self, segment: int, past_m: float) -> float | None:
        if self.resistance is None:
            return None
        voltage, current = self._read(segment, past_m, _weights_of((self.resistance,)))
        return max(float((voltage[0, 0] / current[0, 0]).real), 0.0) if current[0, 0] else None

    def _read(self, segment: int, past_m: float, weights: Complexes) -> tuple[Complexes, Complexes]:
        change, fault_current = self.change.at(segment, past_m)
        voltage = change + self.before.probe(segment, past_m)[0]
        return voltage @ weights[0], fault_current @ weights[1]


def _weights_of(readings: tuple[Reading, ...]) -> Complexes:
    """[voltage or current, sequence, reading]"""
    return np.array([(way.voltage, way.current) for way in readings]).transpose(1, 2, 0).copy()


def service_loop(feeder: Feeder, measurement: Measurement, fault_type: FaultType) -> FaultLoop:
    roles = measurement.roles
    channel_causes, channel_errors = instrument_errors(feeder, roles)
    noise_causes = [causes.noise(f"phasors {k}") for k in range(len(measurement.noise))]
    taps = tap_errors(feeder, measurement)
    trials = line_trials(feeder).extended(
        [*channel_causes, *noise_causes, *taps, *_LOAD_DRIFT, _SOURCE_ANGLE, ARC, _UNSEEN_LOAD]
    )

    gains = 1 + trials.nudges(channel_causes, channel_errors)
    before = measurement.before[: len(roles)] * gains
    during = measurement.during[: len(roles)] * gains + trials.nudges(noise_causes, measurement.noise[:, : len(roles)])
    if feeder.far_source and not measurement.before.any() and not measurement.shot.from_dead:
        before[-1, 3:6] = NUDGE * _natural_current_a(feeder) * np.exp(1j * np.angle(during[0, :3]))

    drift_a = _DRIFT_SHARE * feeder.accuracy.load_pct / 100 * np.abs(measurement.before[3:6]).max()
    during[:, 3:6] += trials.nudges(_LOAD_DRIFT, drift_a * np.outer([1, 1j], TO_PHASES[:, 2]))

    network = trials.sequence_network(measurement.frequency_hz, load_scale(trials, measurement, gains))
    load_errors, source_errors = (np.array(part) for part in zip(*taps.values(), strict=True))
    network.tap[...] *= 1 + trials.nudges(list(taps), load_errors)[:, :, None]
    far = feeder.far_end
    source_s = far_source_admittance(feeder, measurement)
    network.tap[:, :, far.index] += source_s * (1 + trials.nudges(list(taps), source_errors))
    # Before the fault, only the route to a far source carries more than the loads draw.
    passive = np.full(len(feeder.segments), feeder.far_source is not None)
    passive[[segment.index for segment in feeder.route_to(far)]] = False

    readings, resistance = fault_readings(fault_type)
    source_known = feeder.far_source is None or feeder.far_source.z1_ohm is not None
    return FaultLoop(
        causes=trials.causes,
        before=network.walk(*sequences(before), passive),
        change=network.walk(*sequences(during - before)),
        readings=readings,
        resistance=resistance if source_known else None,
        arc_v=trials.nudges([ARC], np.array([[1j * arc_sigma_v(feeder, measurement, fault_type)]])),
        control_v=_source_control_v(trials, during - before) if len(readings) > 1 else None,
    )


def _source_control_v(trials: Trials, change: Complexes) -> Floats | None:
    """The source is mostly a reactance, so an active part in ΔU2 shows how the voltage transformers differ.

    That matters where a small fault current comes with a large shift of the neutral.
    """
    voltage, current = (part[:, 2] for part in sequences(change))
    drop_v = -voltage * np.exp(-1j * np.angle(current))
    usual, sigma = _SOURCE_R_PER_X
    doubt_v = trials.nudges([_SOURCE_ANGLE], np.array([complex(sigma * abs(drop_v[0]))])).real
    control_v: Floats = drop_v.real - usual * drop_v.imag + doubt_v
    return control_v if abs(control_v[0]) < 3 * spread(control_v) else None


def load_scale(trials: Trials, measurement: Measurement, gains: Complexes) -> Complexes:
    """The factor on all loads in each trial, whose channels have these gains: [trial, channel]."""
    if measurement.healthy is None or not measurement.healthy[:3].any():
        return trials.load_scale(measurement.frequency_hz, None)
    voltage, current = sequences(measurement.healthy[:6] * gains[:, :6])
    return trials.load_scale(measurement.frequency_hz, current[:, 1] / voltage[:, 1])


def dead_cable_loop(
    feeder: Feeder, frequency_hz: float, roles: tuple[str, ...], phasors: Complexes, noise: Complexes
) -> FaultLoop:
    """A test set drives one core against earth (a voltage and a current), or against a core earthed at the head."""
    channel_causes, channel_errors = instrument_errors(feeder, roles)
    noise_causes = [causes.noise(f"phasors {k}") for k in range(len(noise))]
    trials = line_trials(feeder).extended([*channel_causes, *noise_causes])
    measured = phasors * (1 + trials.nudges(channel_causes, channel_errors)) + trials.nudges(noise_causes, noise)
    network = trials.sequence_network(frequency_hz, np.zeros(len(measured), np.complex128))
    if len(roles) == 2:
        # The idle cores carry no current, and float at the voltage that leaves them without charge.
        shares = 1 / (network.head_admittance + 1e-100)
        shares /= shares.sum(axis=1, keepdims=True)
        voltage, current = measured[:, :1] * shares, measured[:, 1:] / 3 * TO_PHASES[0]
        # Each sequence carries a third of the fault's current. In these shares, an error in that voltage cancels.
        reading = Reading(TO_PHASES[0], 3 * shares[0])
    else:
        # Only the difference between the two cores reaches the fault.
        phases = np.zeros((len(measured), 6), np.complex128)
        phases[:, 0], phases[:, 3] = measured[:, 0] / 2, (measured[:, 1] - measured[:, 2]) / 2
        phases[:, 1::3] = -phases[:, 0::3]
        voltage, current = sequences(phases)
        _, reading = fault_readings("AB")
    dead = network.walk(0 * voltage, 0 * current)
    return FaultLoop(trials.causes, dead, network.walk(voltage, current), (reading,), reading, 0 * measured[:, :1])


def fault_readings(fault_type: FaultType) -> tuple[tuple[Reading, ...], Reading]:
    """The readings that must be resistive at the fault, and the one that is reported as its resistance."""
    first, *others = (TO_PHASES[phase] for phase in faulted_phases(fault_type))
    zero, positive, negative = np.eye(3, dtype=np.complex128)
    if not others:
        # Each sequence carries a third of the fault's current. Loads disturb the positive one most, so it is left out.
        by_zero, by_negative = Reading(first, 3 * zero), Reading(first, 3 * first * negative)
        return (by_zero, by_negative), by_zero
    if len(others) == 2:
        between = Reading(positive, positive / 2)
        return (between,), between
    between = Reading(first - others[0], (first - others[0]) / 2)
    to_earth = Reading((first + others[0]) / 2, 3 * zero)
    return (between,), to_earth if fault_type.endswith("G") else between


def _natural_current_a(feeder: Feeder) -> float:
    """A typical load current: what the first conductor's surge impedance would draw, were it an overhead line."""
    conductor = feeder.segments[0].conductor
    return feeder.phase_voltage_v / max(math.sqrt(conductor.l1_h_m / (conductor.c1_f_m + 1e-12)), 250.0)
