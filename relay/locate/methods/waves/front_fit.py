"""Times an echo to a fraction of a sample, by fitting it with the breakdown's front as the cable would spread it."""

import math
from dataclasses import dataclass

import numpy as np

from relay.locate.methods.waves import fronts
from relay.locate.methods.waves.breakdown import Breakdown
from relay.locate.methods.waves.correlation import correlate, summit
from relay.locate.methods.waves.couplers import Waves
from relay.locate.methods.waves.echo import CLIPPING, DISPERSION, OVERLAP, SAMPLING
from relay.model import doubts
from relay.model.arrays import Floats
from relay.model.doubts import Doubt

# The trial values of √b in the skin effect's filter exp(−√(b·s)), as shares of the root of the round trip.
_SPREADS = 0.4 * np.linspace(0, 1, 13) ** 1.5
# Samples finer than this share of the round trip add work and no accuracy.
_FINEST_STEP = 1 / 1000
# A stated wave speed belongs to some point between a spread front's foot and its crest. This is how far up the
# reading is taken, and its standard deviation: two of them reach past both.
_READING_POINT, _READING_SIGMA = 0.4, 0.35
_UNSEEN_SPREADING = 0.001  # of the round trip: the filter's slow tail passes for a trend
_LEAK_PLACES = 9
# No echo exceeds its wave. The margin is for joints, dielectric loss and noise; a clipped wave reads far too low.
_MOST_REFLECTION, _MOST_WHEN_CLIPPED = 1.4, 3.0


@dataclass(frozen=True, slots=True)
class FrontFit:
    lag: float
    errors: dict[Doubt, float]  # in samples
    coefficient: float
    reflection: float  # the share of the wave that came back inverted


def fit_front(waves: Waves, breakdown: Breakdown, round_trip: float, lag: int) -> FrontFit | None:
    """The best fit of B(t) = −ρ·F(t − T) + a + b·t on the front's echo, with T near this lag; None if there is none."""
    window = _Window(waves, breakdown, lag)
    if not window.is_usable:
        return None
    leaks = window.leaks(round_trip - lag)
    fits: list[FrontFit] = []
    for forward, backward in ((waves.forward, waves.backward), (waves.faulted_forward, waves.faulted_backward)):
        echo, trials = window.echo(backward), window.trials(forward)
        fits += filter(None, (window.fit(echo, trials, leak) for leak in (None, *leaks)))
    return max(fits, key=lambda fit: fit.coefficient, default=None)


