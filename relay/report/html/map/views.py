"""Chooses between a map and a schematic, and how far to close in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from relay.model.feeder import Feeder
from relay.report.html.map.drawing import Drawing
from relay.report.html.map.findings import Findings
from relay.report.html.map.schematic import Schematic
from relay.report.html.map.sheet import Layout, Map
from relay.report.positions import Positions
from relay.report.walks import Walk

# The least width and the greatest height that map.css gives each drawing.
_MAIN_PX = {"narrow": (286, 340), "medium": (640, 420), "wide": (870, 500)}
_SMALL_PX = {"any": (286, 210)}
_MAPPED_SHARE = 0.8  # of the lines' length, for a map to be of use
_FEW_POINTS = 20  # a feeder this small is shown whole
_WORTH_A_VIEW = 0.35  # of the extent of the wider one


@dataclass(frozen=True, slots=True)
class View:
    title: str
    drawings: Mapping[str, Drawing]  # by the size of screen


def views_of(findings: Findings, positions: Positions | None) -> list[View]:
    """The whole patrol; then its first walk and the whole feeder, as far as they show something else."""
    feeder, walks = findings.feeder, [told.walk for told in findings.numbered]
    layout = _layout(findings, positions)

    def view(title: str, points: set[int], sizes: Mapping[str, tuple[int, int]], is_named: bool = True) -> View:
        sheets = {size: layout.sheet(points, *room_px, is_named) for size, room_px in sizes.items()}
        return View(title, {size: Drawing(findings, sheet, is_named) for size, sheet in sheets.items()})

    whole = set(range(-1, len(feeder.segments)))
    if not walks:
        return [view("The feeder", whole, _MAIN_PX)]
    patrol = _points(walks) | ({walks[0].tee.index} if walks[0].tee else set())
    if len(whole) <= _FEW_POINTS or layout.extent(patrol) > 0.8 * layout.extent(whole):
        patrol = whole
    views = [view("The patrol", patrol, _MAIN_PX)]
    if len(whole) > _FEW_POINTS and layout.extent(first := _points(walks[:1])) < _WORTH_A_VIEW * layout.extent(patrol):
        views.append(view("Walk 1, close up", first, _SMALL_PX))
    if patrol != whole:
        views.append(view("The whole feeder", whole, _SMALL_PX, is_named=False))
    return views


def _layout(findings: Findings, positions: Positions | None) -> Layout:
    feeder = findings.feeder
    if positions and _is_mapped(feeder, positions, [told.walk for told in findings.numbered[:1]]):
        return Map(feeder, positions)
    weights = {leg.segment.index: 0.5 for told in findings.walks for leg in told.walk.legs}
    for weight, told in enumerate(reversed(findings.numbered), start=1):
        weights[told.pinned[0].index] = 1  # it may be on a spur
        weights |= {leg.segment.index: weight + 1 for leg in told.walk.way}
    return Schematic(feeder, weights)


def _is_mapped(feeder: Feeder, positions: Positions, walks: Iterable[Walk]) -> bool:
    """Whether most of the feeder has coordinates, and most of each of these walks."""
    parts = [[(segment, segment.length_m) for segment in feeder.segments]]
    parts += [[(leg.segment, leg.length_m) for leg in walk.legs] for walk in walks]
    return len(set(positions.points.values())) > 1 and all(
        sum(length_m * (positions.holds(segment) - _MAPPED_SHARE) for segment, length_m in part) >= 0 for part in parts
    )


def _points(walks: Iterable[Walk]) -> set[int]:
    return {point for walk in walks for leg in walk.legs for point in (leg.segment.parent, leg.segment.index)}
