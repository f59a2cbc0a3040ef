"""Places on the feeder, and the way between them."""

from typing import NamedTuple

from relay.model.feeder import Feeder, Segment


class Place(NamedTuple):
    segment: Segment
    distance_m: float  # from the head


def apart_m(feeder: Feeder, one: Place, other: Place) -> float:
    """Along the line, round any tee between them."""
    first, second = one.segment.index, other.segment.index
    while first != second:  # a parent's index is lower than its children's
        first, second = min(first, second), feeder.segments[max(first, second)].parent
    fork_m = min(feeder.segments[first].end_m if first >= 0 else 0.0, one.distance_m, other.distance_m)
    return one.distance_m + other.distance_m - 2 * fork_m
