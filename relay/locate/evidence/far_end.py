"""The recorder at the far end: its currents drive the circuit, and its voltages are what the circuit must give."""

import math
from dataclasses import dataclass, replace

import numpy as np

from relay.circuit.windings import OTHER_SEQUENCES, ZERO_SEQUENCE
from relay.locate.estimator.uncertain import Tally, Uncertain
from relay.locate.evidence.head import Head
from relay.locate.evidence.recorder import Recorder
from relay.locate.evidence.scene import Reading
from relay.model.arrays import Complexes
from relay.model.doubts import MODEL, Doubt
from relay.model.feeder import Feeder
from relay.model.phasors import EndPhasors, Phasor
from relay.model.record import CURRENTS, VOLTAGES

_CLOCKS = Doubt("the angle between the ends' clocks")
_CLOCKS_SIGMA_RAD = 0.2  # about the nested division's, which is far nearer than this
_DISAGREEMENT = "disagreement between the ends"
_ROUNDING = 1e-7
# No voltage is trusted beyond this share of the line's drop, however fine the tolerances.
_LEAST_INFIDELITY = 2e-4
# A parallel circuit and the soil act on the zero sequence alone, and add this many times as much to its doubt.
_ZERO_SEQUENCE_INFIDELITY = 20.0


def far_recorder(feeder: Feeder, end: EndPhasors, *, with_before: bool, polarity: int = 1) -> Recorder:
    """`polarity` is −1 to turn its currents round."""

    def phasors(*rows: list[Phasor]) -> Complexes:
        values = np.array(rows, np.float64).reshape(len(rows), 6, 2) @ [1, 1j] * np.repeat([1, polarity], 3)
        return np.column_stack((values, values[:, 3:].sum(axis=1)))

    before, during = phasors(end.before, end.during)
    states = before if with_before else None, during
    sigmas = end.before_sigmas
    healthy = None if sigmas is None else np.asarray(np.eye(6, 7) * (*sigmas, 0) * (1 + 1j), np.complex128)
    sensors = (*VOLTAGES, *CURRENTS)
    return Recorder(sensors, feeder.accuracy, *states, phasors(*end.noise), "far ", healthy).with_own_noise()


@dataclass(frozen=True, slots=True)
class Stray:
    """Load current that entered at one end and did not leave at the other."""

    current_a: float = 0.0
    fault_share: float = 0.0  # by which it may falsify one end's fault current


@dataclass(frozen=True, eq=False)
class WithReactor:
    """The head, where stray current may go to a shunt reactor on the line's side of its current transformers."""

    head: Head
    stray_a: float

    def reading(self, tally: Tally, *, faulted: bool, widening: float) -> Reading:
        reading = self.head.reading(tally, faulted=faulted, widening=widening)
        if not self.stray_a:
            return reading
        drawn_a = _reactor_a(tally, "near", reading.drives.value * self.stray_a / self.head.feeder.phase_voltage_v)
        return replace(reading, seen=reading.seen + drawn_a.through(-reading.weights))


def _reactor_a(tally: Tally, end: str, in_phase_a: Complexes) -> Uncertain:
    """A reactor or a load of any angle. One in its neutral changes its zero sequence."""
    return tally.any_way(_DISAGREEMENT, f"{end} reactor", np.column_stack((in_phase_a, ZERO_SEQUENCE @ in_phase_a)))


@dataclass(frozen=True, eq=False)
class FarEnd:
    feeder: Feeder
    recorder: Recorder
    angle_rad: float  # δ: it turns this end's phasors on to the head's
    line_ohm: float  # between the ends
    change_a: float  # the larger end's
    stray: Stray

    @property
    def change_v(self) -> float:
        before = self.recorder.before
        return self.recorder.largest("v", self.recorder.during - (0 if before is None else before)) / 3

    def reading(self, tally: Tally, *, faulted: bool, widening: float) -> Reading:
        voltages, currents = self.recorder.read(tally, faulted=faulted)
        share = max(self.feeder.model_pct / 100 / math.sqrt(3), _LEAST_INFIDELITY)
        if self.recorder.before is not None:
            load_a = self.recorder.largest("i", self.recorder.before)
            if stray_a := self.stray.current_a:
                # A wrong ratio grows with the current, a reactor or a load with the voltage, and the rest stands.
                sigmas_a = np.column_stack((currents.value * self.stray.fault_share, 0.2 * stray_a * np.eye(3)))
                currents += tally.any_way(_DISAGREEMENT, "stray", np.asarray(sigmas_a, np.complex128))
                currents += _reactor_a(tally, "far", voltages.value * stray_a / self.feeder.phase_voltage_v)
            standing_v = share * (self.line_ohm * load_a + 0.1 * self.feeder.phase_voltage_v)
            voltages += tally.any_way(MODEL.group, "far voltages before", widening * standing_v * np.eye(3))
        elif not faulted:
            currents = Uncertain.known(np.zeros(3))
        if faulted:
            ways = OTHER_SEQUENCES + _ZERO_SEQUENCE_INFIDELITY * ZERO_SEQUENCE
            voltages += tally.any_way(
                MODEL.group, "far voltages", share * (self.line_ohm * self.change_a + self.change_v) * ways
            )
            currents += tally.any_way(MODEL.group, "far currents", share * self.change_a * np.eye(3))
        turn = tally.spread([_CLOCKS], [[1j * _CLOCKS_SIGMA_RAD]]) + np.array([1j * self.angle_rad])
        floor_v = np.full(3, _ROUNDING * self.feeder.phase_voltage_v)
        return Reading(currents.times_exp(turn), np.eye(3), voltages.times_exp(turn), floor_v)
