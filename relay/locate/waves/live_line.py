"""A live line: correlates the aerial-mode current with its own first front. Places and lags are in samples."""

import math

import numpy as np

from relay.locate import causes
from relay.locate.finding import NotApplicableError
from relay.locate.waves import fronts
from relay.locate.waves.correlation import correlate, maxima, summit
from relay.locate.waves.echo import DISPERSION, OVERLAP, SAMPLING, Echo, NoEchoError, Search
from relay.locate.waves.fronts import NOISE_MARGIN, Front
from relay.locate.waves.lattice import Arrival, explain
from relay.locate.waves.timetable import Timetable
from relay.model.arrays import Floats
from relay.model.chart import Chart, Curve
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, Record

_CLARKE = np.array([[2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)]]) / 3
# Current transformers and their leads ring above about this time scale's frequency.
_FINEST_S = 1e-6
_SCALES = (1, 2, 4)
# The template holds the quiet before the front too, and more of it: steady ringing then correlates below 0.6.
_QUIET_WIDTHS, _FRONT_WIDTHS = 7, 3.5
_LEAST_COEFFICIENT = 0.7
_LEAST_GAIN = 0.02
_MOST_ARRIVALS = 6
# The core marks the inception to within this, and the first front lies there.
_INCEPTION_S = 2e-3


