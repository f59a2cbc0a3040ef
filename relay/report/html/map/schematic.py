"""A feeder without coordinates: distance runs from left to right, and laterals hang in lanes, so no lines cross."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from relay.model.feeder import Feeder, Segment
from relay.report.html.axis import axis_over
from relay.report.html.map.sheet import Sheet

_CLEARANCE = 0.08  # laterals share a lane only with this much of the width between them
_MARGIN_PX = 22
_LANE_PX = 48
_MOST_CHAINS = 10  # beyond those that carry a numbered walk
_LEAST_CHAIN_PX = 10


@dataclass(frozen=True, slots=True, eq=False)
class Chain:
    """Segments that are drawn in one straight line."""

    segments: tuple[Segment, ...]

    @property
    def start_m(self) -> float:
        return self.segments[0].start_m

    @property
    def end_m(self) -> float:
        return self.segments[-1].end_m


class Schematic:
    def __init__(self, feeder: Feeder, weights: Mapping[int, float]) -> None:
        """`weights` says how much a segment matters. One of 1 or more is drawn on every sheet that is to show it."""
        self._feeder = feeder
        self._weights = [weights.get(segment.index, 0.0) for segment in feeder.segments]  # of it and all beyond
        self._reach_m = [segment.end_m for segment in feeder.segments]
        for segment in reversed(feeder.segments):
            if (parent := segment.parent) >= 0:
                self._weights[parent] = max(self._weights[parent], self._weights[segment.index])
                self._reach_m[parent] = max(self._reach_m[parent], self._reach_m[segment.index])
        self._chains = list(self._laid_chains())

    def extent(self, points: Collection[int]) -> float:
        low_m, high_m = self._span_m(points)
        return high_m - low_m

    def sheet(self, points: Collection[int], width_px: float, most_height_px: float, is_named: bool) -> Sheet:
        low_m, high_m = self._span_m(points)
        pixel_m = max(high_m - low_m, 1.0) / (width_px - 2 * _MARGIN_PX)
        low_m -= _MARGIN_PX * pixel_m
        high_m = low_m + width_px * pixel_m
        in_view = [chain for chain in self._chains if chain.start_m < high_m and chain.end_m > low_m]
        most_chains = most_height_px / _LANE_PX if is_named else _MOST_CHAINS
        shown = self._chosen(in_view, points, most_chains, _LEAST_CHAIN_PX * pixel_m)
        lanes = _lanes([chain for chain in in_view if chain in shown], _CLEARANCE * (high_m - low_m))
        lowest = max(lanes.values())
        lane_px = _LANE_PX if is_named else min(_LANE_PX, (most_height_px - 2 * _LANE_PX) / max(lowest, 1))

        def at_px(distance_m: float, lane: int) -> complex:
            return complex((distance_m - low_m) / pixel_m, _LANE_PX + lane * lane_px)

        lines = {
            segment.index: (at_px(segment.start_m, lane), at_px(segment.end_m, lane))
            for chain, lane in lanes.items()
            for segment in chain.segments
        }
        head = at_px(0, 0)
        tees = {-1: head} | {index: line[1] for index, line in lines.items()}
        firsts = [chain.segments[0] for chain in in_view if chain.segments[0].parent in tees]
        return Sheet(
            width_px,
            2 * _LANE_PX + lowest * lane_px,
            lines,
            head,
            drops=[(tees[first.parent], lines[first.index][0]) for first in firsts if first.index in lines],
            stubs=[(tees[first.parent], first) for first in firsts if first.index not in lines],
            axis=axis_over("km from the head", low_m / 1e3, high_m / 1e3, most_steps=10),
        )

    def _span_m(self, points: Collection[int]) -> tuple[float, float]:
        distances_m = [self._feeder.segments[point].end_m if point >= 0 else 0.0 for point in points]
        return min(distances_m), max(distances_m)

    def _laid_chains(self) -> Iterator[Chain]:
        """Far laterals come first: the way down to a nearer one then lies to the left of them all.

        A small feeder always looks the same. On a large one, the way to the first walk is the top line.
        """
        is_large = len(self._feeder.ends) > _MOST_CHAINS
        children = defaultdict(list)
        for segment in self._feeder.segments:
            children[segment.parent].append(segment)
        for siblings in children.values():
            siblings.sort(
                key=lambda each: (is_large * self._weights[each.index], self._reach_m[each.index], -each.index)
            )
        waiting = list(children[-1])
        while waiting:
            segments = [waiting.pop()]
            while segments[-1].index in children:
                segments.append(children[segments[-1].index][-1])
            yield Chain(tuple(segments))
            waiting += [lateral for segment in segments[:-1] for lateral in children[segment.index][:-1]]

    def _chosen(self, chains: Sequence[Chain], points: Collection[int], most: float, least_m: float) -> set[Chain]:
        """Those that matter most, and then the longest. A lateral is drawn only with the line that it leaves."""
        owners = {segment.index: chain for chain in chains for segment in chain.segments}
        chosen: set[Chain] = set()
        for chain in sorted(chains, key=lambda c: (-self._weights[c.segments[0].index], c.start_m - c.end_m)):
            has_room = len(chosen) < most and chain.end_m - chain.start_m >= least_m
            is_needed = any(each.index in points and self._weights[each.index] >= 1 for each in chain.segments)
            if has_room or is_needed or not chosen:
                line: Chain | None = chain
                while line and line not in chosen:
                    chosen.add(line)
                    line = owners.get(line.segments[0].parent)
        return chosen


def _lanes(chains: Sequence[Chain], clearance_m: float) -> dict[Chain, int]:
    """Each lies below everything that it passes."""
    lanes: dict[Chain, int] = {}
    for chain in chains:
        start_m, end_m = chain.start_m - clearance_m, chain.end_m + clearance_m
        passed = (lane for other, lane in lanes.items() if other.start_m < end_m and start_m < other.end_m)
        lanes[chain] = 1 + max(passed, default=-1)
    return lanes
