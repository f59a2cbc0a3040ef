"""An earth fault's voltage and current as waveforms at any point, carried there by the distributed line's operators."""

import math
from dataclasses import dataclass

import numpy as np

from hal.jit import vector_kernel
from relay.locate import causes
from relay.locate.case import Measurement
from relay.locate.finding import SIGMA_PER_LIMIT, Cause
from relay.locate.line.fault_loop import load_scale
from relay.locate.line.network import Flow, Network
from relay.locate.line.trials import NUDGE, Trials, instrument_errors, line_trials
from relay.locate.transients.damped_spectra import transform
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder
from relay.model.record import RESIDUAL, Record

LOWEST_RATE_HZ = 2000

# The rows of `EarthLoop.waveforms`: the fault's voltage and current, the part of that current which the feeder's
# capacitance supplies, and what moving capacitance from beyond the fault to before it would add.
VOLTAGE, CURRENT, CHARGING, SHIFTED = range(4)

# The range of the low-pass filter's standard deviation: −3 dB at 220 and at 110 Hz. Less lets aliases in.
_SMOOTHING_RANGE_S = (6e-4, 1.2e-3)
# Where the neutral is not earthed, the current is small and takes cycles to settle.
_WINDOW_S, _LONG_WINDOW_S = 0.03, 0.06
_LOAD_SHAPE = Cause(causes.LOAD_BEHAVIOUR, "above the power frequency")


@dataclass(frozen=True, eq=False)
class EarthLoop:
    """Spectra have the axes [zero or aerial mode, frequency], and the flows a last one for the segments."""

    causes: tuple[Cause, ...]  # the instruments', then those of each of `trials`
    head: Complexes  # [voltage or current, ...]: the measured signals
    head_errors: Complexes  # [voltage or current, cause, ...]
    response: Flow  # [one volt or one ampere at the head, ...]: of the settings' feeder
    trials: tuple[Flow, Flow]  # [trial, frequency]: each mode's measured signals, through the trials that touch it
    synthesis: Floats  # [real and imaginary part of each frequency, time]: from a spectrum to its filtered waveform
    times_s: Floats  # from the inception

    def waveforms(self, segment: int, past_m: float) -> Floats:
        """[row, time], for a fault at this point."""
        return _synthesise(self.response.probe(segment, past_m), self.head, self.synthesis)

    def instrument_errors_v(self, segment: int, past_m: float, resistance_ohm: float) -> Floats:
        """[cause, time]: the change in u_f − R_f·i_f."""
        by_head, current = self.response.at(segment, past_m)
        by_head[:, 0] -= 3 * resistance_ohm * current[:, 0]
        return self._in_time((by_head[:, None] * self.head_errors).sum(axis=(0, 2)))

    def errors_v(self, segment: int, past_m: float, resistance_ohm: float) -> Floats:
        """The same for every cause."""
        zero, aerial = (flow.at(segment, past_m) for flow in self.trials)
        lines = (zero[0] - 3 * resistance_ohm * zero[1], aerial[0])
        changes = np.concatenate([spectra[1:] - spectra[0] for spectra in lines]) / NUDGE
        return np.concatenate((self.instrument_errors_v(segment, past_m, resistance_ohm), self._in_time(changes)))

    def _in_time(self, spectra: Complexes) -> Floats:
        return spectra.view(np.float64) @ self.synthesis


@vector_kernel
def _synthesise(response: Complexes, head: Complexes, synthesis: Floats) -> Floats:
    rows = np.zeros((4, synthesis.shape[1]))
    for k in range(head.shape[2]):
        u, i = head[0, 0, k], head[1, 0, k]
        aerial = response[0, 0, 1, k] * head[0, 1, k] + response[0, 1, 1, k] * head[1, 1, k]
        voltage = aerial + response[0, 0, 0, k] * u + response[0, 1, 0, k] * i
        near = 3 * (response[1, 0, 0, k] * u + response[1, 1, 0, k] * i - i)
        charging = near - 3 * (response[2, 0, 0, k] * u + response[2, 1, 0, k] * i)
        for row, value in enumerate((voltage, 3 * i + charging, charging, near)):
            for n in range(rows.shape[1]):
                rows[row, n] += value.real * synthesis[2 * k, n] + value.imag * synthesis[2 * k + 1, n]
    # The two sides' currents are nearly alike. As they are, each side's capacitance would pull on the distance.
    alike, whole = 0.0, 1e-300
    for n in range(rows.shape[1]):
        alike, whole = alike + rows[SHIFTED, n] * rows[CHARGING, n], whole + rows[CHARGING, n] ** 2
    for n in range(rows.shape[1]):
        rows[SHIFTED, n] -= alike / whole * rows[CHARGING, n]
    return rows


