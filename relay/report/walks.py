"""Joins a patrol's many short stretches into walks that a crew can follow."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from relay.model.feeder import Feeder, Segment
from relay.model.result import Result, Stretch

MOST_LISTED = 8  # walks that are told one by one; the rest are summed up
_SPAN_M = 60.0  # a gap of one span is walked through, and does not begin another walk
_SPUR_M = 250.0  # a side branch of a few spans is seen in passing
_ROUNDING_M = 0.5


@dataclass(frozen=True, slots=True)
class Leg:
    """A stretch on its segment. Distances count from the head."""

    segment: Segment
    from_m: float
    to_m: float
    probability: float

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m


@dataclass(frozen=True)
class Walk:
    """One way along the line, away from the head, with the short spurs that it passes."""

    way: tuple[Leg, ...]
    spurs: tuple[tuple[Leg, ...], ...]
    tee: Segment | None  # the point at which its branch leaves a larger line

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        return (*self.way, *(leg for spur in self.spurs for leg in spur))

    @property
    def probability(self) -> float:
        return sum(leg.probability for leg in self.legs)

    @property
    def length_m(self) -> float:
        return sum(leg.length_m for leg in self.legs)

    @property
    def sections(self) -> list[str]:
        return list(dict.fromkeys(leg.segment.section for leg in self.legs if leg.segment.section is not None))


@dataclass(slots=True, eq=False)
class _Node:
    """A leg, with the totals of all that the patrol holds from it onwards."""

    leg: Leg
    probability: float
    length_m: float
    onward: list["_Node"] = field(default_factory=list)

    def all_legs(self) -> Iterator[Leg]:
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node.leg
            waiting += node.onward


def length_km(patrol: Sequence[Stretch]) -> float:
    return sum(stretch.to_km - stretch.from_km for stretch in patrol)


def lies_on(patrol: Sequence[Stretch], feeder: Feeder) -> bool:
    """False for an answer that was found on other settings, or with other switches open."""
    return all(
        (segment := feeder.by_name.get(stretch.segment))
        and segment.start_m - _SPAN_M <= stretch.from_km * 1e3
        and stretch.to_km * 1e3 <= segment.end_m + _SPAN_M
        for stretch in patrol
    )


def legs_of(patrol: Sequence[Stretch], feeder: Feeder) -> list[Leg]:
    """None at all, if the patrol does not lie on this feeder."""
    if not lies_on(patrol, feeder):
        return []
    return [
        Leg(feeder.by_name[each.segment], each.from_km * 1e3, each.to_km * 1e3, each.probability) for each in patrol
    ]


def other_foot_patrol(result: Result) -> list[Stretch]:
    """Empty where that foot lies on another feeder, whose points may have the same names as this one's."""
    return result.second.patrol if result.second and not result.second.feeder else []


def patrol_of(result: Result, feeder: Feeder) -> list[Stretch]:
    """The result's patrol. One that was stored without gets what its intervals cover, with no probabilities."""
    if result.patrol:
        return result.patrol
    covered: list[tuple[Sequence[Segment], tuple[float, float]]] = [
        (_through(feeder, feeder.by_name[place.segment]), place.interval_km)
        for place in result.candidates
        if place.segment in feeder.by_name
    ]
    if result.status == "unlocated" and result.interval_km:
        covered = [(feeder.sections.get(result.section or "", feeder.segments), result.interval_km)]
    spans: dict[str, tuple[float, float]] = {}
    for segments, (low_km, high_km) in covered:
        for segment in segments:
            from_km, to_km = max(segment.start_m / 1e3, low_km), min(segment.end_m / 1e3, high_km)
            if (to_km - from_km) * 1e3 > _ROUNDING_M:
                earlier = spans.get(segment.name, (from_km, to_km))
                spans[segment.name] = min(from_km, earlier[0]), max(to_km, earlier[1])
    return [Stretch(name, *span, 0.0) for name, span in spans.items()]


def walks_of(patrol: Sequence[Stretch], feeder: Feeder) -> list[Walk]:
    """Likeliest first, and otherwise in the patrol's order. Every stretch is in exactly one."""
    legs = legs_of(patrol, feeder)
    order = {id(leg): number for number, leg in enumerate(legs)}
    waiting, tees = _joined(legs, feeder), _tees(feeder)
    walks = []
    while waiting:
        node = waiting.pop()
        way, spurs = [node.leg], []
        while node.onward:
            node, *sides = sorted(node.onward, key=lambda n: (-n.probability, order[id(n.leg)]))
            way.append(node.leg)
            spurs += [tuple(side.all_legs()) for side in sides if side.length_m <= _SPUR_M]
            waiting += [side for side in sides if side.length_m > _SPUR_M]
        tee = next((tees[leg.segment.index] for leg in way if tees[leg.segment.index]), None)
        walks.append(Walk(tuple(way), tuple(spurs), tee))
    return sorted(walks, key=lambda walk: (-walk.probability, min(order[id(leg)] for leg in walk.way)))


def _joined(legs: Sequence[Leg], feeder: Feeder) -> list[_Node]:
    """The first leg of each connected part of the patrol."""
    on_segment = defaultdict(list)
    for leg in sorted(legs, key=lambda leg: leg.from_m):
        on_segment[leg.segment.index].append(_Node(leg, leg.probability, leg.length_m))
    firsts, links = [], []
    last_before: dict[int, _Node | None] = {-1: None}  # by point
    for segment in feeder.segments:
        last = last_before[segment.parent]
        for node in on_segment.get(segment.index, ()):
            if last and node.leg.from_m - last.leg.to_m <= _SPAN_M:
                links.append((last, node))
            else:
                firsts.append(node)
            last = node
        last_before[segment.index] = last
    for before, node in reversed(links):
        before.onward.append(node)
        before.probability += node.probability
        before.length_m += node.length_m
    return firsts


def _tees(feeder: Feeder) -> list[Segment | None]:
    """For each segment, the last point at which the way to it turned off a larger line, for more than a spur."""
    beyond_m = [segment.length_m for segment in feeder.segments]
    main: dict[int, int] = {}
    for segment in reversed(feeder.segments):
        if segment.parent >= 0:
            beyond_m[segment.parent] += beyond_m[segment.index]
            if beyond_m[segment.index] >= beyond_m[main.setdefault(segment.parent, segment.index)]:
                main[segment.parent] = segment.index
    tees: list[Segment | None] = []
    for segment in feeder.segments:
        if segment.parent < 0:
            tees.append(None)
        else:
            goes_on = main[segment.parent] == segment.index or beyond_m[segment.index] <= _SPUR_M
            tees.append(tees[segment.parent] if goes_on else feeder.segments[segment.parent])
    return tees


def _through(feeder: Feeder, segment: Segment) -> list[Segment]:
    """The route to a segment, and everything beyond it."""
    segments, reached = list(feeder.route_to(segment)), {segment.index}
    for later in feeder.segments[segment.index :]:
        if later.parent in reached:
            reached.add(later.index)
            segments.append(later)
    return segments
