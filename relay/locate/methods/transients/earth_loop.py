"""An earth fault's voltage and current as waveforms at every node, carried there along the distributed line."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hal.jit import vector_kernel
from relay.circuit.modes import AERIAL, ZERO, Mode
from relay.locate.finding import NotApplicableError
from relay.locate.methods.sensors import sees_all_phases
from relay.locate.methods.transients.damped_spectra import transform
from relay.locate.methods.transients.feeder_modes import FeederModes
from relay.locate.methods.transients.state import State
from relay.model import doubts
from relay.model.arrays import Complexes, Floats
from relay.model.connections import CURRENT_SENSORS, VOLTAGE_SENSORS, derivation
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.record import CURRENTS, RESIDUAL, SENSORS, VOLTAGES, Record
from relay.signals.arithmetic import reciprocal, scaled

LOWEST_RATE_HZ = 2000
# The range of the low-pass filter's standard deviation: −3 dB at 220 and at 110 Hz. Less lets aliases in.
_SMOOTHING_RANGE_S = (6e-4, 1.2e-3)
# Where the neutral is not earthed, the current is small and takes cycles to settle.
_WINDOW_S, _LONG_WINDOW_S = 0.03, 0.06
_MOST_VALUES = 600_000  # in one array: a larger feeder takes its frequencies in turns
_UNBALANCE = Doubt("capacitance", "unbalance to earth", "fault")
_USUAL_DROP = 0.03  # of the voltage along a loaded feeder


class Spot(NamedTuple):
    """Where a fault is thought to be, and its resistance."""

    cell: int
    passed: float  # the share of the cell that lies before it
    resistance_ohm: float


class EarthLoop:
    """`voltage` and `current` are [node, time], and `residual` is the head's 3·i₀. Each has its mean taken off."""

    def __init__(self, modes: FeederModes, record: Record, measurement: Measurement, phase: int) -> None:
        feeder, sensors = modes.cells.feeder, measurement.sensors
        to_phases, self._to_modes = _to_modes(sensors, phase)
        window_s = _LONG_WINDOW_S if feeder.earthing in ("isolated", "resonant") else _WINDOW_S
        smoothing_s = max(_smoothing_s(feeder), 1.7 / record.rate_hz)
        s, self._channels, synthesis, self.times_s = transform(record, measurement, smoothing_s, window_s)
        # A converter's offset may drift, so the fit is given no constant to explain.
        self._synthesis = (synthesis - synthesis.mean(axis=0)).T
        self._p = s / (2 * math.pi * feeder.frequency_hz)
        self._state, self.modes = State(modes, measurement, phase), modes
        self._head: Complexes = self._to_modes @ self._channels  # [voltage or current, mode, frequency]
        # Phases with unlike capacitances to earth draw a zero-mode current from the aerial voltages.
        unbalance_a = self._p * (modes.unbalance_s @ to_phases @ self._channels) / 3
        self._head[1, ZERO] -= unbalance_a
        share = math.hypot(feeder.accuracy.c_pct / 100 * SIGMA_PER_LIMIT, _USUAL_DROP, self._state.sag)
        self._unbalance_a = share * unbalance_a
        channel_doubts, self._channel_errors = _channel_errors(
            feeder, sensors, s / (2 * math.pi * measurement.frequency_hz)
        )
        voltage, current = self._to_modes[:, AERIAL] * (
            np.array([SENSORS[each] for each in sensors]) @ measurement.before
        )
        by_sensor_s = (
            (current - voltage * current.sum() / voltage.sum()) / voltage.sum() if voltage.sum() else 0 * current
        )
        self._misread_s = np.append(_channel_errors(feeder, sensors, np.array([1j]))[1] * by_sensor_s, 0)
        self.doubts = (*channel_doubts, _UNBALANCE, *self._state.doubts)

        step = max(_MOST_VALUES // len(modes.cells), 1)
        self._bands = [slice(first, min(first + step, len(s))) for first in range(0, len(s), step)]
        self._kept = self._state.solved(self._p) if len(self._bands) == 1 else None
        waveforms = np.zeros((2, len(modes.cells), len(self.times_s)))
        for band, (zero, aerial) in self._solved():
            spectra = np.empty((2, *zero.share.shape), np.complex128)
            _fault_spectra(
                zero.share, zero.thevenin, aerial.share, aerial.thevenin, self._sent(band, zero, aerial), spectra
            )
            waveforms += self._in_time(spectra, band)
        across_v = (to_phases[(phase + 1) % 3] - to_phases[(phase + 2) % 3]) @ self._channels
        waveforms[0] -= self._state.coupled @ self._in_time(np.array([across_v, self._p * across_v]), slice(0, len(s)))
        self.voltage, self.current = waveforms
        self.residual = self._in_time(3 * self._head[1, ZERO], slice(0, len(s)))

    def errors_v(self, spots: list[Spot], *, instruments_only: bool = False) -> Floats:
        """[spot, doubt, time]: what each of `doubts` adds to u_f − R_f·i_f at the true place."""
        errors_v = np.zeros((len(spots), len(self.doubts), len(self.times_s)))
        for band, solved in self._solved():
            sent = self._sent(band, *solved)
            for own_v, spot in zip(errors_v, spots, strict=True):
                adjoint = self._adjoint(spot, solved)
                # What a volt and an ampere at the head add, in each mode.
                by_head = np.array(
                    [adjoint[:, 1] + adjoint[:, 0] * [mode.beyond[0] for mode in solved], -adjoint[:, 0]]
                )
                by_channel = self._to_modes.reshape(4, -1).T @ by_head.reshape(4, -1) * self._channels[:, band]
                spectra = np.zeros((len(self.doubts), by_channel.shape[1]), np.complex128)
                own = len(self._misread_s) - 1
                spectra[:own] = (self._channel_errors[:, None, band] * by_channel).reshape(own, -1)
                spectra[own] = by_head[1, ZERO] * self._unbalance_a[band]
                place = self._p[band], spot.cell, spot.passed
                for mode, heads in enumerate(() if instruments_only else np.concatenate((sent, adjoint), axis=1)):
                    spectra += self._state.changes(mode, solved[mode], *place, heads, self._misread_s)
                own_v += self._in_time(spectra, band)
        return errors_v

    def _solved(self) -> Iterator[tuple[slice, tuple[Mode, Mode]]]:
        return ((band, self._kept or self._state.solved(self._p[band])) for band in self._bands)

    def _sent(self, band: slice, *solved: Mode) -> Complexes:
        """[mode, the head's voltage or its current beyond what the healthy feeder draws, frequency]"""
        pairs = zip(*self._head[:, :, band], solved, strict=True)
        return np.array([(voltage, current - mode.beyond[0] * voltage) for voltage, current, mode in pairs])

    def _adjoint(self, spot: Spot, solved: tuple[Mode, Mode]) -> Complexes:
        """The same for the adjoint of u_f − R_f·i_f, in which i_f is three times the zero mode's current."""
        ends, weights = [self.modes.cells.parent[spot.cell], spot.cell], np.array([1 - spot.passed, spot.passed])
        return np.array(
            [
                (weights @ ((mode.thevenin[ends] + ohm) / mode.share[ends]), weights @ mode.share[ends])
                for mode, ohm in zip(solved, (3 * spot.resistance_ohm, 0), strict=True)
            ]
        )

    def _in_time(self, spectra: Complexes, band: slice) -> Floats:
        return np.asarray(spectra.view(np.float64) @ self._synthesis[2 * band.start : 2 * band.stop])


@vector_kernel
def _fault_spectra(
    zero_share: Complexes, zero_ohm: Complexes, share: Complexes, ohm: Complexes, sent: Complexes, spectra: Complexes
) -> None:
    for k in range(len(share)):
        for n in range(share.shape[1]):
            zero_a, aerial_a = (
                sent[ZERO, 1, n] * reciprocal(zero_share[k, n]),
                sent[AERIAL, 1, n] * reciprocal(share[k, n]),
            )
            zero_v = zero_share[k, n] * sent[ZERO, 0, n] - zero_ohm[k, n] * zero_a
            spectra[0, k, n] = zero_v + share[k, n] * sent[AERIAL, 0, n] - ohm[k, n] * aerial_a
            spectra[1, k, n] = scaled(zero_a, 3.0)


@lru_cache
def _to_modes(sensors: tuple[str, ...], phase: int) -> tuple[Floats, Floats]:
    """From the sensors to the phases' voltages, and to [voltage or current, mode]."""
    for family, lack in (
        (VOLTAGE_SENSORS, "the voltages to earth"),
        (CURRENT_SENSORS, "three currents, or two and the residual"),
    ):
        if not sees_all_phases(sensors, family):
            raise NotApplicableError(f"it needs {lack}, so that the zero sequence is measured")
    terms = derivation(sensors)
    phases = np.array(
        [[[terms[role].get(each, 0) for each in sensors] for role in roles] for roles in (VOLTAGES, CURRENTS)]
    )
    # Karenbauer's two aerial modes travel alike, so their sum serves: the faulted phase less the zero mode.
    modes = np.array([np.full(3, 1 / 3), np.eye(3)[phase] - 1 / 3]) @ phases
    if RESIDUAL in sensors:
        modes[1, ZERO] = np.eye(len(sensors))[sensors.index(RESIDUAL)] / 3
    return phases[0], modes


def _channel_errors(feeder: Feeder, sensors: tuple[str, ...], p: Complexes) -> tuple[list[Doubt], Complexes]:
    """The instruments' doubts, and the three relative errors [kind, frequency] that each sensor has in turn."""
    gain, angle = SIGMA_PER_LIMIT * np.array([feeder.accuracy.gain_pct / 100, math.radians(feeder.accuracy.phase_deg)])
    # The phase tolerance is for the power frequency. Above it, an error may grow as a delay's does, or level off.
    above = [Doubt(doubts.ANGLE, f"{each} above the power frequency", "fault") for each in sensors]
    kinds = np.full_like(p, gain), angle * p, angle * ((p - 1) / (p + 1) - p)
    return [*map(doubts.gain, sensors), *map(doubts.phase, sensors), *above], np.array(kinds)


@lru_cache(maxsize=8)
def _smoothing_s(feeder: Feeder) -> float:
    """Filter out the feeder's own ringing: near a resonance, a small error in the line data is a large one."""
    inductance_h = [0.0] * (len(feeder.segments) + 1)
    for each in feeder.segments:
        inductance_h[each.index] = inductance_h[each.parent] + each.conductor.l0_h_m * each.length_m
    shortest_s, longest_s = _SMOOTHING_RANGE_S
    return max(min(2 * math.sqrt(max(inductance_h) * feeder.earth_capacitance_f), longest_s), shortest_s)
