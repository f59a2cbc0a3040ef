"""A live line: correlates the aerial-mode current with its own first front. Places and lags are in samples."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relay.locate.finding import NotApplicableError
from relay.locate.methods.waves import fronts, live_tree
from relay.locate.methods.waves.correlation import correlate, maxima, summit
from relay.locate.methods.waves.echo import (
    DISPERSION,
    INSTRUMENTS,
    LIVE_DISPERSION,
    OVERLAP,
    SAMPLING,
    Echo,
    NoEchoError,
    Search,
)
from relay.locate.methods.waves.fronts import NOISE_MARGIN, Front
from relay.locate.methods.waves.pairing import Arrival, explain
from relay.locate.methods.waves.timetable import Timetable
from relay.model.arrays import Floats
from relay.model.chart import Chart, Curve
from relay.model.doubts import SIGMA_PER_LIMIT, noise
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, Record

_CLARKE = np.array([[2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)]]) / 3
# Finer detail than this is the ringing of current transformers and their leads.
_FINEST_S = 1e-6
_SCALES = (1, 2, 4)
# A slope this many times coarser than a front's is the power frequency's.
_SLOW = 8
# The template holds the quiet before the front too, and more of it: steady ringing then correlates below 0.6.
_QUIET_WIDTHS, _FRONT_WIDTHS = 7, 3.5
_LEAST_COEFFICIENT, _LEAST_GAIN = 0.7, 0.02
_MOST_ARRIVALS = 6
# The core marks the inception to within this, and the first front lies there.
_INCEPTION_S = 4e-3
# A tee, or a change from cable to overhead line, is no matter if the round trip beyond it is shorter than this.
_NEGLIGIBLE_S = 3e-6
_UNDIRECTED = "The place explains the echoes best, but one end's currents cannot rule out a fault on another line."


class _Peak(NamedTuple):
    strength: float
    lag: float
    coefficient: float
    width: int


def search(record: Record, timetable: Timetable, inception: int | None) -> Search:
    """It raises NoEchoError where the record gives no place, and NotApplicableError where it has no front."""
    modes = _CLARKE @ np.array([fronts.on_time(record, role) for role in CURRENTS])
    missing = np.any([np.isnan(record.signals[role]) for role in CURRENTS], axis=0)
    width = max(round(_FINEST_S * record.rate_hz), 2)
    longest = round(timetable.longest_round_trip_s * (1 + timetable.leeway) * record.rate_hz)
    if inception is not None:
        reach = round(_INCEPTION_S * record.rate_hz)
        around = slice(max(inception - reach, 0), inception + reach + 2 * longest)
        modes, missing = modes[:, around], missing[around]
    found = _first_front(modes, width)
    if found is None:
        if inception is None and _is_load(modes, width):
            raise NoEchoError("no-fault", "The currents show only load and noise, and no travelling wave.")
        raise NotApplicableError("it needs the first front of a travelling wave, and the currents show none")
    wave, front = found
    if obstacle := _obstacle(timetable.feeder):
        raise NoEchoError("unlocated", f"One end cannot tell a fault's echoes from those of {obstacle}.")
    if missing[max(front.start - _SLOW * width, 0) : front.end + longest].mean() > 0.02:
        raise NoEchoError("unlocated", "Samples are missing where the echoes would be.")
    line = _Correlator(wave, front, max(width, front.width // 2), longest, record.rate_hz)
    if timetable.irregular_s > _NEGLIGIBLE_S:
        echoes = live_tree.echoes(wave, front, timetable, record.rate_hz)
        return Search(echoes, line.chart, line.correlation, (_UNDIRECTED,) * (inception is None))
    echoes, warnings = explain(line.arrivals(), timetable)
    if not echoes and front.end + longest > len(wave):
        raise NoEchoError("unlocated", "The record ends before the first front's echo could return.")
    if not echoes:
        raise NoEchoError("unlocated", "A travelling wave arrived, but no echo of it stands out.")
    # A record that has an inception has the power frequency too, and that gives the direction and the impedance.
    return Search(echoes, line.chart, line.correlation, warnings * (inception is None))


def _obstacle(feeder: Feeder) -> str | None:
    """Plant whose answer to a steep wave lies in stray values that no settings give. At an end it is the bus's."""
    if feeder.loops:
        return f"the closed tie {feeder.loops[0].name}"
    leads_on = [False] * (len(feeder.segments) + 1)
    for each in reversed(feeder.segments):
        leads_on[each.parent] |= leads_on[each.index] or each.length_m > 0
        in_line = each.transformer or each.regulators or each.reactor_ohm is not None
        if leads_on[each.index] and (in_line or (each.capacitors and each.end_m > 0)):
            return f"the plant at {each.name}"
    return None


