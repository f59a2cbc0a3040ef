"""The stretches in which an arc burned, and smooth weights that see nothing outside them.

An equation that holds at each instant also holds for any weighted sum of instants. So each weight makes one row, and
the rows of several strikes simply add up.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay.locate.finding import NotApplicableError
from relay.model.arrays import Complexes, Floats
from relay.model.connections import sensor_signal
from relay.model.record import CLIPPED_SHARE, Record

FEWEST_SAMPLES = 5
_MOST_WEIGHTS, _FEWEST_WEIGHTS, _SAMPLES_PER_WEIGHT = 8, 4, 3
_AMPLE_SAMPLES = 24  # from here on, a softer taper is worth the samples that it costs
_MOST_BINS = 40
# The signals fade in over most of the margin. Between restrikes they are not zero, and a quick fade rings the feeder.
_LEAST_MARGIN = 24
_DAMPING_NEPERS = 5.0
# A recorder's filter rings after the voltage's collapse: by this share of it, fading within this many samples.
_RINGING, _RINGING_SAMPLES = 0.1, 1.5
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)  # white noise passes it unchanged


@dataclass(frozen=True, eq=False)
class Burn:
    """The arc burned at least from sample `start` to the one before `stop`."""

    start: int
    stop: int
    sign: float = 1.0


@dataclass(frozen=True, eq=False)
class Burns:
    record: Record
    sensors: tuple[str, ...]
    each: tuple[Burn, ...]
    frequency_hz: float
    before: Complexes  # [sensor]: RMS phasors, with their angles at sample `reference`
    reference: int

    @cached_property
    def _longest(self) -> int:
        return max(burn.stop - burn.start for burn in self.each)

    @cached_property
    def _margin(self) -> int:
        return max(self._longest // 2, _LEAST_MARGIN)

    @cached_property
    def samples(self) -> Floats:
        """[burn, sample]: the index of each, with a margin at both sides."""
        count = 2 * math.ceil(self._longest / 2 + self._margin)
        return np.array([burn.start - self._margin + np.arange(count) for burn in self.each])

    @cached_property
    def turning(self) -> Complexes:
        """[burn, sample]: the real part of a phasor times this is its sine."""
        cycles = (self.samples - self.reference) * self.frequency_hz / self.record.rate_hz
        return np.asarray(math.sqrt(2) * np.exp(1j * math.tau * cycles))

    @cached_property
    def added(self) -> Floats:
        """[sensor, burn, sample]: what the fault added to each signal."""
        record, at = self.record, self.samples.clip(0, self.record.sample_count - 1).astype(np.int64)
        signals = np.array([sensor_signal(record, sensor)[at] for sensor in self.sensors], np.float64)
        late = np.exp(1j * math.tau * self.frequency_hz * self._skew_s)
        return np.asarray(signals - ((self.before * late)[:, None, None] * self.turning).real)

    @cached_property
    def _skew_s(self) -> Floats:
        return np.array([self.record.skew_s.get(sensor, 0.0) for sensor in self.sensors])

    @cached_property
    def weights(self) -> Floats:
        """[row, burn, sample]: tapered polynomials, orthonormal over each burn, and with its sign."""
        shortest = min(burn.stop - burn.start for burn in self.each)
        rows = min(max(shortest // _SAMPLES_PER_WEIGHT, _FEWEST_WEIGHTS), _MOST_WEIGHTS)
        weights = np.zeros((rows, *self.samples.shape))
        for k, burn in enumerate(self.each):
            count = burn.stop - burn.start
            across = np.linspace(-1, 1, count + 2)[1:-1]
            taper = np.cos(math.pi / 2 * across) ** (2 if count < _AMPLE_SAMPLES else 4)
            axes, sizes = np.linalg.qr(taper[:, None] * across[:, None] ** np.arange(rows))
            weights[:, k, self._margin : self._margin + count] = burn.sign * (axes * np.sign(sizes.diagonal())).T
        return weights

    def rows(self, signals: Floats | Complexes) -> Complexes:
        """From [..., burn, sample] to [..., row]."""
        return np.asarray(np.einsum("...bn,kbn->...k", signals, self.weights))

    def spectra(self) -> tuple[Complexes, Complexes]:
        """Complex frequencies s, and [frequency, sensor, row], whose real parts sum to each added signal's rows.

        With a factor H(s), they sum to the rows of that signal as H passes it.
        """
        count, rate_hz = self.samples.shape[1], self.record.rate_hz
        steps = np.arange(count)
        fade = np.sin(math.pi / 2 * np.minimum(np.minimum(steps + 1, count - steps) / (0.7 * self._margin), 1)) ** 2
        damped = np.exp(-_DAMPING_NEPERS * steps / count)
        bins = min(count // 2, _MOST_BINS)
        signals, weights = (
            np.fft.rfft(each)[..., :bins] for each in (self.added * fade * damped, self.weights / damped)
        )
        s = (_DAMPING_NEPERS + 1j * math.tau * np.arange(bins)) * rate_hz / count
        spectra = np.einsum("cbf,kbf->fck", signals, weights.conj()) * (2 / count)
        spectra[0] /= 2
        return s, spectra * np.exp(-1j * np.outer(s.imag, self._skew_s))[:, :, None]

    def roughness(self, signal: Floats) -> Floats:
        """[burn, sample]: the noise and the aliases in a signal, judged by what is too quick to be anything else."""
        quick = np.array([np.convolve(each, _FOURTH_DIFFERENCE, "same") ** 2 for each in signal])
        return np.sqrt([np.convolve(each, np.ones(3) / 3, "same") for each in quick])

    def ringing(self, step: float) -> Floats:
        """[burn, sample]: what the recorder's filter may show of a step at either end of each burn."""
        since = np.array(
            [[each - burn.start, burn.stop - each] for burn, each in zip(self.each, self.samples, strict=True)]
        )
        return np.asarray(_RINGING * step * np.exp(-np.abs(since) / _RINGING_SAMPLES).sum(axis=1))

    def errors(self, sigmas: Floats, *, derivative: bool = False) -> Floats:
        """[row, error] from errors of each sample, or of its derivative by ωt. Strikes are alike, so half is common."""
        per_radian = self.record.rate_hz / (math.tau * self.frequency_hz)
        weights = np.gradient(self.weights, axis=2) * per_radian if derivative else self.weights
        columns = (weights * sigmas).reshape(len(weights), -1) * math.sqrt((1 + len(self.each)) / 2)
        return np.asarray(np.linalg.qr(columns.T, mode="r")).T

    def require_sound(self) -> None:
        if not np.isfinite(self.added).all():
            raise NotApplicableError("it needs every sample around the arc's burning")
        if any(is_clipped(self.record, sensor, burn) for sensor in self.sensors for burn in self.each):
            raise NotApplicableError("it needs waveforms that are not clipped")


def is_clipped(record: Record, sensor: str, burn: Burn) -> bool:
    peak = np.abs(sensor_signal(record, sensor)[burn.start : burn.stop]).max()
    return bool(peak >= CLIPPED_SHARE * record.full_scale.get(sensor, math.inf))