def search(record: Record, feeder: Feeder, timetable: Timetable, inception: int | None) -> Search:
    """It raises NoEchoError where the record gives no place, and NotApplicableError where it has no front."""
    modes = _CLARKE @ np.array([fronts.on_time(record, role) for role in CURRENTS])
    width = max(round(_FINEST_S * record.rate_hz), 2)
    longest = round(timetable.longest_round_trip_s * (1 + timetable.leeway) * record.rate_hz)
    if inception is not None:
        reach = round(_INCEPTION_S * record.rate_hz)
        modes = modes[:, max(inception - 2 * reach, 0) : inception + 2 * reach + longest]
    found = _first_front(modes, width)
    if found is None:
        if inception is None and _is_load(modes, width):
            raise NoEchoError("no-fault", "The currents show only load and noise, and no travelling wave.")
        raise NotApplicableError("it needs the first front of a travelling wave, and the currents show none")
    wave, front = found
    line = _Line(wave, front, max(width, front.width // 2), longest, record.rate_hz)
    echoes, warnings = explain(line.arrivals(), feeder, timetable)
    if not echoes and front.end + longest > len(wave):
        raise NoEchoError("unlocated", "The record ends before the first front's echo could return.")
    if not echoes:
        raise NoEchoError("unlocated", "A travelling wave arrived, but no echo of it stands out.")
    return Search(echoes, line.chart, line.correlation, warnings)


def _first_front(modes: Floats, width: int) -> tuple[Floats, Front] | None:
    """The mix of the two aerial modes that carries the first front, signed to make it rise; and that front."""
    if modes.shape[1] < 64 * width:
        return None
    # The coarser slope is the power frequency's. At both ends the averages run out of samples.
    changes = np.array([fronts.slope(mode, width) - fronts.slope(mode, 8 * width) for mode in modes])
    changes[:, : 8 * width + 1] = changes[:, -8 * width - 1 :] = 0
    size = np.hypot(*changes)
    noise = max(fronts.noise_of(mode[8 * width + 1 : -8 * width - 1]) for mode in changes)
    floor = fronts.slope_noise(fronts.resolution_of(modes[0]), width)
    # A wave in the currents stands out from their power-frequency slope as well as from the noise.
    threshold = max(2 * NOISE_MARGIN * noise, NOISE_MARGIN * floor, 1e-3 * np.abs(modes).max() / width)
    rough = fronts.first_front(size, max(threshold, size.max() / 4))
    if (
        rough is None
        or size[: max(rough.start - 8 * width, 0)].max(initial=0) > size[rough.top] / 2
        or rough.start < 24 * width
    ):
        return None
    wave = changes[:, rough.top] / size[rough.top] @ modes
    rising = fronts.slope(wave, width)
    return wave, fronts.front_at(rising - np.median(rising[: rough.start][-64 * width :]), rough.top)


def _is_load(modes: Floats, width: int) -> bool:
    """Balanced load turns the aerial modes' vector at a constant length."""
    slow = np.array([fronts.smooth(mode, 8 * width) for mode in modes])
    length = np.hypot(*slow)
    return bool(np.ptp(length) <= max(0.4 * length.max(), NOISE_MARGIN * fronts.noise_of(modes[0])))


class _Line:
    def __init__(self, wave: Floats, front: Front, width: int, longest: int, rate_hz: float) -> None:
        self._front, self._rate_hz, self._longest = front, rate_hz, longest
        self._wave = wave
        self._widths = [scale * width for scale in _SCALES]
        self._curves = [self._correlate(each) for each in self._widths]

    def _correlate(self, width: int) -> tuple[Floats, Floats]:
        """At each lag, the coefficient and the size of the echo as a share of the first front."""
        top, after = self._front.top, round(_FRONT_WIDTHS * width)
        start = max(top - _QUIET_WIDTHS * width, 0)
        signal = fronts.slope(self._wave, width)[start : top + after + self._longest + width]
        signal = signal - fronts.smooth(np.clip(signal, *np.percentile(signal, [15, 85])), 8 * width)
        template = signal[: top + after - start]
        coefficients = correlate(template, signal)
        energies = np.concatenate(([0], np.cumsum(signal**2)))
        energies = np.maximum(energies[len(template) :] - energies[: -len(template)], 0)
        return coefficients, coefficients * np.sqrt(energies / energies[0])

    def arrivals(self) -> list[Arrival]:
        """The strongest echoes, each timed at the scale that shows it best."""
        peaks = [
            (abs(gains[lag]) * coefficients[lag] ** 4, lag, width, coefficients)
            for width, (coefficients, gains) in zip(self._widths, self._curves, strict=True)
            for lag in maxima(np.abs(coefficients) * (np.abs(coefficients) > _LEAST_COEFFICIENT))
            if lag > 2 * width and abs(coefficients[lag]) > _LEAST_COEFFICIENT and abs(gains[lag]) > _LEAST_GAIN
        ]
        arrivals: list[Arrival] = []
        for strength, lag, width, coefficients in sorted(peaks, key=lambda peak: -peak[0]):
            if all(
                abs(lag / self._rate_hz - each.echo.round_trip_s) * self._rate_hz > 3 * self._widths[-1]
                for each in arrivals
            ):
                place, height = summit(np.abs(coefficients), lag)
                arrivals.append(
                    Arrival(self._echo(place, math.copysign(min(height, 1), coefficients[lag]), width), strength)
                )
                if len(arrivals) == _MOST_ARRIVALS:
                    break
        return arrivals

    def _echo(self, lag: float, coefficient: float, width: int) -> Echo:
        worst_shift = width * math.sqrt(1 / coefficient**2 - 1)
        errors = {
            SAMPLING: math.hypot(0.2, 0.1 * self._front.width),
            DISPERSION: 0.001 * lag,
            OVERLAP: worst_shift / 2,
            causes.noise("echo"): worst_shift / 2,
        }
        return Echo(lag / self._rate_hz, {cause: error / self._rate_hz for cause, error in errors.items()}, coefficient)

    def correlation(self) -> tuple[Floats, Floats]:
        coefficients = self._curves[1][0]
        return np.arange(len(coefficients)) / self._rate_hz, coefficients

    def chart(self) -> Chart:
        top = self._front.top
        shown = slice(max(top - self._longest // 10, 0), top + self._longest + self._longest // 10)
        time_us = (np.arange(len(self._wave))[shown] - top) / self._rate_hz * 1e6
        return Chart(
            "Aerial-mode current",
            "The first front comes back from the fault, usually upright, and from the far end, usually inverted.",
            "time from the first front (µs)",
            "current (A)",
            (Curve("aerial mode", time_us, self._wave[shown]),),
        )
