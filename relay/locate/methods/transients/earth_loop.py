"""An earth fault's voltage and current as waveforms at any point, carried there by the distributed line's operators."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hal.jit import vector_kernel
from relay.locate import causes
from relay.locate.line import network
from relay.locate.line.network import Lines, Network
from relay.locate.line.trials import AERIAL_MODE, NUDGE, ZERO_MODE, Trials, instrument_errors, line_trials, load_scale
from relay.locate.methods.transients.damped_spectra import transform
from relay.locate.methods.transients.line_errors import Spot, line_errors
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.record import RESIDUAL, Record
from relay.signals.arithmetic import scaled

LOWEST_RATE_HZ = 2000
# The rows of `EarthLoop.waveforms`: the fault's voltage and current, the part of that current which the feeder's
# capacitance supplies, and what moving capacitance from beyond the fault to before it would add.
VOLTAGE, CURRENT, CHARGING, SHIFTED = range(4)

# The range of the low-pass filter's standard deviation: −3 dB at 220 and at 110 Hz. Less lets aliases in.
_SMOOTHING_RANGE_S = (6e-4, 1.2e-3)
# Where the neutral is not earthed, the current is small and takes cycles to settle.
_WINDOW_S, _LONG_WINDOW_S = 0.03, 0.06
_LOAD_SHAPE = Doubt(causes.LOAD_BEHAVIOUR, "above the power frequency")


class EarthLoop:
    """Spectra have the axes [zero or aerial mode, frequency]."""

    def __init__(self, feeder: Feeder, record: Record, measurement: Measurement, phase: int) -> None:
        window_s = _LONG_WINDOW_S if feeder.earthing in ("isolated", "resonant") else _WINDOW_S
        smoothing_s = _smoothing_s(feeder, record.rate_hz)
        self._s, self._channels, self._synthesis, self.times_s = transform(record, measurement, smoothing_s, window_s)
        s_per_omega = self._s / (2 * math.pi * measurement.frequency_hz)
        self._to_modes = _to_modes(measurement.roles, phase)
        self._head: Complexes = self._to_modes @ self._channels  # [voltage or current, ...]
        channel_causes, self._channel_errors = _channel_errors(feeder, measurement.roles, s_per_omega)

        self._trials = zero, aerial = _mode_trials(feeder)
        self.causes = (*channel_causes, *zero.causes, *aerial.causes)
        scale = load_scale(aerial, measurement, np.ones((1, 6), np.complex128))
        self._loads = np.zeros((len(zero), len(self._s)), np.complex128), _load_admittance(aerial, scale, s_per_omega)
        healthy = Network(aerial.mode_lines(self._s, self._loads[AERIAL_MODE][0]))
        self._flow = healthy.walk(*self._head)
        self._responses = healthy.walk(1.0, 0.0), healthy.walk(0.0, 1.0)
        self._work = np.empty((4, len(self._s)), np.complex128)

    def waveforms(self, segment: int, past_m: float) -> Floats:
        """[row, time], for a fault at this point."""
        flow, rows = self._flow, np.empty((4, len(self.times_s)))
        _fault_spectra(flow.network.by_case, flow.by_case, self._head, segment, past_m, self._work)
        _synthesise(self._work.view(np.float64), self._synthesis, rows)
        return rows

    def instrument_errors_v(self, spot: Spot) -> Floats:
        """[cause, time]: the change in u_f − R_f·i_f."""
        by_head = np.array([response.at(spot.segment, spot.past_m) for response in self._responses])
        by_head[:, network.VOLTAGE, ZERO_MODE] -= 3 * spot.resistance_ohm * by_head[:, network.EXCESS, ZERO_MODE]
        by_channel = self._to_modes.reshape(4, -1).T @ by_head[:, network.VOLTAGE].reshape(4, -1) * self._channels
        return self._in_time((self._channel_errors[:, None] * by_channel).reshape(-1, len(self._s)))

    def errors_v(self, spots: Sequence[Spot]) -> list[Floats]:
        """The same for every cause, at each spot."""
        zero, aerial = (
            self._in_time(line_errors(trials, mode, self._s, self._loads[mode], self._head, spots))
            for mode, trials in enumerate(self._trials)
        )
        return [np.concatenate((self.instrument_errors_v(spot), zero[k], aerial[k])) for k, spot in enumerate(spots)]

    def _in_time(self, spectra: Complexes) -> Floats:
        return spectra.view(np.float64) @ self._synthesis.T


@vector_kernel
def _fault_spectra(trees: Lines, flow: Complexes, head: Complexes, k: int, past_m: float, spectra: Complexes) -> None:
    count = spectra.shape[1]
    for n in range(count):
        zero_v, excess, arriving = network.probe(trees[n, k], flow[n, k], past_m)
        aerial_v, _, _ = network.probe(trees[count + n, k], flow[count + n, k], past_m)
        at_head = head[1, ZERO_MODE, n]
        spectra[VOLTAGE, n], spectra[CURRENT, n] = zero_v + aerial_v, scaled(excess, 3.0)
        spectra[CHARGING, n], spectra[SHIFTED, n] = scaled(excess - at_head, 3.0), scaled(arriving - at_head, 3.0)


@vector_kernel
def _synthesise(spectra: Floats, synthesis: Floats, rows: Floats) -> None:
    alike, whole = 0.0, 1e-300
    for time in range(len(synthesis)):
        voltage = current = charging = shifted = 0.0
        for n in range(synthesis.shape[1]):
            voltage += spectra[VOLTAGE, n] * synthesis[time, n]
            current += spectra[CURRENT, n] * synthesis[time, n]
            charging += spectra[CHARGING, n] * synthesis[time, n]
            shifted += spectra[SHIFTED, n] * synthesis[time, n]
        rows[VOLTAGE, time], rows[CURRENT, time] = voltage, current
        rows[CHARGING, time], rows[SHIFTED, time] = charging, shifted
        alike, whole = alike + shifted * charging, whole + charging * charging
    # The two sides' currents are nearly alike. As they are, each side's capacitance would pull on the distance.
    for time in range(len(synthesis)):
        rows[SHIFTED, time] -= alike / whole * rows[CHARGING, time]


@lru_cache(maxsize=8)
def _mode_trials(feeder: Feeder) -> tuple[Trials, Trials]:
    trials = line_trials(feeder)
    return trials.touching(ZERO_MODE), trials.touching(AERIAL_MODE).extended([_LOAD_SHAPE])


@lru_cache
def _to_modes(roles: tuple[str, ...], phase: int) -> Complexes:
    """[voltage or current, mode, channel]"""
    # Karenbauer's two aerial modes travel alike, so their sum serves: the faulted phase less the zero mode.
    modes = np.zeros((2, 2, len(roles)), np.complex128)
    modes[0, :, :3] = modes[1, :, 3:6] = np.full(3, 1 / 3), np.eye(3)[phase] - 1 / 3
    if RESIDUAL in roles:
        modes[1, ZERO_MODE] = np.eye(len(roles))[-1] / 3
    return modes


def _channel_errors(feeder: Feeder, roles: tuple[str, ...], s_per_omega: Complexes) -> tuple[list[Doubt], Complexes]:
    """The instruments' causes, and the three relative errors [kind, frequency] that each channel has in turn."""
    named, errors = instrument_errors(feeder, roles)
    gain, angle = errors[0, 0].real, errors[-1, -1].imag
    # The phase tolerance is for the power frequency. Above it, an error may grow as a delay's does, or level off.
    above = [Doubt(cause.group, f"{cause.member} above the power frequency") for cause in named[len(roles) :]]
    kinds = np.full_like(s_per_omega, gain), angle * s_per_omega, angle * (_quadrature(s_per_omega) - s_per_omega)
    return [*named, *above], np.array(kinds)


