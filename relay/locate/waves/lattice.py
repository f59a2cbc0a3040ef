"""Which places on a live line explain the echoes that followed the first front.

An echo is a round trip between the fault and a point that reflects: the head, an end, a tee, or a change from cable
to overhead line. One end's currents do not say which, so every pairing is tried, and judged by what else it explains.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

from relay.locate.finding import Cause
from relay.locate.waves.echo import Echo, NoEchoError
from relay.locate.waves.timetable import Timetable
from relay.model.feeder import Feeder, Segment

_CLEAR_COEFFICIENT = 0.8
# A substation rings with echoes of its own for about this long.
_STATION_S = 30e-6
# A place stays a candidate if it explains this share of what the best one does.
_RIVAL_SHARE = 0.7
_MOST_PLACES = 4
# A bus with other lines returns the front upright, and the far bus's echo comes through the fault inverted. Taking
# that to hold three times in four gives this χ² against the other sign.
_ODD_SIGN_DOUBT = 2 * math.log(3)
# The other sign means a bus with only a transformer, whose capacitance must charge first: some nF through some 100 Ω.
_BUS_CHARGING = {Cause("capacitance of the bus"): 2e-6}
_ONE_ECHO = "Only one echo is clear, and one end's currents cannot rule out a fault on another line of the bus."

Point = Segment | None  # a segment's end, or the head


@dataclass(frozen=True, slots=True)
class Arrival:
    echo: Echo
    strength: float


@dataclass(frozen=True, slots=True)
class _Place:
    echo: Echo
    round_trip_s: float  # from the head
    explained: float  # the strength of the arrivals that it accounts for
    heard: set[Point]  # whose echoes are among them
    repeated: bool  # one of them is a second bounce

    @property
    def confirmed(self) -> bool:
        return len(self.heard) > 1


def explain(arrivals: list[Arrival], feeder: Feeder, timetable: Timetable) -> tuple[tuple[Echo, ...], tuple[str, ...]]:
    """The candidates, the likeliest first, and any warning. It raises NoEchoError where they would be a guess."""
    lattice = _Lattice(feeder, timetable, arrivals)
    places = list(lattice.places())
    most = max((place.explained for place in places), default=0.0)
    kept: list[_Place] = []
    # Of two readings of one place, the shorter echo depends less on the wave speed.
    for place in sorted(places, key=lambda place: place.echo.round_trip_s):
        if place.explained >= _RIVAL_SHARE * most and not any(lattice.same(place, other) for other in kept):
            kept.append(place)
    confirmed = any(place.confirmed for place in kept)
    if lattice.crossed_whole_line and not confirmed:
        reason = "The wave crossed the whole line and back: it began at one of the ends, or beyond them."
        raise NoEchoError("unlocated", reason)
    if len(kept) > _MOST_PLACES or not lattice.uniform:
        raise NoEchoError("unlocated", "The echoes of the feeder's joints and tees single out no place.")
    echoes = [replace(each.echo, doubt=each.echo.doubt + 8 * math.log(most / each.explained)) for each in kept]
    return tuple(sorted(echoes, key=lambda echo: echo.doubt)), () if confirmed else (_ONE_ECHO,)


class _Lattice:
    def __init__(self, feeder: Feeder, timetable: Timetable, arrivals: list[Arrival]) -> None:
        self._round_trip_s, self._far_end = timetable.round_trip_s, feeder.far_end
        self._routes = _reflecting_points(feeder)
        self.uniform = [len(points) for points in self._routes] == [2]
        self._tolerance = feeder.accuracy.wave_pct / 100 + 0.005
        pairs = (pair for points in self._routes for pair in combinations(points, 2))
        self._fixed_s = {self._round_trip_s(far) - self._round_trip_s(near) for near, far in pairs}
        self.crossed_whole_line = any(self._at(each, self._round_trip_s(feeder.far_end)) for each in arrivals)
        self._arrivals = [each for each in arrivals if not any(self._at(each, lag_s) for lag_s in self._fixed_s)]

    def places(self) -> Iterator[_Place]:
        clear = [each.echo for each in self._arrivals if abs(each.echo.coefficient) > _CLEAR_COEFFICIENT]
        for points in self._routes:
            for echo, origin, upstream in product(clear, points, (False, True)):
                round_trip_s = self._round_trip_s(origin) + (-1 if upstream else 1) * echo.round_trip_s
                if 0 < round_trip_s < self._round_trip_s(points[-1]):
                    place = self._judge(replace(echo, origin=origin, upstream=upstream), round_trip_s, points)
                    if place.confirmed or (self.uniform and (place.repeated or echo.round_trip_s > _STATION_S)):
                        yield place

    def accounts_for_all(self, explained: float) -> bool:
        return explained > 0.8 * sum(each.strength for each in self._arrivals)

    def same(self, one: _Place, other: _Place) -> bool:
        sigma_s = math.hypot(*one.echo.errors_s.values(), *other.echo.errors_s.values())
        reach_s = 3 * sigma_s + self._tolerance * (one.echo.round_trip_s + other.echo.round_trip_s)
        on_one_route = any(one.echo.origin in points and other.echo.origin in points for points in self._routes)
        return on_one_route and abs(one.round_trip_s - other.round_trip_s) < reach_s

    def _at(self, arrival: Arrival, lag_s: float, other_s: float = 0.0) -> bool:
        """`other_s` is the echo that `lag_s` was worked out from, whose error of speed it inherits."""
        sigma_s = math.hypot(*arrival.echo.errors_s.values())
        return abs(arrival.echo.round_trip_s - lag_s) < 3 * sigma_s + self._tolerance * (lag_s + other_s)

    def _judge(self, echo: Echo, round_trip_s: float, points: list[Point]) -> _Place:
        own_s = {point: abs(round_trip_s - self._round_trip_s(point)) for point in points}
        repeats_s = [one + other for one in own_s.values() for other in (*own_s.values(), *self._fixed_s)]
        explained, odd_signs, repeated, heard = 0.0, 0, False, set[Point]()
        for arrival in self._arrivals:
            sources = [point for point, lag_s in own_s.items() if self._at(arrival, lag_s, echo.round_trip_s)]
            if sources:
                explained += arrival.strength
                heard.update(sources if self.uniform else sources[:1])
                odd_signs += all(self._is_odd(arrival.echo, point) for point in sources)
            elif any(self._at(arrival, lag_s, echo.round_trip_s) for lag_s in repeats_s):
                explained += arrival.strength / 2
                repeated = True
        errors_s = {**echo.errors_s, **(_BUS_CHARGING if self._is_odd(echo, echo.origin) else {})}
        judged = replace(echo, errors_s=errors_s, doubt=odd_signs * _ODD_SIGN_DOUBT)
        return _Place(judged, round_trip_s, explained, heard, repeated)

    def _is_odd(self, echo: Echo, point: Point) -> bool:
        return point is None if echo.coefficient < 0 else point is self._far_end


def _reflecting_points(feeder: Feeder) -> list[list[Point]]:
    """Those of each route, from the head onwards."""
    onward: dict[int, list[bool]] = {}
    for segment in feeder.segments:
        onward.setdefault(segment.parent, []).append(segment.conductor.is_cable)
    return [
        [None, *(each for each in route if onward.get(each.index) != [each.conductor.is_cable])]
        for route in feeder.routes
    ]
