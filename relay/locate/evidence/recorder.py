"""One recorder's phasors as its transformers measured them, corrected for what is believed of their errors."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np

from relay.circuit.windings import POSITIVE_SEQUENCE
from relay.locate.estimator.uncertain import Tally, Uncertain
from relay.model import doubts
from relay.model.arrays import Complexes, Floats
from relay.model.record import RESIDUAL, SENSORS
from relay.model.settings.network import Accuracy


@dataclass(frozen=True, slots=True, eq=False)
class Connection:
    """How a set of sensors sees the three voltages, or the three currents."""

    rows: list[int]  # among all the recorder's sensors
    weights: Floats  # [sensor, phase]
    inverse: Complexes  # [phase, sensor]. What no sensor sees is put as near to a balanced set as it can be.
    unseen: Floats  # [phase, direction]


@lru_cache
def connection(sensors: tuple[str, ...], quantity: str) -> Connection:
    """`quantity` is "v" or "i"."""
    rows = [k for k, name in enumerate(sensors) if name[0] == quantity]
    first = 0 if quantity == "v" else 3
    weights = np.array([(1, 1, 1) if sensors[k] == RESIDUAL else SENSORS[sensors[k]][first : first + 3] for k in rows])
    weights = weights.reshape(-1, 3).astype(np.float64)
    unseen = np.linalg.svd(np.vstack((weights, np.zeros(3))))[2][np.linalg.matrix_rank(weights) if rows else 0 :].T
    unbalance = np.eye(3) - POSITIVE_SEQUENCE
    balancing = np.eye(3) - unseen @ np.linalg.pinv(unbalance @ unseen, 1e-9) @ unbalance
    return Connection(rows, weights, balancing @ np.linalg.pinv(weights), unseen)


@dataclass(frozen=True, slots=True, eq=False)
class Recorder:
    """Its arrays have a last axis of POWER_ROLES."""

    sensors: tuple[str, ...]
    accuracy: Accuracy
    before: Complexes | None  # None where no healthy cycle was seen
    during: Complexes
    noise: Complexes = field(default_factory=lambda: np.zeros((0, 7), np.complex128))  # [error, role], of `during`
    prefix: str = ""  # of its channels' names
    before_noise: Complexes | None = None  # [error, role], where it was measured

    @property
    def voltages(self) -> Connection:
        return connection(self.sensors, "v")

    @property
    def currents(self) -> Connection:
        return connection(self.sensors, "i")

    @property
    def _before_sigmas(self) -> Floats:
        """Of each sensor. Where it was not measured, that of the change stands in: the fault only adds to it."""
        noise = self.noise / math.sqrt(2) if self.before_noise is None else self.before_noise
        return np.asarray(np.linalg.norm(_weights(self.sensors) @ noise.T, axis=1) / math.sqrt(2))

    def with_own_noise(self) -> Self:
        """Each channel is at least as noisy in the fault as before it, whatever the others do.

        The few samples of `noise` cannot point every way, and two ends have enough rows to find a way that they lack.
        """
        if self.before_noise is None:
            return self
        own = np.diag(np.linalg.norm(self.before_noise, axis=0) / math.sqrt(2))[: 6 + (RESIDUAL in self.sensors)]
        return replace(self, noise=np.vstack((self.noise, own, 1j * own)))

    def largest(self, quantity: str, phasors: Complexes) -> float:
        """The largest voltage or current among these phasors that a sensor saw."""
        return float(np.abs((_weights(self.sensors) @ phasors)[connection(self.sensors, quantity).rows]).max())

    def read(self, tally: Tally, *, faulted: bool) -> tuple[Uncertain, Uncertain]:
        """What the sensors of the voltages would have read without errors, and those of the currents."""
        weights = _weights(self.sensors)
        read = Uncertain.known(weights @ (self.during if faulted or self.before is None else self.before))
        if faulted:
            noise = [doubts.noise(f"{self.prefix}phasors {k}") for k in range(len(self.noise))]
            read += tally.spread(noise, weights @ self.noise.T)
        if self.before is not None:
            # `noise` is that of the change. Both states are also off by the noise of the healthy cycles.
            read += tally.any_way(doubts.noise("").group, f"{self.prefix}before", np.diag(self._before_sigmas))
        true = read.times_exp(tally.spread(*_corrections(self.sensors, self.prefix, self.accuracy)))
        voltages, currents = (
            Uncertain(true.value[c.rows], true.slopes[c.rows]) for c in (self.voltages, self.currents)
        )
        return voltages, currents


@lru_cache
def _weights(sensors: tuple[str, ...]) -> Floats:
    return np.array([SENSORS[name] for name in sensors], np.float64)


@lru_cache
def _corrections(sensors: tuple[str, ...], prefix: str, accuracy: Accuracy) -> tuple[list[doubts.Doubt], Complexes]:
    named = [doubt(prefix + name) for doubt in (doubts.gain, doubts.phase) for name in sensors]
    each = -doubts.SIGMA_PER_LIMIT * np.eye(len(sensors))
    return named, np.hstack((each * accuracy.gain_pct / 100, each * 1j * math.radians(accuracy.phase_deg)))