class _Window:
    """The short window on the backward wave, in blocks of `step` samples."""

    def __init__(self, waves: Waves, breakdown: Breakdown, lag: int) -> None:
        self._waves, self._breakdown, self._lag = waves, breakdown, lag
        front = breakdown.front
        self._step = max(int(lag * _FINEST_STEP), 1)
        self._span = span = max(2 * front.width, waves.theta / 2, 0.015 * lag, 4)
        self._start = max(round(front.start + 0.98 * lag - span), breakdown.spike_end)
        self._stop = min(round(front.end + lag + 2 * span), len(waves.backward))
        self._earliest, self._latest = (
            max(round(0.93 * lag - span / 2), 0),
            min(round(1.01 * lag + span / 2), self._start),
        )
        self._size = (self._stop - self._start) // self._step
        whole = self._stop >= front.end + lag + span / 2 and self._size >= 8 and self._latest > self._earliest
        self.is_usable = whole and waves.lost[self._start : self._stop].mean() < 0.25

    def echo(self, backward: Floats) -> Floats:
        return -fronts.block_means(backward[self._start : self._stop], self._step)

    def trials(self, forward: Floats) -> Floats:
        """[spread, block]: the forward wave at every lag to be tried, the latest first."""
        first = self._start - self._latest
        history = min(4 * self._size, first // self._step)
        sent = fronts.block_means(forward[first - history * self._step : self._stop - self._earliest], self._step)
        return _dispersed(sent, _SPREADS * math.sqrt(self._lag / self._step))[:, history:]

    def leaks(self, lag: float) -> list[Floats]:
        """The spike's shape at about this lag: it also runs to the far end, and part gets back through the arc."""
        breakdown, front = self._breakdown, self._breakdown.front
        if not self._start - breakdown.spike_width < front.top + lag < self._stop:
            return []
        samples = np.arange(max(front.start - front.width, 0), breakdown.spike_end + 1)
        spike = self._waves.backward[samples]
        spike = spike - np.linspace(spike[0], spike[-1], len(spike))
        reach, width = 0.03 * lag + front.width, max(front.width, 0.01 * lag)
        placed = (
            np.interp(np.arange(self._start, self._stop), samples + each, spike, left=0, right=0)
            for each in np.linspace(lag - reach, lag + reach, _LEAK_PLACES)
        )
        return [fronts.block_means(fronts.smooth(each, width), self._step) for each in placed if each.any()]

    def fit(self, echo: Floats, trials: Floats, leak: Floats | None) -> FrontFit | None:
        shapes = [np.ones(self._size), np.linspace(-1, 1, self._size)] + ([] if leak is None else [leak])
        ignored = np.linalg.qr(np.transpose(shapes))[0].T
        echo = echo - ignored @ echo @ ignored
        curves = [_partial_correlation(echo, trial, ignored) for trial in trials]
        places, heights = np.array([summit(curve, int(curve.argmax())) for curve in curves]).T
        models = np.array([trial[round(place) :][: self._size] for trial, place in zip(trials, places, strict=True)])
        models -= models @ ignored.T @ ignored
        reflections = models @ echo / np.maximum(np.sum(models**2, axis=1), np.finfo(float).tiny)
        possible = reflections < (_MOST_WHEN_CLIPPED if self._breakdown.clipped else _MOST_REFLECTION)
        best = int(np.argmax(heights * possible))
        if not possible[best] or heights[best] <= 0 or not 0 < places[best] < len(curves[0]) - 1:
            return None
        spread, coefficient = summit(heights, best) if possible[best : best + 2].all() else (best, heights[best])
        model, change = models[best], np.gradient(models[best])
        change -= ignored @ change @ ignored
        crest, foot = (self._latest - self._step * np.interp([0, spread], np.arange(len(places)), places)).tolist()
        coefficient = min(float(coefficient), 1.0)
        # What the fit leaves over could at worst have the shape of the echo's slope, and so be a shift.
        blur = max(self._step * math.sqrt((model @ model) / (change @ change)), self._span / 4)
        errors = self._errors(crest - foot, blur * math.sqrt(1 / coefficient**2 - 1), leak is not None)
        lag = foot + _READING_POINT * (crest - foot)
        return FrontFit(lag, errors, coefficient, float(reflections[best]))

    def _errors(self, spreading: float, worst_shift: float, leaky: bool) -> dict[Doubt, float]:
        return {
            DISPERSION: math.hypot(_READING_SIGMA * spreading, _UNSEEN_SPREADING * self._lag),
            SAMPLING: math.hypot(0.25 * self._step, 0.03 * self._breakdown.front.width),
            OVERLAP: math.hypot(0.7 * worst_shift, leaky * 0.1 * self._span),
            CLIPPING: self._breakdown.clipped * 0.6,
            doubts.noise("echo"): worst_shift / 2,
        }


def _dispersed(signal: Floats, spreads: Floats) -> Floats:
    """[spread, sample]. The filter acts on the changes, so that the signal's two ends do not wrap into steps."""
    size = 1 << (2 * len(signal)).bit_length()
    s = 4 / size + 2j * np.pi * np.fft.rfftfreq(size)  # damped, because the filter's tail is very long
    decay = np.exp(-s[0].real * np.arange(len(signal)))
    spectrum = np.fft.rfft(np.diff(signal, prepend=signal[0]) * decay, size)
    changes = np.fft.irfft(spectrum * np.exp(-spreads[:, None] * np.sqrt(s)))[:, : len(signal)] / decay
    dispersed: Floats = np.cumsum(changes, axis=1)
    return dispersed


def _partial_correlation(template: Floats, signal: Floats, ignored: Floats) -> Floats:
    """φ with the orthonormal shapes `ignored` taken out of each window. The template holds none of them."""
    left = 1 - sum(correlate(shape, signal) ** 2 for shape in ignored)
    coefficients: Floats = correlate(template, signal) / np.sqrt(np.maximum(left, 1e-9))
    return coefficients
