"""Lays the feeder's tree out in lanes, so that no two lines cross."""

from dataclasses import dataclass

from relay.model.feeder import Feeder, Segment

# Laterals share a lane only with this much of the feeder's length between them.
_CLEARANCE = 0.06


@dataclass(frozen=True, slots=True)
class Chain:
    """Segments that are drawn in one straight line."""

    segments: tuple[Segment, ...]
    lane: int
    parent_lane: int  # the lane that it branches from


def chains_of(feeder: Feeder) -> list[Chain]:
    """The longest route in lane 0, and each lateral below everything that it passes.

    Far laterals are placed first: the way down to a nearer one then lies to the left of them all.
    """
    children: dict[int, list[Segment]] = {}
    reach_m = [segment.end_m for segment in feeder.segments]
    for segment in reversed(feeder.segments):
        children.setdefault(segment.parent, []).append(segment)
        if segment.parent >= 0:
            reach_m[segment.parent] = max(reach_m[segment.parent], reach_m[segment.index])
    for siblings in children.values():
        siblings.sort(key=lambda segment: (reach_m[segment.index], -segment.index))

    clearance_m = _CLEARANCE * feeder.length_m
    chains: list[Chain] = []
    waiting = [(segment, 0) for segment in children[-1]]
    while waiting:
        first, parent_lane = waiting.pop()
        segments = [first]
        while segments[-1].index in children:
            segments.append(children[segments[-1].index][-1])
        start_m, end_m = first.start_m - clearance_m, segments[-1].end_m + clearance_m
        passed = (c.lane for c in chains if c.segments[0].start_m < end_m and start_m < c.segments[-1].end_m)
        lane = 1 + max(passed, default=-1)
        chains.append(Chain(tuple(segments), lane, parent_lane))
        waiting += [(lateral, lane) for segment in segments[:-1] for lateral in children[segment.index][:-1]]
    return chains
