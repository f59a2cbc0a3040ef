"""From the solver's steps to samples: transformers, an anti-alias filter and a converter, each with its errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hal.jit import kernel
from hal.sim.solving.circuit import Floats

_FILTER_ORDER = 4
_CUTOFF = 0.3  # of the sample rate
_SETTLING_SAMPLES = 24
_NEGLIGIBLE = 1e-100  # a dead channel would otherwise decay into subnormal numbers, which are slow


@dataclass(frozen=True, slots=True)
class Channel:
    role: str
    full_scale: float = math.inf
    gain: float = 1.0
    lead_s: float = 0.0  # a phase error or a skew: the channel shows what happens this much later
    offset: float = 0.0
    noise: float = 0.0  # RMS
    quantum: float = 0.0
    knee_as: float = math.inf  # the integral of the current at which its transformer's core saturates


class Recorder:
    """Sample n shows the time `start_s` + n / `rate_hz`. The samples do not depend on how the steps are fed."""

    def __init__(
        self, channels: Sequence[Channel], rate_hz: float, start_s: float, step_s: float, noise: np.random.Generator
    ) -> None:
        self.channels, self.rate_hz = channels, rate_hz
        self._start_s, self._step_s, self._noise = start_s, step_s, noise
        self._leads_s = np.array([channel.lead_s for channel in channels])
        self._knees = np.array([channel.knee_as / step_s for channel in channels])
        self._converter = np.array([(c.gain, c.offset, c.noise, c.quantum, c.full_scale) for c in channels]).T
        self._sections = _butterworth(_CUTOFF * rate_hz * step_s)
        self._fluxes = np.zeros(len(channels))
        self._memory = np.zeros((len(self._sections), 2, len(channels)))
        self._filtered = np.empty((0, len(channels)))
        self._taken = 0

    @property
    def needs_from_s(self) -> float:
        """When the steps must begin, for the filter to have settled by the first sample."""
        return self._start_s + float(self._leads_s.min()) - _SETTLING_SAMPLES / self.rate_hz

    def needs_until_s(self, samples: int) -> float:
        """How far the steps must go to yield this many samples in all."""
        return self._start_s + (samples - 1) / self.rate_hz + float(self._leads_s.max()) + 2 * self._step_s

    def times_s(self, first: int, count: int) -> Floats:
        return self._start_s + np.arange(first, first + count) / self.rate_hz

    def feed(self, first_step: int, primary: Floats) -> Floats:
        """Take [step, channel] values, and return the [sample, channel] values that they complete."""
        fresh = np.array(primary, order="C")
        _saturate_and_filter(fresh, self._knees, self._fluxes, self._sections, self._memory)
        filtered = np.concatenate([self._filtered, fresh])
        origin_step = first_step - len(self._filtered)
        self._filtered = filtered[-(math.ceil(np.ptp(self._leads_s) / self._step_s) + 3) :]

        reached_s = (first_step + len(fresh) - 1.5) * self._step_s - self._leads_s.max()
        count = max(math.floor((reached_s - self._start_s) * self.rate_hz) + 1 - self._taken, 0)
        places = (self.times_s(self._taken, count)[:, None] + self._leads_s) / self._step_s
        self._taken += count
        steps = np.floor(places)
        rows, columns = steps.astype(np.intp) - origin_step, np.arange(len(self.channels))
        before, after = filtered[rows, columns], filtered[rows + 1, columns]
        return self._convert(before + (places - steps) * (after - before))

    def _convert(self, values: Floats) -> Floats:
        gain, offset, noise, quantum, full_scale = self._converter
        values = values * gain + offset + noise * self._noise.standard_normal(values.shape)
        values = np.where(quantum > 0, np.round(values / np.where(quantum > 0, quantum, 1)) * quantum, values)
        return np.asarray(np.clip(values, -full_scale, full_scale), np.float64)


def _butterworth(cutoff_per_step: float) -> Floats:
    """The low-pass filter's second-order sections (b0, a1, a2), by the bilinear transform; b1 = 2·b0 and b2 = b0."""
    warped = math.tan(math.pi * cutoff_per_step)
    damping = 2 * warped * np.sin(np.pi * np.arange(1, _FILTER_ORDER, 2) / (2 * _FILTER_ORDER))
    square = np.full_like(damping, warped**2)
    return np.column_stack([square, 2 * square - 2, 1 - damping + square]) / (1 + damping + square)[:, None]


@kernel
def _saturate_and_filter(values: Floats, knees: Floats, fluxes: Floats, sections: Floats, memory: Floats) -> None:
    for step in range(len(values)):
        for channel in range(values.shape[1]):
            value = values[step, channel]
            # A core with a resistive burden passes current only while its flux can still change.
            flux = fluxes[channel] + value
            if abs(flux) > knees[channel]:
                flux = math.copysign(knees[channel], flux)
                value = flux - fluxes[channel]
            fluxes[channel] = flux
            for section in range(len(sections)):
                fed = sections[section, 0] * value
                value = fed + memory[section, 0, channel]
                if abs(value) < _NEGLIGIBLE:
                    value = 0.0
                memory[section, 0, channel] = 2 * fed - sections[section, 1] * value + memory[section, 1, channel]
                memory[section, 1, channel] = fed - sections[section, 2] * value
            values[step, channel] = value
