"""When a wave from the head passes each point of the feeder, and so where an echo came from."""

import math
from collections import defaultdict

import numpy as np

from relay.locate import causes
from relay.locate.finding import Estimate, NotApplicableError
from relay.locate.methods.waves.echo import Echo
from relay.model.arrays import Floats
from relay.model.conductor import Conductor
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder, Segment, segment_at

# The aerial wave of any overhead line travels at between 96 and 100 % of the speed of light.
_OVERHEAD_M_S = 293.8e6
_OVERHEAD_PCT = 2.0
# A place may lie this many standard deviations beyond the end of its route.
_OVERRUN_SIGMAS = 3

Route = tuple[Segment, ...]


class Timetable:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self._unknown = list(dict.fromkeys(each.conductor for each in feeder.segments if not each.conductor.wave_m_s))
        cables = ", ".join(f"[conductors.{each.name}]" for each in self._unknown if each.is_cable)
        if cables:
            # A cable's inductance at 50 Hz is no guide: the speed that it gives can be a third too low.
            raise NotApplicableError(f"it needs wave_m_us in {cables}: measure it on a healthy core of known length")
        self._end_s: list[float] = []
        for segment in feeder.segments:
            start_s = self._end_s[segment.parent] if segment.parent >= 0 else 0.0
            self._end_s.append(start_s + _round_trip_s(segment) / 2)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"[conductors.{each.name}] has no wave_m_us, so that of any overhead line is used: "
            f"{_OVERHEAD_M_S / 1e6:g} m/µs ± {_OVERHEAD_PCT:g} %."
            for each in self._unknown
        )

    @property
    def longest_round_trip_s(self) -> float:
        return 2 * max(self._end_s)

    @property
    def is_mixed(self) -> bool:
        """Between cable and overhead line, the surge impedance changes tenfold."""
        return len({segment.conductor.is_cable for segment in self.feeder.segments}) > 1

    @property
    def first_echo_s(self) -> float:
        """The round trip to the nearest tee, end, or change between cable and overhead line."""
        onward = defaultdict(list)
        for segment in self.feeder.segments:
            onward[segment.parent].append(segment.conductor.is_cable)
        reflecting = (each for each in self.feeder.segments if onward[each.index] != [each.conductor.is_cable])
        return min(map(self.round_trip_s, reflecting))

    @property
    def far_round_trip_s(self) -> float:
        return self.round_trip_s(self.feeder.far_end)

    def round_trip_s(self, segment: Segment) -> float:
        """From the head to this segment's end and back."""
        return 2 * self._end_s[segment.index]

    @property
    def irregular_s(self) -> float:
        """The round trips on laterals, and on the route's cable or its overhead line, whichever is the lesser."""
        route = self.feeder.route_to(self.feeder.far_end)
        cable_s = sum(_round_trip_s(each) for each in route if each.conductor.is_cable)
        laterals_s = sum(map(_round_trip_s, self.feeder.segments)) - self.far_round_trip_s
        return laterals_s + min(cable_s, self.far_round_trip_s - cable_s)

    @property
    def speed_tolerance(self) -> float:
        return max(self._limit_pct(each.conductor) for each in self.feeder.segments) / 100

    @property
    def leeway(self) -> float:
        """The share by which an echo may come late: the speed's tolerance, dispersion, and a length that is off."""
        return self.speed_tolerance + 0.02

    def distances_m(self, route: Route, round_trips_s: Floats) -> Floats:
        """The first and the last segment are taken to go on beyond the route's ends."""
        times_s = [0.0, *(self._end_s[segment.index] for segment in route)]
        one_way_s = round_trips_s / 2
        within_m = np.interp(one_way_s, times_s, [0.0, *(segment.end_m for segment in route)])
        before_m = np.minimum(one_way_s, 0) * speed_m_s(route[0].conductor)
        beyond_m = np.maximum(one_way_s - times_s[-1], 0) * speed_m_s(route[-1].conductor)
        distances: Floats = before_m + within_m + beyond_m
        return distances

    def estimates(self, echo: Echo) -> list[Estimate]:
        """A place on each branch that is long enough for the echo."""
        routes = (self.feeder.route_to(self.feeder.far_end),) if echo.from_far_end else self.feeder.routes
        places: dict[int, Estimate] = {}
        for route in (echo.route,) if echo.route else routes:
            estimate = self._estimate(route, echo)
            reach_m = _OVERRUN_SIGMAS * estimate.sigma_m
            if -reach_m <= estimate.distance_m <= route[-1].end_m + reach_m:
                places.setdefault(segment_at(route, estimate.distance_m).index, estimate)
        return list(places.values())

    def _estimate(self, route: Route, echo: Echo) -> Estimate:
        direction = -1 if echo.from_far_end else 1
        round_trip_s = self.far_round_trip_s * echo.from_far_end + direction * echo.round_trip_s
        distance_m = float(self.distances_m(route, np.array([round_trip_s]))[0])
        errors_s: dict[Doubt, float] = defaultdict(float, echo.errors_s)
        from_m, to_m = sorted((distance_m, route[-1].end_m * echo.from_far_end))
        for segment in route:
            crossed_m = max(min(to_m, segment.end_m) - max(from_m, segment.start_m), 0)
            conductor = segment.conductor
            share = self._limit_pct(conductor) / 100 * SIGMA_PER_LIMIT
            errors_s[causes.wave_speed(conductor.name)] += 2 * crossed_m / speed_m_s(conductor) * share
        # Across a change from cable to overhead line, the errors are carried at the mean speed over the interval.
        reach_s = 2 * math.hypot(*errors_s.values())
        near_m, far_m = self.distances_m(route, round_trip_s + np.array([-reach_s, reach_s])).tolist()
        metres_per_s = direction * (far_m - near_m) / (2 * reach_s)
        errors_m = {cause: error_s * metres_per_s for cause, error_s in errors_s.items() if error_s}
        return Estimate(route, distance_m, errors_m, doubt=echo.doubt)

    def _limit_pct(self, conductor: Conductor) -> float:
        limit_pct = self.feeder.accuracy.wave_pct
        return limit_pct if conductor.wave_m_s else max(limit_pct, _OVERHEAD_PCT)


def _round_trip_s(segment: Segment) -> float:
    return 2 * segment.length_m / speed_m_s(segment.conductor)


def speed_m_s(conductor: Conductor) -> float:
    return conductor.wave_m_s or _OVERHEAD_M_S
