"""Which places on a live line explain the echoes that followed the first front.

A fault at x sends one echo after 2x/v, and lets through the far end's after 2(length − x)/v. One end's currents do
not say which is which, so each echo gives two places, which are judged by what else they explain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from relay.locate.methods.waves.echo import UNEXPLAINED_DOUBT, Echo, NoEchoError
from relay.locate.methods.waves.timetable import MOST_SAG, Timetable
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt

_CLEAR_COEFFICIENT = 0.8
# A substation rings with echoes of its own for about this long.
_STATION_S = 30e-6
# A place stays a candidate if it explains this share of what the best one does.
_RIVAL_SHARE = 0.7
_MOST_PLACES = 4
# A bus with other lines returns the front upright, and the far bus's echo comes through the fault inverted. Taking
# that to hold three times in four gives this χ² against the other signs: a fault to earth mixes the modes, a far bus
# may have only a transformer, and ringing leads can turn an echo over. Any impedance should outweigh it.
_ODD_SIGNS_DOUBT = 2 * math.log(3)
# A bus answers only once its capacitance has charged: some nF through some 100 Ω. The other sign means a bus with
# only a transformer, which charges more slowly.
_BUS_CHARGING = Doubt("capacitance of the bus", span="fault")
_CHARGING_S, _ODD_CHARGING_S = 1e-6, 2.5e-6
# A place that is read from the far end inherits the error of the line's length: up to a span of 400 m, or 1 %.
_LENGTH, _SPAN_S = Doubt("length of the line", span="lasting"), 2 * 400 / 3e8
_MIRROR = "One end's echoes alone cannot tell a place from its mirror image. Only an impedance can choose."
_ONE_ECHO = "Only one echo is clear, and one end's currents cannot rule out a fault on another line of the bus."


@dataclass(frozen=True, slots=True)
class Arrival:
    echo: Echo
    strength: float


@dataclass(frozen=True, slots=True)
class _Place:
    echo: Echo
    round_trip_s: float  # from the head
    explained: float  # the strength of the arrivals that it accounts for
    confirmed: bool  # both ends' echoes are among them
    repeated: bool  # a second bounce is among them


def explain(arrivals: list[Arrival], timetable: Timetable) -> tuple[tuple[Echo, ...], tuple[str, ...]]:
    """The candidates, the likeliest first, and any warning. It raises NoEchoError where they would be a guess."""
    line = _Line(arrivals, timetable)
    places = list(line.places())
    most = max((place.explained for place in places), default=0.0)
    kept: list[_Place] = []
    # Of two readings of one place, the shorter echo depends less on the wave speed.
    for place in sorted(places, key=lambda place: place.echo.round_trip_s):
        if place.explained >= _RIVAL_SHARE * most and not any(line.same(place, other) for other in kept):
            kept.append(place)
    confirmed = any(place.confirmed for place in kept)
    if line.crossed and not confirmed:
        reason = "The wave crossed the whole line and back: it may have begun at one of the ends, or beyond them."
        raise NoEchoError("unlocated", reason)
    if len(kept) > _MOST_PLACES:
        raise NoEchoError("unlocated", "The echoes fit too many places.")
    echoes = [
        replace(place.echo, doubt=place.echo.doubt + UNEXPLAINED_DOUBT * math.log(most / place.explained))
        for place in kept
    ]
    echoes.sort(key=lambda echo: echo.doubt)
    return tuple(echoes), (_ONE_ECHO,) * (not confirmed) + (_MIRROR,) * (len(echoes) > 1)


class _Line:
    def __init__(self, arrivals: list[Arrival], timetable: Timetable) -> None:
        self._whole_s, self._tolerance = timetable.far_round_trip_s, timetable.speed_tolerance + MOST_SAG
        self._arrivals = [each for each in arrivals if not self._at(each.echo, self._whole_s)]
        self.crossed = len(self._arrivals) < len(arrivals)

    def places(self) -> Iterator[_Place]:
        for echo in (each.echo for each in self._arrivals):
            if abs(echo.coefficient) > _CLEAR_COEFFICIENT and echo.round_trip_s < self._whole_s:
                for from_far_end in (False, True):
                    place = self._judge(replace(echo, from_far_end=from_far_end))
                    if place.confirmed or place.repeated or echo.round_trip_s > _STATION_S:
                        yield place

    def same(self, one: _Place, other: _Place) -> bool:
        reach_s = 3 * math.hypot(one.echo.sigma_s, other.echo.sigma_s)
        reach_s += self._tolerance * (one.echo.round_trip_s + other.echo.round_trip_s)
        return abs(one.round_trip_s - other.round_trip_s) < reach_s

    def _at(self, echo: Echo, lag_s: float, other_s: float = 0.0) -> bool:
        """`other_s` is the echo that `lag_s` was worked out from, whose error of speed it inherits."""
        return abs(echo.round_trip_s - lag_s) < 3 * echo.sigma_s + self._tolerance * (lag_s + other_s)

    def _judge(self, echo: Echo) -> _Place:
        head_s = self._whole_s - echo.round_trip_s if echo.from_far_end else echo.round_trip_s
        lags_s = {False: head_s, True: self._whole_s - head_s}  # by whether it is the far end's
        direct = odd = repeats = 0.0
        heard: set[bool] = set()
        for arrival in self._arrivals:
            if ends := [far for far, lag_s in lags_s.items() if self._at(arrival.echo, lag_s, echo.round_trip_s)]:
                direct += arrival.strength
                odd += arrival.strength * all(_is_odd(arrival.echo, far) for far in ends)
                heard.update(ends)
            elif any(self._at(arrival.echo, 2 * lag_s, echo.round_trip_s) for lag_s in lags_s.values()):
                repeats += arrival.strength
        errors_s = {
            **echo.errors_s,
            _BUS_CHARGING: _ODD_CHARGING_S if _is_odd(echo, echo.from_far_end) else _CHARGING_S,
        }
        if echo.from_far_end:
            errors_s[_LENGTH] = min(_SPAN_S, self._whole_s / 100) * SIGMA_PER_LIMIT
        judged = replace(echo, errors_s=errors_s, doubt=_ODD_SIGNS_DOUBT * odd / direct)
        return _Place(judged, head_s, direct + repeats / 2, confirmed=len(heard) == 2, repeated=repeats > 0)


def _is_odd(echo: Echo, from_far_end: bool) -> bool:
    return (echo.coefficient > 0) == from_far_end
