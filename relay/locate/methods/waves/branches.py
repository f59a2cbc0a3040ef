"""An impulse shot on a cable with tees. Places and lags are in samples.

A tee sends back a third of each wave, and the breakdown's spike rings between it and the arc, so no single echo stands
out. Instead the whole backward wave is predicted from the forward one, for a breakdown at each place in turn.
"""

import math
from dataclasses import replace

import numpy as np

from relay.locate.methods.waves import fronts
from relay.locate.methods.waves.breakdown import Breakdown
from relay.locate.methods.waves.correlation import correlate
from relay.locate.methods.waves.couplers import Waves
from relay.locate.methods.waves.echo import DISPERSION, OVERLAP, UNEXPLAINED_DOUBT, Echo
from relay.locate.methods.waves.timetable import Timetable
from relay.locate.methods.waves.tree import Summit, WaveTree, surge_admittance_s
from relay.model.arrays import Complexes, Floats

_ARC_OHM = 1.5  # a usual one: the echoes' pattern depends little on it
_MOST_BLOCKS = 1024
_DAMPING = 5  # nepers over the transform's length, so that late echoes do not wrap round
_LEAST_COEFFICIENT, _BEST = 0.6, 0.99
# A second place is a candidate too, unless it leaves this many times more of the wave unexplained.
_RIVAL_MISFIT = 1.5


class TreeModel:
    def __init__(self, waves: Waves, breakdown: Breakdown, timetable: Timetable, rate_hz: float) -> None:
        self._breakdown, self._rate_hz = breakdown, rate_hz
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
        self._tree = WaveTree(timetable, self._width / 2 / rate_hz, s)
        self._mode, matched_s = self._tree.solved({}), surge_admittance_s(timetable.ruler.lines[0].conductor, s)
        self._head_ohm = 1 / (matched_s + self._mode.beyond)
        # A coupler gives the rate of change, but it is the voltage itself that the gap shorts.
        sent = self._spectrum(np.cumsum(forward))
        self._head_v = 2 * matched_s * self._head_ohm * sent
        self._unfaulted = self._head_v - sent

    def echoes(self) -> tuple[Echo, ...]:
        """The likeliest first."""
        likeness = self._scan(self._mode.share, self._mode.thevenin, self._tree.round_trips_s * self._rate_hz)
        # The generator's own answer to any gentle wave looks like a fault at the head.
        nearest_s = 0 if self._breakdown.steep else 4 * self._width / self._rate_hz
        summits = [each for each in self._tree.summits(likeness) if each.round_trip_s > nearest_s and each.height > 0]
        summits.sort(key=lambda each: -each.height)
        if not summits or summits[0].height < _LEAST_COEFFICIENT:
            return ()
        least = _misfit(summits[0])
        return tuple(self._echo(each, least) for each in summits if _misfit(each) <= _RIVAL_MISFIT * least)

    def _echo(self, summit: Summit, least_misfit: float) -> Echo:
        lag, misfit, coefficient = summit.round_trip_s * self._rate_hz, _misfit(summit), min(summit.height, _BEST)
        errors = {OVERLAP: self._width * math.sqrt(misfit) / coefficient, DISPERSION: 0.002 * lag}
        echo = Echo.from_samples(lag, errors, self._rate_hz, coefficient)
        return replace(echo, doubt=UNEXPLAINED_DOUBT * math.log(misfit / least_misfit), line=summit.line)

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


def _misfit(summit: Summit) -> float:
    return 1 - min(summit.height, _BEST) ** 2