def _quadrature(s_per_omega: Complexes) -> Complexes:
    """j at the power frequency, causal, and of magnitude 1 at every other."""
    return (s_per_omega - 1) / (s_per_omega + 1)


@lru_cache(maxsize=8)
def _smoothing_s(feeder: Feeder, rate_hz: float) -> float:
    """Filter out the feeder's own ringing: near a resonance, a small error in the line data is a large one."""
    inductance_h = max(sum(s.conductor.l0_h_m * s.length_m for s in route) for route in feeder.routes)
    shortest_s, longest_s = _SMOOTHING_RANGE_S
    return max(min(2 * math.sqrt(inductance_h * feeder.earth_capacitance_f), longest_s), shortest_s, 1.7 / rate_hz)


def _load_admittance(trials: Trials, scale: Complexes, s_per_omega: Complexes) -> Complexes:
    """[trial, frequency]: R and L in series that draw `scale`. Whether they really lie in parallel is a doubt."""
    conductance, susceptance = scale.real[:, None], scale.imag[:, None]
    if scale[0].real <= 0 or scale[0].imag >= 0:
        return conductance + susceptance * _quadrature(s_per_omega)
    in_series: Complexes = np.abs(scale[:, None]) ** 2 / (conductance - susceptance * s_per_omega)
    doubted = 1 + trials.causes.index(_LOAD_SHAPE)
    in_parallel = conductance[doubted] - susceptance[doubted] / s_per_omega
    in_series[doubted] += NUDGE * SIGMA_PER_LIMIT * (in_parallel - in_series[doubted])
    return in_series