def earth_loop(feeder: Feeder, record: Record, measurement: Measurement, phase: int) -> EarthLoop:
    window_s = _LONG_WINDOW_S if feeder.earthing in ("isolated", "resonant") else _WINDOW_S
    s, spectra, synthesis, times_s = transform(record, measurement, _smoothing_s(feeder, record.rate_hz), window_s)
    s_per_omega = s / (2 * math.pi * measurement.frequency_hz)
    channel_causes, head, head_errors = _modes(feeder, measurement.roles, spectra, s_per_omega, phase)

    zero_trials, aerial_trials = (
        line_trials(feeder).touching(0),
        line_trials(feeder).touching(1).extended([_LOAD_SHAPE]),
    )
    scale = load_scale(aerial_trials, measurement, np.ones((1, 6), np.complex128))
    zero = zero_trials.mode_network(s, 0)
    aerial = aerial_trials.mode_network(s, 1, _load_admittance(aerial_trials, scale, s_per_omega))
    parts = ((zero.series, aerial.series), (zero.shunt, aerial.shunt), (zero.tap, aerial.tap))
    nominal = Network(zero.parent, zero.length_m, *(np.array([[one[0], other[0]]] * 2) for one, other in parts))
    unit = np.eye(2, dtype=np.complex128)[:, :, None, None]
    return EarthLoop(
        causes=(*channel_causes, *zero_trials.causes, *aerial_trials.causes),
        head=head,
        head_errors=head_errors,
        response=nominal.walk(unit[0], unit[1]),
        trials=(zero.walk(head[0, 0], head[1, 0]), aerial.walk(head[0, 1], head[1, 1])),
        synthesis=synthesis,
        times_s=times_s,
    )


def _modes(
    feeder: Feeder, roles: tuple[str, ...], spectra: Complexes, s_per_omega: Complexes, phase: int
) -> tuple[list[Cause], Complexes, Complexes]:
    """The instruments' causes, the modes at the head, and what each cause does to them."""
    # Karenbauer's two aerial modes travel alike, so their sum serves: the faulted phase less the zero mode.
    modes = np.zeros((2, 2, len(roles)))
    modes[0, :, :3] = modes[1, :, 3:6] = np.full(3, 1 / 3), np.eye(3)[phase] - 1 / 3
    if RESIDUAL in roles:
        modes[1, 0] = np.eye(len(roles))[-1] / 3
    by_channel = modes.transpose(0, 2, 1)[..., None] * spectra[:, None]  # [voltage or current, channel, mode, s]

    named, errors = instrument_errors(feeder, roles)
    gain, angle = errors[0, 0].real, errors[-1, -1].imag
    # The phase tolerance is for the power frequency. Above it, an error may grow as a delay's does, or level off.
    named += [Cause(cause.group, f"{cause.member} above the power frequency") for cause in named[len(roles) :]]
    shapes = gain, angle * s_per_omega, angle * (_quadrature(s_per_omega) - s_per_omega)
    head = np.ascontiguousarray(by_channel.sum(axis=1))
    return named, head, np.concatenate([shape * by_channel for shape in shapes], axis=1)


def _quadrature(s_per_omega: Complexes) -> Complexes:
    """j at the power frequency, causal, and of magnitude 1 at every other."""
    return (s_per_omega - 1) / (s_per_omega + 1)


def _smoothing_s(feeder: Feeder, rate_hz: float) -> float:
    """Filter out the feeder's own ringing: near a resonance, a small error in the line data is a large one."""
    inductance_h = max(sum(s.conductor.l0_h_m * s.length_m for s in route) for route in feeder.routes)
    capacitance_f = sum(segment.conductor.c0_f_m * segment.length_m for segment in feeder.segments)
    shortest_s, longest_s = _SMOOTHING_RANGE_S
    return max(min(2 * math.sqrt(inductance_h * capacitance_f), longest_s), shortest_s, 1.7 / rate_hz)


def _load_admittance(trials: Trials, scale: Complexes, s_per_omega: Complexes) -> Complexes:
    """[trial, frequency]: R and L in series that draw `scale`. Whether they really lie in parallel is a doubt."""
    conductance, susceptance = scale.real[:, None], scale.imag[:, None]
    if scale[0].real <= 0 or scale[0].imag >= 0:
        return conductance + susceptance * _quadrature(s_per_omega)
    in_series = np.abs(scale[:, None]) ** 2 / (conductance - susceptance * s_per_omega)
    in_parallel = conductance - susceptance / s_per_omega
    doubt = trials.nudges([_LOAD_SHAPE], np.array([[complex(SIGMA_PER_LIMIT)]]))
    admittance: Complexes = in_series + doubt * (in_parallel - in_series)
    return admittance