def _first_front(modes: Floats, width: int) -> tuple[Floats, Front] | None:
    """The mix of the two aerial modes that carries the first front, signed to make it rise; and that front."""
    edge = _SLOW * width + 1  # where the averages run out of samples
    if modes.shape[1] < 6 * edge:
        return None
    # The slow slope is that of just before, or a run of fronts would cast a shadow ahead of itself.
    changes = np.array(
        [fronts.slope(mode, width) - np.roll(fronts.slope(mode, _SLOW * width), _SLOW * width) for mode in modes]
    )
    rough_noise = max(fronts.noise_of(mode[2 * edge : -edge]) for mode in changes)
    changes[:, : 2 * edge] = changes[:, -edge:] = 0
    size = np.hypot(*changes)
    # Without noise, the floor is set by the converter's steps, or by a thousandth of the current itself.
    steps = fronts.slope_noise(fronts.resolution_of(modes[0]), width)
    floor = max(2 * NOISE_MARGIN * rough_noise, NOISE_MARGIN * steps, 1e-3 * np.abs(modes).max() / width)
    rough = fronts.first_front(size, max(floor, size.max() / 4))
    if rough is None or rough.start < 3 * edge or size[: rough.start - edge].max() > size[rough.top] / 2:
        return None  # with no quiet before it, this is some later wave
    wave = changes[:, rough.top] / size[rough.top] @ modes
    rising = fronts.slope(wave, width)
    return wave, fronts.front_at(rising - np.median(rising[: rough.start][-_SLOW * edge :]), rough.top)


def _is_load(modes: Floats, width: int) -> bool:
    """Balanced load turns the vector of the aerial modes at a steady length. Unbalance and harmonics ripple it."""
    length = np.hypot(*(fronts.smooth(mode, _SLOW * width) for mode in modes))
    return bool(np.ptp(length) <= max(0.4 * length.max(), NOISE_MARGIN * fronts.noise_of(modes[0])))


class _Correlator:
    def __init__(self, wave: Floats, front: Front, width: int, longest: int, rate_hz: float) -> None:
        self._wave, self._front, self._longest, self._rate_hz = wave, front, longest, rate_hz
        self._widths = [scale * width for scale in _SCALES]

    def arrivals(self) -> list[Arrival]:
        """The strongest echoes, each timed at the scale that shows it best."""
        kept: list[_Peak] = []
        for peak in sorted((peak for width in self._widths for peak in self._peaks(width)), reverse=True):
            if len(kept) < _MOST_ARRIVALS and all(abs(peak.lag - each.lag) > 3 * self._widths[-1] for each in kept):
                kept.append(peak)
        return [Arrival(self._echo(peak), peak.strength) for peak in kept]

    def _correlate(self, width: int) -> tuple[Floats, Floats]:
        """At each lag, the coefficient, and the size of the echo as a share of the first front."""
        top, after = self._front.top, round(_FRONT_WIDTHS * width)
        start = max(top - _QUIET_WIDTHS * width, 0)
        signal = fronts.slope(self._wave, width)[start : top + after + self._longest + width]
        signal = signal - fronts.smooth(np.clip(signal, *np.percentile(signal, [15, 85])), _SLOW * width)
        template = signal[: top + after - start]
        coefficients = correlate(template, signal)
        sums = np.concatenate(([0], np.cumsum(signal**2)))
        energies = np.maximum(sums[len(template) :] - sums[: -len(template)], 0)
        return coefficients, coefficients * np.sqrt(energies / energies[0])

    def _peaks(self, width: int) -> Iterator[_Peak]:
        coefficients, gains = self._correlate(width)
        likeness = np.abs(coefficients)
        for lag in maxima(likeness):
            if likeness[lag] < _LEAST_COEFFICIENT:
                break
            if 2 * width < lag < len(likeness) - 1 and abs(gains[lag]) > _LEAST_GAIN:
                place, height = summit(likeness, lag)
                strength = float(abs(gains[lag]) * likeness[lag] ** 4)
                yield _Peak(strength, place, math.copysign(min(height, 1), coefficients[lag]), width)

    def _echo(self, peak: _Peak) -> Echo:
        worst_shift = peak.width * math.sqrt(1 / peak.coefficient**2 - 1)
        errors = {
            SAMPLING: 0.2,
            # The delay of a transformer and its leads is the same for every front only if the fronts are alike. An
            # echo has spread, so it may be read early or late by half of their rise time.
            INSTRUMENTS: SIGMA_PER_LIMIT * self._front.width / 2,
            DISPERSION: LIVE_DISPERSION * peak.lag,
            OVERLAP: worst_shift / 2,
            noise("echo"): worst_shift / 2,
        }
        return Echo.from_samples(peak.lag, errors, self._rate_hz, peak.coefficient)

    def correlation(self) -> tuple[Floats, Floats]:
        coefficients, _ = self._correlate(self._widths[1])
        return np.arange(len(coefficients)) / self._rate_hz, coefficients

    def chart(self) -> Chart:
        top, margin = self._front.top, self._longest // 10
        shown = slice(max(top - margin, 0), top + self._longest + margin)
        time_us = (np.arange(len(self._wave))[shown] - top) / self._rate_hz * 1e6
        return Chart(
            "Aerial-mode current",
            "The first front comes back from the fault, usually upright, and from the far end, usually inverted.",
            "time from the first front (µs)",
            "current (A)",
            (Curve("aerial mode", time_us, self._wave[shown]),),
        )
