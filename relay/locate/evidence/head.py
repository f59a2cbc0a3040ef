"""The recorder at the head: its voltages drive the circuit, and its currents are what the circuit must draw."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from relay.circuit.windings import OTHER_SEQUENCES
from relay.locate.estimator.uncertain import Tally, Uncertain
from relay.locate.evidence.recorder import Recorder
from relay.locate.evidence.scene import Reading
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import LOAD, LOAD_BEHAVIOUR, MODEL
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.signals.sequences import BALANCED, rotation

_ROUNDING = 2e-8  # of a channel's value
_UNSEEN_VOLTAGE = "a voltage that was not measured"
# A healthy network's unbalance and its neutral's displacement, as shares of the voltage.
_HEALTHY_UNBALANCE = 0.02
# Current that the model lacks, and that goes on through the fault. Of the load: between the phases, and to earth
# where the neutral is solid. Otherwise only the lines' uneven capacitance leads any to earth.
_STANDING_SHARE, _STANDING_TO_EARTH = 0.002, 0.03
# Wires on a crossarm differ in their capacitance. Screened cores differ only as made, and many drums even that out.
_UNEVEN_OVERHEAD, _UNEVEN_CABLE = 0.02, 0.005
# Within a few cycles, the load moves by about this share of the tolerance on its spread.
_DRIFT_SHARE = 0.004
# What filters, finite windows and the load's harmonics leave of a change in the phase currents, at best.
_LEAST_INFIDELITY = 2e-4
_INFIDELITY_PER_MODEL_PCT = 0.003


def head_recorder(feeder: Feeder, measurement: Measurement) -> Recorder:
    """Where the shot has no healthy cycle of its own, an earlier shot's is turned to the angle of this one."""
    before: Complexes | None = measurement.before
    if not measurement.before.any():
        before = measurement.healthy if measurement.healthy is not None and measurement.healthy[:3].any() else None
        if before is not None:
            before = before * rotation(before, measurement.during, 0.0)
    phasors = before, measurement.during, measurement.noise
    return Recorder(measurement.sensors, feeder.accuracy, *phasors, before_noise=measurement.before_noise)


@dataclass(frozen=True, eq=False)
class Head:
    feeder: Feeder
    recorder: Recorder
    dead: bool = False  # a test set drives it, with a clean sine and no load

    @cached_property
    def load_a(self) -> float | None:
        return None if self.recorder.before is None else self.recorder.largest("i", self.recorder.before)

    @cached_property
    def change_a(self) -> float:
        before = self.recorder.before
        return self.recorder.largest("i", self.recorder.during - (0 if before is None else before))

    def reading(self, tally: Tally, *, faulted: bool, widening: float) -> Reading:
        recorder = self.recorder
        voltages, currents = recorder.read(tally, faulted=faulted)
        drives, weights = voltages.through(recorder.voltages.inverse), recorder.currents.weights
        if recorder.before is None:
            if not faulted:
                angle = np.angle(drives.value @ BALANCED.conj())
                drives = Uncertain.known(self.feeder.phase_voltage_v * np.exp(1j * angle) * BALANCED)
        else:
            unseen_v = _HEALTHY_UNBALANCE * self.feeder.phase_voltage_v * recorder.voltages.unseen
            if unseen_v.size and not faulted:
                drives += tally.any_way(_UNSEEN_VOLTAGE, "before", unseen_v)
            currents += tally.any_way(LOAD, "standing", widening * self._standing_a)
        if faulted and not self.dead:
            currents += tally.any_way(LOAD_BEHAVIOUR, "drift", self._drift_a)
            currents += tally.any_way(MODEL.group, "currents", self._infidelity_a)
        floor_a = _ROUNDING * (np.abs(currents.value).max() + self.change_a)
        return Reading(drives, -weights, currents, np.full(len(weights), floor_a))

    @cached_property
    def _standing_a(self) -> Floats:
        """[sensor, error]"""
        feeder, load_a, weights = self.feeder, self.load_a or 0.0, self.recorder.currents.weights
        charging_a = 2 * math.pi * feeder.frequency_hz * feeder.earth_capacitance_f * feeder.phase_voltage_v
        earth_a = _unevenness(feeder) * charging_a + _STANDING_TO_EARTH * load_a * (feeder.earthing == "solid")
        between = _STANDING_SHARE * (load_a + charging_a) * OTHER_SEQUENCES
        # Each channel also picks up a little of its own.
        own = 0.1 * _STANDING_SHARE * (load_a + charging_a) * np.eye(len(weights))
        return _root(np.hstack((weights @ between, weights.sum(axis=1, keepdims=True) * earth_a / 3, own)))

    @cached_property
    def _drift_a(self) -> Floats:
        paths = np.eye(3) if self.feeder.earthing == "solid" else OTHER_SEQUENCES
        share = _DRIFT_SHARE * self.feeder.accuracy.load_pct / 100
        return _root(share * (self.load_a or 0.0) * self.recorder.currents.weights @ paths)

    @cached_property
    def _infidelity_a(self) -> Floats:
        """Its least part spares the residual current, which holds none of the load that the phases' currents do."""
        weights = self.recorder.currents.weights
        paths = weights @ OTHER_SEQUENCES if len(weights) <= 3 else np.diag(np.abs(weights).sum(axis=1) == 1)
        left_out = _INFIDELITY_PER_MODEL_PCT * self.feeder.model_pct * np.eye(len(weights))
        return _root(self.change_a * np.hstack((_LEAST_INFIDELITY * paths, left_out)))


@lru_cache(maxsize=8)
def _unevenness(feeder: Feeder) -> float:
    farads = np.array([each.conductor.c0_f_m * each.length_m for each in feeder.segments]) + 1e-30
    shares = [_UNEVEN_CABLE if each.conductor.is_cable else _UNEVEN_OVERHEAD for each in feeder.segments]
    return float(np.average(shares, weights=farads))


def _root(sigmas: Floats) -> Floats:
    """No more independent errors than there are rows, with the same covariance."""
    return np.asarray(np.linalg.qr(sigmas.T, mode="r")).T
