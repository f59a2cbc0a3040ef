"""Where each segment falls on the page. A place is x + j·y in pixels, with y downwards."""

import math
import statistics
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Protocol

from relay.model.feeder import Feeder, Segment
from relay.report.html.axis import Axis
from relay.report.positions import Positions, share_of

Line = tuple[complex, complex]

_MARGIN_PX = 34
_LEAST_HEIGHT_PX = 170
_TO_SCALE = 0.2  # coordinates of unknown unit get a scale bar if half of the lines agree on it this well


@dataclass(frozen=True, slots=True)
class Sheet:
    width_px: float
    height_px: float
    lines: dict[int, Line]  # by segment. They may run off the sheet
    head: complex
    drops: list[Line] = field(default_factory=list)  # joins of no length, in a schematic
    stubs: list[tuple[complex, Segment]] = field(default_factory=list)  # its laterals that are left out
    axis: Axis | None = None  # a schematic's, which stretches only sideways
    bar: tuple[float, float] | None = None  # a map's scale: metres, and pixels

    def along(self, segment: Segment, distance_m: float) -> complex | None:
        if segment.index not in self.lines:
            return None
        start, end = self.lines[segment.index]
        return start + (end - start) * share_of(segment, distance_m)

    def point(self, index: int) -> complex | None:
        return self.head if index < 0 else self.lines[index][1] if index in self.lines else None

    def shows(self, at: complex) -> bool:
        return 0 <= at.real <= self.width_px and 0 <= at.imag <= self.height_px

    def cut(self, line: Line) -> Line | None:
        """The part of a line that lies on the sheet."""
        start, step = line[0], line[1] - line[0]
        first, last = 0.0, 1.0
        for begins, moves, size in ((start.real, step.real, self.width_px), (start.imag, step.imag, self.height_px)):
            if moves:
                enters, leaves = sorted((-begins / moves, (size - begins) / moves))
                first, last = max(first, enters), min(last, leaves)
            elif not 0 <= begins <= size:
                return None
        return (start + first * step, start + last * step) if first <= last else None


class Layout(Protocol):
    def extent(self, points: Collection[int]) -> float:
        """How far apart these points lie, in any unit."""

    def sheet(self, points: Collection[int], width_px: float, most_height_px: float, is_named: bool) -> Sheet:
        """One that closes in on these points, with room for names if it is to have any."""


class Map:
    """The feeder by its coordinates, with north up."""

    def __init__(self, feeder: Feeder, positions: Positions) -> None:
        self._segments = feeder.segments
        self._points = {point: at.conjugate() for point, at in positions.on_a_plane().items()}
        self._unit_m = 1.0 if positions.on_globe else self._implied_unit_m()

    def extent(self, points: Collection[int]) -> float:
        low, high = self._corners(points)
        return abs(high - low)

    def sheet(self, points: Collection[int], width_px: float, most_height_px: float, is_named: bool) -> Sheet:
        low, high = self._corners(points)
        size = high - low or self.extent(self._points) / 50 * (1 + 1j)
        margins_px = 2 * _MARGIN_PX if is_named else _MARGIN_PX
        scale = 1 / max(size.real / (width_px - margins_px), size.imag / (most_height_px - margins_px))
        is_whole = len(points) == len(self._points)
        height_px = max(size.imag * scale + margins_px, _LEAST_HEIGHT_PX if is_whole else 0.7 * most_height_px)
        middle, centre_px = (low + high) / 2, complex(width_px, height_px) / 2
        at_px = {point: centre_px + (at - middle) * scale for point, at in self._points.items()}
        lines = {segment.index: (at_px[segment.parent], at_px[segment.index]) for segment in self._segments}
        bar = _bar(self._unit_m / scale, width_px / 4) if self._unit_m else None
        return Sheet(width_px, height_px, lines, at_px[-1], bar=bar)

    def _corners(self, points: Collection[int]) -> Line:
        xs, ys = zip(*((self._points[point].real, self._points[point].imag) for point in points), strict=True)
        return complex(min(xs), min(ys)), complex(max(xs), max(ys))

    def _implied_unit_m(self) -> float | None:
        drawn = ((each.length_m, abs(self._points[each.index] - self._points[each.parent])) for each in self._segments)
        units_m = [length_m / length for length_m, length in drawn if length_m and length]
        if not units_m:
            return None
        unit_m = statistics.median(units_m)
        return unit_m if statistics.median(abs(each / unit_m - 1) for each in units_m) < _TO_SCALE else None


def _bar(pixel_m: float, most_px: float) -> tuple[float, float]:
    decade_m = 10.0 ** math.floor(math.log10(pixel_m * most_px))
    length_m = next(factor * decade_m for factor in (5, 2, 1) if factor * decade_m <= pixel_m * most_px * 1.001)
    return length_m, length_m / pixel_m
