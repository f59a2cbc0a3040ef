"""The loop that a fault closes, and the voltage and current that the fault would have at any point of the feeder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hal.jit import routine, vector_kernel
from relay.locate import causes
from relay.locate.evidence.arc import ARC, arc_sigma_v
from relay.locate.line.network import VOLTAGE, Flow, Lines, Network, probe
from relay.locate.line.surroundings import far_source_admittance, tap_errors
from relay.locate.line.trials import NUDGE, Trials, instrument_errors, line_trials, load_scale, spreads
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import Doubt
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.shot import FaultType
from relay.signals.arithmetic import magnitude, scaled
from relay.signals.components import TO_PHASES, faulted_phases, sequences

_UNSEEN_LOAD = Doubt("the unrecorded current before the fault")
_SOURCE_ANGLE = Doubt("the angle of the source")
_LOAD_DRIFT = [Doubt(causes.LOAD_BEHAVIOUR, f"drift {part}") for part in "xy"]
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

    causes: tuple[Doubt, ...]
    before: Flow
    change: Flow
    readings: tuple[Reading, ...]  # each must be a pure resistance at the fault
    resistance: Reading | None  # the one that is reported
    arc_v: Complexes  # [trial]: what an arc adds to the aligned voltage
    control_v: Floats | None = None  # [trial]: zero but for errors, some of which the readings share

    def aligned_voltage_v(self, segment: int, past_m: float, ways: Complexes) -> Complexes:
        """[trial]: U·I_f*/|I_f|, the voltage there with the fault's current as the real axis, summed over `ways`."""
        aligned_v = self.arc_v.copy()
        trees = self.change.network.by_case
        _add_aligned(trees, self.before.by_case, self.change.by_case, segment, past_m, ways, aligned_v)
        return aligned_v

    def resistance_ohm(self, segment: int, past_m: float) -> float | None:
        if self.resistance is None:
            return None
        change, fault_current, _ = self.change.at(segment, past_m)[:, 0]
        voltage = (change + self.before.at(segment, past_m)[VOLTAGE, 0]) @ self.resistance.voltage
        current = fault_current @ self.resistance.current
        return max(float((voltage / current).real), 0.0) if current else None


def ways_of(readings: Sequence[Reading], weights: Sequence[float]) -> Complexes:
    """[reading, voltage or current, sequence]: for a weighted sum of aligned voltages."""
    return np.array([(weight * way.voltage, way.current) for way, weight in zip(readings, weights, strict=True)])


@vector_kernel
def _add_aligned(
    trees: Lines, before: Complexes, change: Complexes, k: int, past_m: float, ways: Complexes, aligned_v: Complexes
) -> None:
    for trial in range(len(aligned_v)):
        u0, i0 = _at_fault(trees, before, change, 3 * trial, k, past_m)
        u1, i1 = _at_fault(trees, before, change, 3 * trial + 1, k, past_m)
        u2, i2 = _at_fault(trees, before, change, 3 * trial + 2, k, past_m)
        for way in range(len(ways)):
            voltage = u0 * ways[way, 0, 0] + u1 * ways[way, 0, 1] + u2 * ways[way, 0, 2]
            current = i0 * ways[way, 1, 0] + i1 * ways[way, 1, 1] + i2 * ways[way, 1, 2]
            size_a = magnitude(current)
            aligned_v[trial] += voltage * scaled(current.conjugate(), 1 / size_a) if size_a else voltage


@routine
def _at_fault(
    trees: Lines, before: Complexes, change: Complexes, case: int, k: int, past_m: float
) -> tuple[complex, complex]:
    """The whole voltage, and the change of the excess current."""
    voltage, excess, _ = probe(trees[case, k], change[case, k], past_m)
    return voltage + probe(trees[case, k], before[case, k], past_m)[VOLTAGE], excess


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

    lines = trials.sequence_lines(measurement.frequency_hz, load_scale(trials, measurement, gains))
    load_errors, source_errors = (1 + trials.nudges(list(taps), np.array(list(taps.values())))).swapaxes(0, 1)
    lines["tap"] *= load_errors[:, :, None]
    far = feeder.far_end
    lines["tap"][:, :, far.index] += far_source_admittance(feeder, measurement) * source_errors
    network = Network(lines)

    # Before the fault, only the route to a far source carries more than the loads draw.
    passive = np.full(len(feeder.segments), feeder.far_source is not None)
    passive[[segment.index for segment in feeder.route_to(far)]] = False

    readings, resistance = fault_readings(fault_type)
    source_known = feeder.far_source is None or feeder.far_source.z1_ohm is not None
    change = sequences(during - before)
    return FaultLoop(
        causes=trials.causes,
        before=network.walk(*sequences(before), passive),
        change=network.walk(*change),
        readings=readings,
        resistance=resistance if source_known else None,
        arc_v=trials.nudges([ARC], np.array([1j * arc_sigma_v(feeder, measurement, fault_type)])),
        control_v=_source_control_v(trials, *(part[:, 2] for part in change)) if len(readings) > 1 else None,
    )


def _source_control_v(trials: Trials, voltage: Complexes, current: Complexes) -> Floats | None:
    """The source is mostly a reactance, so an active part in ΔU2 shows how the voltage transformers differ.

    That matters where a small fault current comes with a large shift of the neutral.
    """
    drop_v = -voltage * np.exp(-1j * np.angle(current))
    usual, sigma = _SOURCE_R_PER_X
    doubt_v = trials.nudges([_SOURCE_ANGLE], np.array([complex(sigma * abs(drop_v[0]))]))
    control_v = drop_v * complex(1, usual) + doubt_v
    return control_v.real if abs(control_v[0].real) < 3 * spreads(control_v)[0] else None


def dead_cable_loop(
    feeder: Feeder, frequency_hz: float, roles: tuple[str, ...], phasors: Complexes, noise: Complexes
) -> FaultLoop:
    """A test set drives one core against earth (a voltage and a current), or against a core earthed at the head."""
    channel_causes, channel_errors = instrument_errors(feeder, roles)
    noise_causes = [causes.noise(f"phasors {k}") for k in range(len(noise))]
    trials = line_trials(feeder).extended([*channel_causes, *noise_causes])
    measured = phasors * (1 + trials.nudges(channel_causes, channel_errors)) + trials.nudges(noise_causes, noise)
    network = Network(trials.sequence_lines(frequency_hz, np.zeros(len(trials), np.complex128)))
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
    dead = network.walk(0.0, 0.0)
    return FaultLoop(trials.causes, dead, network.walk(voltage, current), (reading,), reading, 0 * measured[:, 0])


@cache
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
