"""The impulse test: finds the breakdown's echo between the generator and the arc. Places and lags are in samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relay.locate.methods.waves import fronts
from relay.locate.methods.waves.branches import TreeModel
from relay.locate.methods.waves.breakdown import JOINT_REFLECTION, find_breakdown
from relay.locate.methods.waves.correlation import best_matches, correlate, maxima
from relay.locate.methods.waves.couplers import Waves, directional_waves
from relay.locate.methods.waves.echo import OVERLAP, Echo, NoEchoError, Search
from relay.locate.methods.waves.front_fit import FrontFit, fit_front
from relay.locate.methods.waves.timetable import Timetable
from relay.model.arrays import Floats
from relay.model.chart import Chart, Curve
from relay.model.doubts import SIGMA_PER_LIMIT
from relay.model.record import Record

_PEAKS_TRIED = 3
_LEAST_COEFFICIENT, _CLEAR = 0.6, 0.95
# After a sure breakdown the best echo is the arc's, even if joints have weakened it. Otherwise it must be beyond doubt.
_LEAST_REFLECTION = 0.3
_LEAST_SUPPORT, _OVERLAPPED_SUPPORT, _SURE_SUPPORT = 0.4, 0.75, 0.8
_BEFORE_ANY_TEE = 0.9  # only there does one echo explain so much of the long window
_OPEN_END_SUPPORT = 0.5
_ARC_REFLECTION = 0.7  # of an arc of a few ohms
# Fits that leave less than this share of the energy are equally good.
_PERFECT_FIT = 0.02
# A second place is a candidate too, unless it fits this many times worse and the long window prefers the first.
_RIVAL_MISFIT = 1.5
_SWAPPED = "The fault is on the core of the coupler named `healthy`: the two were taken as swapped."
_CLIPPED = "The breakdown's front is clipped, which widens the interval. Set the digitiser to a larger range."


@dataclass(frozen=True, slots=True)
class _Match:
    fit: FrontFit  # from the short window, on the front
    support: float  # the coefficient in the long window

    @property
    def misfit(self) -> float:
        short, long = (1 - each**2 + _PERFECT_FIT for each in (self.fit.coefficient, self.support))
        return float(short**0.25) * long / min(self.fit.reflection, _ARC_REFLECTION)


def search(record: Record, timetable: Timetable) -> Search:
    """It raises NoEchoError where the shot gives no place."""
    verdicts: list[NoEchoError] = []
    # From overhead line a cable looks like a short circuit, and from a cable little gets into the line and back.
    reach_s = timetable.first_echo_s * (1 - 2 * timetable.leeway) if timetable.is_mixed else math.inf
    for waves in directional_waves(record, timetable.first_echo_s * record.rate_hz):
        shot = _Shot(waves, timetable, record.rate_hz, likely=not verdicts)
        if echoes := tuple(echo for echo in shot.echoes() if echo.round_trip_s < reach_s):
            return Search(echoes, shot.chart, shot.correlation, shot.warnings)
        verdicts.append(shot.verdict())
    raise verdicts[0]


class _Shot:
    def __init__(self, waves: Waves, timetable: Timetable, rate_hz: float, *, likely: bool) -> None:
        round_trip = timetable.longest_round_trip_s * rate_hz
        self._waves, self._round_trip, self._rate_hz = waves, round_trip, rate_hz
        self._breakdown = breakdown = find_breakdown(waves, round_trip * (1 + timetable.leeway))
        self._complete = breakdown.spike_end + breakdown.longest_lag < len(waves.forward)
        self._mixed = timetable.is_mixed
        irregular = self._mixed or len(timetable.ruler.last_lines) > 1
        self._tree = TreeModel(waves, breakdown, timetable, rate_hz) if irregular else None
        self._sure = likely and self._complete and not breakdown.passive and self._tree is None
        self._returned, self._sent = self._long_window()

    @property
    def warnings(self) -> tuple[str, ...]:
        return (_SWAPPED,) * self._waves.swapped + (_CLIPPED,) * bool(self._breakdown.clipped)

    def echoes(self) -> tuple[Echo, ...]:
        """The likeliest first."""
        if (self._tree and self._breakdown.passive) or (self._waves.lost.any() and not self._breakdown.steep):
            return ()  # tees and clipping both bend a healthy cable's echoes into a fault's
        found, overlapped = list(self._matches()), self._overlapped_echo()
        matches = self._plausible(found)
        if self._tree and not (matches and matches[0].support > _BEFORE_ANY_TEE):
            # A gentle front may have crossed overhead line, and then too little of the fault shows.
            return self._tree.echoes() if self._complete and (self._breakdown.steep or not self._mixed) else ()
        if overlapped and not (matches and matches[0].support > overlapped.coefficient - _PERFECT_FIT / 2):
            if not self._is_near(overlapped, found):
                return ()
            if overlapped.coefficient > _CLEAR:  # then only a far echo that explains the long window is a rival
                far = 10 * self._breakdown.spike_width
                matches = [match for match in matches if match.fit.lag > far and match.support > _SURE_SUPPORT]
            return (overlapped, *self._rivals(matches)[:1])
        return self._rivals(matches)

    def _rivals(self, matches: list[_Match]) -> tuple[Echo, ...]:
        return tuple(
            replace(
                Echo.from_samples(match.fit.lag, match.fit.errors, self._rate_hz, match.fit.coefficient),
                doubt=2 * math.log(match.misfit / matches[0].misfit),
            )
            for match in matches
            if match.misfit <= _RIVAL_MISFIT * matches[0].misfit or match.support > matches[0].support
        )

    def _is_near(self, overlapped: Echo, found: list[_Match]) -> bool:
        """The generator's own answer to a slow wave also correlates near lag 0, so a gentle front proves less."""
        if self._breakdown.steep:
            return overlapped.coefficient > _OVERLAPPED_SUPPORT
        later = (match.fit for match in found if match.fit.lag > 4 * self._breakdown.spike_width)
        distinct = any(fit.coefficient > _CLEAR and fit.reflection > _LEAST_REFLECTION for fit in later)
        return overlapped.coefficient > _CLEAR and not distinct

    def _open_end(self) -> float:
        """How well the whole record is explained by an open end, which sends each wave back upright."""
        waves, longest = self._waves, round(1.05 * self._round_trip)
        sent = np.pad(waves.faulted_forward, (longest, 0))[: -longest // 4]
        returned, sent = (fronts.smooth(wave, 0.03 * longest) for wave in (waves.faulted_backward, sent))
        return max((peak.coefficient for peak in best_matches(returned, sent, _PEAKS_TRIED)), default=0.0)

    def _long_window(self) -> tuple[Floats, Floats]:
        """−B over a round trip after the breakdown, and F from a round trip earlier; reversed, so lags count up."""
        waves, longest, start = self._waves, self._breakdown.longest_lag, self._breakdown.spike_end
        stop = start + round(1.1 * longest + 4 * max(waves.theta, self._breakdown.spike_width))
        sent = np.pad(waves.faulted_forward[max(start - longest, 0) : stop], (max(longest - start, 0), 0))
        # Narrow spikes that leak through the arc, or run round the healthy core, count for their area only.
        width = min(waves.theta / 4, (len(waves.forward) - start) / 4)
        returned, sent = (
            fronts.smooth(wave, width)[::-1].copy() for wave in (-waves.faulted_backward[start:stop], sent)
        )
        return returned, sent

    def _long_peaks(self, first: float, last: float, count: int = 1) -> list[tuple[int, float]]:
        start = max(math.floor(first), 0)
        peaks = best_matches(self._returned, self._sent[start : math.ceil(last) + len(self._returned)], count)
        return [(start + peak.lag, peak.coefficient) for peak in peaks]

    def _lags(self) -> Iterator[int]:
        """Where to look: at the long window's peaks, and at the steepest fronts on a fine and on a coarse scale."""
        waves, breakdown, front = self._waves, self._breakdown, self._breakdown.front
        yield from (lag for lag, _ in self._long_peaks(0, breakdown.longest_lag, _PEAKS_TRIED))
        for width in (max(front.width, 2), max(2 * front.width, round(waves.theta / 2), breakdown.longest_lag // 100)):
            after = waves.backward[breakdown.spike_end : breakdown.spike_end + breakdown.longest_lag + 2 * width]
            if len(after) > 2 * width:
                tops = maxima(-fronts.slope(after, width))[:_PEAKS_TRIED]
                yield from (breakdown.spike_end + top - front.top for top in tops)

    def _matches(self) -> Iterator[_Match]:
        breakdown = self._breakdown
        for lag in sorted(set(self._lags())):
            fit = fit_front(self._waves, breakdown, self._round_trip, lag)
            if fit and breakdown.spike_width <= fit.lag <= breakdown.longest_lag:
                # Dispersion delays the long window's slow waves more than it does the front.
                for _, support in self._long_peaks(fit.lag - 1, 1.05 * fit.lag + breakdown.front.width):
                    yield _Match(fit, support)

    def _plausible(self, found: list[_Match]) -> list[_Match]:
        """The best first, and no echo twice."""
        reflection, support = (_LEAST_REFLECTION, _LEAST_SUPPORT) if self._sure else (JOINT_REFLECTION, _SURE_SUPPORT)
        plausible = [
            match
            for match in found
            if match.fit.coefficient > _LEAST_COEFFICIENT
            and match.fit.reflection > reflection
            and match.support > support
        ]
        kept: list[_Match] = []
        for match in sorted(plausible, key=lambda match: match.misfit):
            apart = 2 * self._breakdown.front.width + 0.03 * match.fit.lag
            if all(abs(match.fit.lag - other.fit.lag) > apart for other in kept):
                kept.append(match)
        return kept

    def _overlapped_echo(self) -> Echo | None:
        """A fault so near that its echo hides in the spike: B then mirrors F as soon as the spike is over."""
        waves, breakdown, front = self._waves, self._breakdown, self._breakdown.front
        span = breakdown.spike_width
        before = slice(max(front.start - span - front.width, 0), front.start - front.width)
        after = slice(breakdown.spike_end + span // 4, breakdown.spike_end + 2 * span)
        if breakdown.passive or before.stop <= 0 or after.stop > len(waves.forward):
            return None
        sent = fronts.smooth(waves.forward[: after.stop], front.width)[front.start : breakdown.spike_end].max()
        returned = waves.backward[before].mean() - waves.backward[after].mean()
        ((lag, support),) = self._long_peaks(0, 2 * span)
        if returned < JOINT_REFLECTION * (sent - waves.forward[before].mean()):
            return None
        # Echo upon echo goes on raising the current. The slow tail of a far fault's spike does not.
        stop = breakdown.spike_end + round(6 * max(waves.theta, span))
        current = np.cumsum(waves.backward[before].mean() - waves.backward[front.start : stop])
        if current.max() < 2 * current[span]:
            return None
        middle_s = (max(span, lag) / 2 + front.width) / self._rate_hz
        return Echo(middle_s, {OVERLAP: middle_s * SIGMA_PER_LIMIT}, support)

    def verdict(self) -> NoEchoError:
        launch, breakdown = self._waves.launch, self._breakdown
        needed = (
            launch.end + self._round_trip + launch.width
            if breakdown.passive
            else breakdown.spike_end + breakdown.longest_lag
        )
        if needed >= len(self._waves.forward):
            length_us = 3 * self._round_trip / self._rate_hz * 1e6
            reason = (
                f"The record ends before the echo could return. Record {length_us:.3g} µs or more after the breakdown."
            )
            return NoEchoError("unlocated", reason)
        if self._waves.lost.any():
            reason = "Samples are clipped or missing, and the rest show no sure echo. Set a larger range."
            return NoEchoError("unlocated", reason)
        if self._mixed:
            reason = "Too little of a wave gets between cable and overhead line to rule out or place a breakdown there."
            return NoEchoError("unlocated", f"{reason} Test each cable on its own.")
        if breakdown.passive and (self._tree or self._open_end() > _OPEN_END_SUPPORT):
            return NoEchoError(
                "no-fault", "The gap held: the shot shows only a healthy cable's echoes. Raise the voltage."
            )
        reason = "The shot shows no echo that stands out. Fire again, and check the cable's length and wave speed."
        return NoEchoError("unlocated", reason)

    def correlation(self) -> tuple[Floats, Floats]:
        step = max(len(self._returned) // 2000, 1)
        coefficients = -correlate(self._returned[::step], self._sent[::step])
        return np.arange(len(coefficients)) * step / self._rate_hz, coefficients

    def chart(self) -> Chart:
        waves, top = self._waves, self._breakdown.front.top
        shown = slice(
            max(top - round(2.5 * self._round_trip), waves.launch.start // 2), top + round(2 * self._round_trip)
        )
        time_us = (np.arange(len(waves.forward))[shown] - top) / self._rate_hz * 1e6
        return Chart(
            "Forward and backward waves",
            "After the breakdown's spike, the backward wave repeats the forward one, inverted and a round trip later.",
            "time from the breakdown's arrival (µs)",
            "coupler signal",
            (Curve("forward", time_us, waves.forward[shown]), Curve("backward", time_us, waves.backward[shown])),
        )
