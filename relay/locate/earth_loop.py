"""An earth fault's voltage and current as waveforms at any point, carried there by the distributed line's operators."""

import math
from dataclasses import dataclass

import numpy as np

from relay.locate.case import Measurement
from relay.locate.damped_spectra import transform
from relay.locate.fault_loop import load_scale
from relay.locate.finding import SIGMA_PER_LIMIT, Cause
from relay.locate.network import Flow, Network
from relay.locate.trials import NUDGE, Trials, instrument_errors, line_trials
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder
from relay.model.record import RESIDUAL, Record

LOWEST_RATE_HZ = 2000

# The rows of `EarthLoop.waveforms`: the fault's voltage and current, the part of that current which the feeder's
# capacitance supplies, and what moving capacitance from beyond the fault to before it would add.
VOLTAGE, CURRENT, CHARGING, SHIFTED = range(4)

# The range of the low-pass filter's standard deviation: −3 dB at 440 and at 110 Hz.
_SMOOTHING_RANGE_S = (3e-4, 1.2e-3)
_LOAD_SHAPE = Cause("how the load behaves in the fault", "above the power frequency")


@dataclass(frozen=True, eq=False)
class EarthLoop:
    """Spectra have the axes [trial, zero or aerial mode, frequency], and the flows a last one for the segments."""

    causes: tuple[Cause, ...]  # those of `lines`, then those of `head`
    lines: Flow  # the measured signals, through each trial of the feeder's data
    head: Complexes  # [voltage or current, ...]: the measured signals, then each trial of the instruments
    response: Flow  # of the settings' feeder to one volt at the head, and to one ampere
    synthesis: Floats  # [real and imaginary part of each frequency, time]: from a spectrum to its filtered waveform
    times_s: Floats  # from the inception

    def waveforms(self, segment: int, past_m: float, *, every_trial: bool = False) -> Floats:
        """[row, trial, time], for a fault at this point."""
        head = self.head if every_trial else self.head[:, :1]
        response = self.response.probe(segment, past_m)[:, :, None]
        found, head_current = response[:, 0] * head[0] + response[:, 1] * head[1], head[1, :, 0]
        if every_trial:
            of_lines = self.lines.probe(segment, past_m)
            found = np.concatenate((of_lines, found[:, 1:]), axis=1)
            head_current = np.concatenate((head_current[[0] * of_lines.shape[1]], head_current[1:]))
        voltage, arriving, drawn = found
        near = 3 * (arriving[:, 0] - head_current)
        charging = near - 3 * drawn[:, 0]
        spectra = np.array([voltage[:, 0] + voltage[:, 1], 3 * head_current + charging, charging, near])
        rows: Floats = spectra.view(np.float64).reshape(-1, len(self.synthesis)) @ self.synthesis
        rows = rows.reshape(4, len(voltage), -1)
        # The two sides' currents are nearly alike. As they are, each side's capacitance would pull on the distance.
        whole = rows[CHARGING, 0]
        rows[SHIFTED] -= rows[SHIFTED, 0] @ whole / (whole @ whole + 1e-300) * rows[CHARGING]
        return rows


def earth_loop(feeder: Feeder, record: Record, measurement: Measurement, phase: int) -> EarthLoop:
    s, spectra, synthesis, times_s = transform(record, measurement, _smoothing_s(feeder, record.rate_hz))
    s_per_omega = s / (2 * math.pi * measurement.frequency_hz)
    channel_causes, head = _modes(feeder, measurement.roles, spectra, s_per_omega, phase)

    trials = line_trials(feeder).extended([_LOAD_SHAPE])
    series, shunt = trials.lines(s, [0, 1])
    tap = np.zeros_like(series)
    scale = load_scale(trials, measurement, np.ones((1, 6), np.complex128))
    tap[:, 1] = _load_admittance(trials, scale, s_per_omega)[:, :, None] * trials.load_s[:, None, :]
    unit = np.eye(2, dtype=np.complex128)[:, :, None, None]
    nominal = Network(trials.parent, trials.length_m, series[[0, 0]], shunt[[0, 0]], tap[[0, 0]])
    return EarthLoop(
        causes=(*trials.causes, *channel_causes),
        lines=Network(trials.parent, trials.length_m, series, shunt, tap).walk(head[0, 0], head[1, 0]),
        head=head,
        response=nominal.walk(unit[0], unit[1]),
        synthesis=synthesis,
        times_s=times_s,
    )


def _modes(
    feeder: Feeder, roles: tuple[str, ...], spectra: Complexes, s_per_omega: Complexes, phase: int
) -> tuple[list[Cause], Complexes]:
    """The instruments' causes, and [voltage or current, trial, mode, frequency] at the head."""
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
    measured = by_channel.sum(axis=1, keepdims=True)
    return named, np.concatenate((measured, *(measured + NUDGE * shape * by_channel for shape in shapes)), axis=1)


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
