"""When a wave from the head passes each point of the feeder, and so where an echo came from."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from relay.circuit.kinds import kinds_of
from relay.locate.finding import Estimate, NotApplicableError
from relay.locate.methods.ruler import Ruler
from relay.locate.methods.waves.echo import Echo
from relay.model.arrays import Floats
from relay.model.conductor import Conductor
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder, Segment

# The aerial wave of any overhead line travels at between 96 and 100 % of the speed of light.
_OVERHEAD_M_S = 293.8e6
_OVERHEAD_PCT = 2.0
_ANY_OVERHEAD = Doubt("wave speed", "overhead lines whose speed is not given", "lasting")
# A wire that sags by f in a span s is longer by 8/3·(f/s)², which is this much at the usual limit of 5 %.
MOST_SAG = 8 / 3 * 0.05**2
_SAG = Doubt("sag of the conductors", span="lasting")
# A place may lie this many standard deviations beyond the end of its route.
_OVERRUN_SIGMAS = 3
_MOST_NAMED = 5


class Timetable:
    """`ruler` counts the seconds of the round trip from the head."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self._unknown = {each.conductor for each in feeder.segments if each.length_m and not each.conductor.wave_m_s}
        if cables := _named({each for each in self._unknown if each.is_cable}):
            # A cable's inductance at 50 Hz is no guide: the speed that it gives can be a third too low.
            raise NotApplicableError(f"it needs wave_m_us in {cables}: measure it on a healthy core of known length")
        self.ruler = Ruler(feeder, lambda conductor: 2 / speed_m_s(conductor))
        self.longest_round_trip_s = max(map(self.ruler.end, self.ruler.last_lines))
        self.far_round_trip_s = self.ruler.end(feeder.far_end)

    @property
    def warnings(self) -> tuple[str, ...]:
        used = f"so that of any overhead line is used: {_OVERHEAD_M_S / 1e6:g} m/µs ± {_OVERHEAD_PCT:g} %"
        return (f"There is no wave_m_us in {_named(self._unknown)}, {used}.",) * bool(self._unknown)

    @cached_property
    def is_mixed(self) -> bool:
        """Between cable and overhead line, the surge impedance changes tenfold."""
        return len({line.conductor.is_cable for line in self.ruler.lines}) > 1

    @cached_property
    def first_echo_s(self) -> float:
        """The round trip to the nearest tee, end, or change between cable and overhead line."""
        onward = defaultdict(list)
        for line in self.ruler.lines:
            onward[self.ruler.before(line)].append(line.conductor.is_cable)
        return min(self.ruler.end(each) for each in self.ruler.lines if onward[each] != [each.conductor.is_cable])

    @property
    def irregular_s(self) -> float:
        """The round trips on laterals, and on the route's cable or its overhead line, whichever is the lesser."""
        route = self.feeder.route_to(self.feeder.far_end)
        cable_s = sum(_round_trip_s(each) for each in route if each.conductor.is_cable)
        laterals_s = sum(map(_round_trip_s, self.ruler.lines)) - self.far_round_trip_s
        return laterals_s + min(cable_s, self.far_round_trip_s - cable_s)

    @property
    def speed_tolerance(self) -> float:
        return max(self.feeder.accuracy.wave_pct, _OVERHEAD_PCT * bool(self._unknown)) / 100

    @property
    def leeway(self) -> float:
        """The share by which an echo may come late: the speed's tolerance, dispersion, and a length that is off."""
        return self.speed_tolerance + 0.02

    def distances_m(self, through: Segment, round_trips_s: Floats) -> Floats:
        return np.array([self.ruler.place(through, each_s)[1] for each_s in round_trips_s.tolist()])

    def estimates(self, echo: Echo) -> list[Estimate]:
        """A place on each branch that is long enough for the echo."""
        ruler, far_end = self.ruler, self.feeder.far_end
        at_s = self.far_round_trip_s - echo.round_trip_s if echo.from_far_end else echo.round_trip_s
        through = echo.line or (echo.from_far_end and ruler.line_to(far_end))
        most_s = _OVERRUN_SIGMAS * (echo.sigma_s + self.leeway * echo.round_trip_s)
        estimates = []
        for line, distance_m in (
            ruler.place(each, at_s) for each in ([through] if through else ruler.crossings(at_s, most_s))
        ):
            errors_s = dict(echo.errors_s)
            if not echo.holds_speed:
                errors_s |= self._speed_errors_s(line, at_s, from_far_end=echo.from_far_end)
            errors_m = {cause: error_s * speed_m_s(line.conductor) / 2 for cause, error_s in errors_s.items()}
            if max(-at_s, at_s - ruler.end(line)) <= _OVERRUN_SIGMAS * math.hypot(*errors_s.values()):
                estimates.append(ruler.estimate(line, distance_m, errors_m, method="waves", doubt=echo.doubt))
        return estimates

    def _speed_errors_s(self, line: Segment, at_s: float, *, from_far_end: bool) -> dict[Doubt, float]:
        """How much later the place seems: a wave that is faster than the settings' seems to come from nearer."""
        doubts, per_s, until_s = self._delays
        late_s = until_s[line.index] - per_s[line.index] * (self.ruler.end(line) - at_s)
        if from_far_end:
            late_s -= until_s[self.feeder.far_end.index]
        return dict(zip(doubts, late_s.tolist(), strict=True))

    @cached_property
    def _delays(self) -> tuple[list[Doubt], Floats, Floats]:
        """[segment, doubt]: the share by which each delays a wave there, and the delay of the round trip to its end."""
        feeder, kinds = self.feeder, kinds_of(self.feeder)
        typed_pct = feeder.accuracy.wave_pct
        untyped = math.sqrt(max(_OVERHEAD_PCT**2 - typed_pct**2, 0)) / 100 * SIGMA_PER_LIMIT
        shares = {doubt: -each[kinds.of_segment] for doubt, each in kinds.doubts("wave speed", typed_pct).items()}
        shares[_ANY_OVERHEAD] = -untyped * np.array([each.conductor in self._unknown for each in feeder.segments])
        # A speed that was measured on the line has the sag in it already, so none is taken off.
        shares[_SAG] = MOST_SAG * SIGMA_PER_LIMIT * np.array([is_overhead(each.conductor) for each in feeder.segments])
        per_s, until_s = np.transpose(list(shares.values())), np.zeros((len(feeder.segments) + 1, len(shares)))
        for each in feeder.segments:
            until_s[each.index] = until_s[each.parent] + per_s[each.index] * _round_trip_s(each)
        return list(shares), per_s, until_s


def speed_m_s(conductor: Conductor) -> float:
    return conductor.wave_m_s or _OVERHEAD_M_S


def is_overhead(conductor: Conductor) -> bool:
    """Even where the settings give no capacitance, only air lets a wave go this fast."""
    return not conductor.is_cable and speed_m_s(conductor) > 0.9 * _OVERHEAD_M_S


def _round_trip_s(segment: Segment) -> float:
    return 2 * segment.length_m / speed_m_s(segment.conductor)


def _named(conductors: set[Conductor]) -> str:
    names = sorted({each.name for each in conductors})
    others = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(f"[conductors.{name}]" for name in names[:_MOST_NAMED]) + others
