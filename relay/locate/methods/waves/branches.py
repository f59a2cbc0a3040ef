"""An impulse shot on a cable with tees. Places and lags are in samples.

A tee sends back a third of each wave, and the breakdown's spike rings between it and the arc, so no single echo stands
out. Instead the whole backward wave is predicted from the forward one, for a breakdown at each place in turn.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relay.locate.line.network import Network, lines_of
from relay.locate.line.transfer import seen_from
from relay.locate.methods.waves import fronts
from relay.locate.methods.waves.breakdown import Breakdown
from relay.locate.methods.waves.correlation import correlate, maxima, summit
from relay.locate.methods.waves.couplers import Waves
from relay.locate.methods.waves.echo import DISPERSION, OVERLAP, UNEXPLAINED_DOUBT, Echo
from relay.locate.methods.waves.timetable import Route, Timetable, speed_m_s
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder

# A usual cable's skin effect, in Ω/m at s = 1/s, and a usual arc. The echoes' pattern depends little on either.
_SKIN, _ARC_OHM = 1e-5, 1.5
_USUAL_CAPACITANCE_F_M = 0.25e-9  # where the settings give none
_MOST_BLOCKS = 1024
_DAMPING = 5  # nepers over the transform's length, so that late echoes do not wrap round
_LEAST_COEFFICIENT = 0.6
# A second place is a candidate too, unless it leaves this many times more of the wave unexplained.
_RIVAL_MISFIT = 1.5


class _Peak(NamedTuple):
    coefficient: float
    lag: float
    route: Route

    @property
    def misfit(self) -> float:
        return 1 - self.coefficient**2


class TreeModel:
    def __init__(self, waves: Waves, breakdown: Breakdown, timetable: Timetable, rate_hz: float) -> None:
        self._breakdown, self._timetable, self._rate_hz = breakdown, timetable, rate_hz
        round_trip = timetable.longest_round_trip_s * rate_hz
        # Coarse enough that errors of speed do not part the model's echoes from the cable's.
        self._width = max(waves.theta / 3, breakdown.front.width, 0.01 * round_trip, 2)
        self._start = max(waves.launch.start - round(4 * self._width), 0)
        stop = min(breakdown.spike_end + round(1.5 * round_trip), len(waves.forward))
        self._step = max(int(self._width / 3), math.ceil((stop - self._start) / _MOST_BLOCKS))
        forward, self._backward = (
            fronts.block_means(wave[self._start : stop], self._step)
            for wave in (waves.faulted_forward, waves.faulted_backward)
        )
        self._size = 1 << (2 * len(forward)).bit_length()
        self._decay = np.exp(-_DAMPING * np.arange(len(forward)) / self._size)
        per_block = np.asarray(_DAMPING / self._size + 2j * np.pi * np.fft.rfftfreq(self._size), np.complex128)
        s = per_block * (rate_hz / self._step)
        self._network, matched_s = _network(timetable.feeder, s)
        self._head_ohm = 1 / (matched_s + self._network.head_admittance)
        # A coupler gives the rate of change, but it is the voltage itself that the gap shorts.
        sent = self._spectrum(np.cumsum(forward))
        self._head_v = 2 * matched_s * self._head_ohm * sent
        self._unfaulted = self._head_v - sent

    def echoes(self) -> tuple[Echo, ...]:
        """The likeliest first."""
        peaks = [peak for route in self._timetable.feeder.routes for peak in self._peaks(route)]
        # The generator's own answer to any gentle wave looks like a fault at the head.
        peaks = [peak for peak in peaks if self._breakdown.steep or peak.lag > 4 * self._width]
        best = max((peak.coefficient for peak in peaks), default=0.0)
        if best < _LEAST_COEFFICIENT:
            return ()
        rivals = [each for each in peaks if each.coefficient > 0 and each.misfit <= _RIVAL_MISFIT * (1 - best**2)]
        return tuple(self._echo(peak, 1 - best**2) for peak in sorted(rivals, key=lambda peak: peak.misfit))

    def _peaks(self, route: Route) -> list[_Peak]:
        step = self._width / 2
        lags = np.arange(step, self._timetable.round_trip_s(route[-1]) * self._rate_hz + step, step)
        distances_m = np.minimum(self._timetable.distances_m(route, lags / self._rate_hz), route[-1].end_m)
        likeness = self._scan(*seen_from(self._network, route, distances_m), lags)
        tops = (summit(likeness, top) for top in maxima(likeness)[:2])
        return [_Peak(min(height, 0.99), step * (1 + place), route) for place, height in tops]

    def _echo(self, peak: _Peak, least_misfit: float) -> Echo:
        errors = {OVERLAP: self._width * math.sqrt(peak.misfit) / peak.coefficient, DISPERSION: 0.002 * peak.lag}
        echo = Echo.from_samples(peak.lag, errors, self._rate_hz, peak.coefficient)
        return replace(echo, doubt=UNEXPLAINED_DOUBT * math.log(peak.misfit / least_misfit), route=peak.route)

    def _scan(self, share: Complexes, line_ohm: Complexes, lags: Floats) -> Floats:
        """The coefficient for a breakdown at each place. The first two arguments are [place, frequency]."""
        struck = (self._breakdown.front.top - lags[:, None] / 2 - self._start) / self._step
        shorted = self._wave(share * self._head_v) * np.clip(np.arange(len(self._decay)) + 1 - struck, 0, 1)
        arc_a = self._spectrum(shorted) / (line_ohm + share**2 * self._head_ohm + _ARC_OHM)
        after = (self._breakdown.spike_end - self._start) // self._step + 1
        return np.array([self._likeness(self._unfaulted - each, after) for each in self._head_ohm * share * arc_a])

    def _likeness(self, spectrum: Complexes, first: int) -> float:
        modelled = np.diff(self._wave(spectrum), prepend=0)
        if len(modelled) - first < 8 * self._width / self._step:
            return 0.0
        pair = [fronts.smooth(wave[first:], self._width / self._step) for wave in (modelled, self._backward)]
        return float(correlate(*pair)[0])

    def _spectrum(self, wave: Floats) -> Complexes:
        return np.fft.rfft(wave * self._decay, self._size)

    def _wave(self, spectrum: Complexes) -> Floats:
        wave: Floats = np.fft.irfft(spectrum)[..., : len(self._decay)] / self._decay
        return wave


def _network(feeder: Feeder, s: Complexes) -> tuple[Network, Complexes]:
    """The open-ended tree at these complex frequencies, and the surge admittance at its head."""
    segments = feeder.segments
    speeds_m_s = np.array([speed_m_s(each.conductor) for each in segments])
    capacitances_f_m = np.array([each.conductor.c1_f_m or _USUAL_CAPACITANCE_F_M for each in segments])
    series = s[:, None] / (speeds_m_s**2 * capacitances_f_m) + _SKIN * np.sqrt(s)[:, None]
    shunt = s[:, None] * capacitances_f_m
    parents, lengths_m = np.array([each.parent for each in segments]), np.array([each.length_m for each in segments])
    network = Network(lines_of(parents, lengths_m, series, shunt, 0.0))
    return network, np.sqrt(shunt[:, 0]) / np.sqrt(series[:, 0])
