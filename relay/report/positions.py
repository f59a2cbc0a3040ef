"""Where the feeder's points lie, with the gaps in its coordinates filled in."""

import math
from dataclasses import dataclass

from relay.model.feeder import Feeder, Segment

_GUESS_M = 500.0  # between coordinates this close along the line, a point that has none is placed well enough
_DEGREE_M = 111_195.0


@dataclass(frozen=True, slots=True)
class Positions:
    """Each is east + j·north, by the index of the segment that ends there. The head is -1."""

    on_globe: bool
    points: dict[int, complex]
    known: set[int]  # the others only keep the drawing in one piece

    def holds(self, segment: Segment) -> bool:
        return segment.index in self.known and segment.parent in self.known

    def along(self, segment: Segment, distance_m: float) -> complex:
        """On the straight line between its ends: the settings do not say where a line bends."""
        start, end = self.points[segment.parent], self.points[segment.index]
        return start + (end - start) * share_of(segment, distance_m)

    def degrees(self, segment: Segment, distance_m: float) -> tuple[float, float] | None:
        """Longitude and latitude, to a decimetre."""
        if not (self.on_globe and self.holds(segment)):
            return None
        at = self.along(segment, distance_m)
        return round(_wrapped(at.real), 6), round(at.imag, 6)

    def link(self, segment: Segment, distance_m: float) -> str | None:
        """RFC 5870. A phone opens it in its own map."""
        degrees = self.degrees(segment, distance_m)
        return degrees and f"geo:{degrees[1]:.6f},{degrees[0]:.6f}"

    def on_a_plane(self) -> dict[int, complex]:
        """In metres, if they were on the globe."""
        if not self.on_globe:
            return self.points
        parallel = math.cos(math.radians(self.points[-1].imag))
        return {point: complex(at.real * parallel, at.imag) * _DEGREE_M for point, at in self.points.items()}


def share_of(segment: Segment, distance_m: float) -> float:
    return min(max((distance_m - segment.start_m) / segment.length_m, 0.0), 1.0) if segment.length_m else 1.0


def positions_of(feeder: Feeder) -> Positions | None:
    """None without coordinates. Where both kinds are given, the commoner is taken."""
    typed = {-1: feeder.head_position} | {segment.index: segment.position for segment in feeder.segments}
    found = {point: position for point, position in typed.items() if position}
    if not found:
        return None
    on_globe = 2 * sum(position.on_globe for position in found.values()) >= len(found)
    given = {point: complex(each.x, each.y) for point, each in found.items() if each.on_globe == on_globe}
    if on_globe:  # so that a line may cross the date line
        first = next(iter(given.values())).real
        given = {point: complex(first + _wrapped(at.real - first), at.imag) for point, at in given.items()}

    ends_m = {-1: 0.0} | {segment.index: segment.end_m for segment in feeder.segments}
    onward = {point: point for point in given}  # the nearest point with coordinates, at or beyond each
    for segment in reversed(feeder.segments):
        if segment.index in onward and segment.parent not in given:
            nearest = onward[segment.index]
            onward[segment.parent] = min(onward.get(segment.parent, nearest), nearest, key=ends_m.__getitem__)

    points = {-1: given[onward[-1]]}
    behind_m = {-1: 0.0 if ends_m[onward[-1]] == 0 else -math.inf}  # where the last coordinates before each were
    known = {-1} if behind_m[-1] == 0 else set()
    for segment in feeder.segments:
        point, start = segment.index, points[segment.parent]
        behind_m[point] = segment.end_m if point in given else behind_m[segment.parent]
        points[point], gap_m = given.get(point, start), 0.0 if segment.end_m == behind_m[point] else math.inf
        if point in onward and point not in given and (ahead_m := ends_m[onward[point]]) > segment.start_m:
            points[point] += (given[onward[point]] - start) * segment.length_m / (ahead_m - segment.start_m)
            gap_m = min(gap_m, ahead_m - behind_m[point] if ahead_m > segment.end_m else 0.0)
        if gap_m <= _GUESS_M:
            known.add(point)
    return Positions(on_globe, points, known)


def _wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180
