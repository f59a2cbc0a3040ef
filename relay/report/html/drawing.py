"""The feeder to scale: its points, sections and indicators, and where the fault may be."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from relay.model.feeder import HEAD, Feeder, Segment
from relay.model.result import Interval, Result
from relay.report.html.axis import axis_over
from relay.report.html.labels import Label, Row, Wish, hang, shortened, span_of, text_width_px
from relay.report.html.lanes import chains_of

_OVERHANG_PX = 20  # labels may reach this far beyond the feeder's ends
_ROW_PX = 16
_LINE_PX = 14
_LAMP_PX = 14
_NAME_ROWS = 4
_ROUNDING_M = 0.5
# In a tree with more lanes, the laterals name only what bears on the fault.
_ROOMY_LANES = 6
_NAME_WIDTHS_PX = (170, 110, 70)


@dataclass(frozen=True, slots=True)
class Band:
    """A section's stretch of one lane."""

    start_m: float
    end_m: float
    section: str
    has_lamp: bool
    text: str = ""  # empty where the name has no room
    text_is_at_end: bool = False


@dataclass(frozen=True, slots=True)
class Shade:
    start_m: float
    end_m: float
    is_likeliest: bool


@dataclass(slots=True)
class Lane:
    rows: list[Row]  # above the line, the nearest first
    band_row: Row
    segments: list[Segment] = field(default_factory=list)
    drops: list[tuple[float, int]] = field(default_factory=list)  # where a lateral comes down, and from which lane
    shades: list[Shade] = field(default_factory=list)
    pins: list[Label] = field(default_factory=list)
    names: list[Label] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    y_px: float = 0.0

    @property
    def rows_in_use(self) -> list[int]:
        return sorted({label.row for label in self.pins + self.names})

    def row_y_px(self, row: int) -> float:
        """The middle of a row of labels. Empty rows take no room."""
        return self.y_px - _LINE_PX / 2 - (self.rows_in_use.index(row) + 0.5) * _ROW_PX - 2


class Drawing:
    """A layout that holds at `width_px` and at any greater width."""

    def __init__(
        self, feeder: Feeder, result: Result, fault_passed: Mapping[str, bool | None], width_px: float
    ) -> None:
        self.x = axis_over("km from the head", 0.0, feeder.length_m / 1e3, most_steps=10)
        self._feeder, self._width_px = feeder, width_px
        self._lane_of: dict[int, Lane] = {}
        self.lanes: list[Lane] = []
        self._lay_lines()
        self._mark_fault(result)  # first, because a pin may cover a drop and must not be crowded out
        self._keep_names_off_drops()
        self._name_points(result)
        self._lay_bands(result, fault_passed)
        self.height_px = self._stack()

    @property
    def names_every_point(self) -> bool:
        shown = {label.text for lane in self.lanes for label in lane.names}
        return all(segment.name in shown for segment in self._feeder.segments)

    def pct(self, distance_m: float) -> float:
        return self.x.pct(distance_m / 1e3)

    def _px(self, distance_m: float) -> float:
        return self.pct(distance_m) / 100 * self._width_px

    def _row(self) -> Row:
        return Row((-_OVERHANG_PX, self._width_px + _OVERHANG_PX))

    def _lay_lines(self) -> None:
        for chain in chains_of(self._feeder):
            if chain.lane == len(self.lanes):
                self.lanes.append(Lane([self._row() for _ in range(_NAME_ROWS)], self._row()))
            lane = self.lanes[chain.lane]
            lane.segments += chain.segments
            self._lane_of |= {segment.index: lane for segment in chain.segments}
            if chain.lane:
                lane.drops.append((chain.segments[0].start_m, chain.parent_lane))

    def _keep_names_off_drops(self) -> None:
        for own, lane in enumerate(self.lanes):
            for at_m, parent in lane.drops:
                at_px = self._px(at_m)
                for upper, lower in pairwise(self.lanes[parent : own + 1]):
                    for row in (upper.band_row, *lower.rows):
                        row.cross(at_px)

    def _mark_fault(self, result: Result) -> None:
        if result.status == "unlocated" and result.interval_km:
            suspects = self._feeder.sections.get(result.section or "", self._feeder.segments)
            self._shade(suspects, result.interval_km, is_likeliest=False)
        by_name = {segment.name: segment for segment in self._feeder.segments}
        for rank, candidate in enumerate(result.candidates, start=1):
            segment = by_name[candidate.segment]
            self._shade(list(self._through(segment)), candidate.interval_km, is_likeliest=rank == 1)
            lane, at_m = self._lane_of[segment.index], candidate.distance_km * 1e3
            lane.pins += hang(lane.rows, [Wish(at_m, self._px(at_m), (str(rank),), rank == 1, is_pin=True)])

    def _through(self, segment: Segment) -> Iterator[Segment]:
        """The route to a segment, and everything beyond it."""
        yield from self._feeder.route_to(segment)
        reached = {segment.index}
        for later in self._feeder.segments[segment.index :]:
            if later.parent in reached:
                reached.add(later.index)
                yield later

    def _shade(self, segments: Sequence[Segment], interval_km: Interval, is_likeliest: bool) -> None:
        for segment in segments:
            start_m, end_m = max(segment.start_m, interval_km[0] * 1e3), min(segment.end_m, interval_km[1] * 1e3)
            # An interval that was clipped to a section ends at a point, give or take its rounding.
            if end_m - start_m > min(_ROUNDING_M, segment.length_m / 2):
                self._lane_of[segment.index].shades.append(Shade(start_m, end_m, is_likeliest))

    def _name_points(self, result: Result) -> None:
        """Name as many points as fit, those that matter most first."""
        feeder = self._feeder
        beside = [name for candidate in result.candidates for name in (candidate.past_point, candidate.segment)]
        ends = {route[-1].index for route in feeder.routes}
        borders = {members[0].parent for members in feeder.sections.values()}

        def importance(segment: Segment) -> tuple[int, bool, bool, float]:
            rank = beside.index(segment.name) if segment.name in beside else len(beside)
            return rank, segment.index not in ends, segment.index not in borders, segment.end_m

        for lane in self.lanes:
            named = [each for each in lane.segments if self._is_detailed(lane) or each.name in beside]
            points = [(segment.name, segment.end_m) for segment in sorted(named, key=importance)]
            if lane is self.lanes[0]:
                points.insert(sum(name in beside for name, _ in points), (HEAD, 0.0))
            wishes = [Wish(at_m, self._px(at_m), _forms(name), name in beside[:2]) for name, at_m in points]
            lane.names = hang(lane.rows, wishes)

    def _is_detailed(self, lane: Lane) -> bool:
        return len(self.lanes) <= _ROOMY_LANES or lane is self.lanes[0]

    def _lay_bands(self, result: Result, fault_passed: Mapping[str, bool | None]) -> None:
        for lane in self.lanes:
            for run in _section_runs(lane.segments):
                section = run[0].section
                if section is None:
                    continue
                begins = run[0] is self._feeder.sections[section][0]
                if self._is_detailed(lane) or (begins and (section == result.section or fault_passed.get(section))):
                    lane.bands.append(self._band(lane, run, section, begins and section in fault_passed))

    def _band(self, lane: Lane, run: Sequence[Segment], section: str, has_lamp: bool) -> Band:
        start_m, end_m = run[0].start_m, run[-1].end_m
        start_px, end_px = self._px(start_m), self._px(end_m)
        has_lamp = has_lamp and end_px - start_px >= _LAMP_PX
        lamp_px = _LAMP_PX * has_lamp
        room_px = end_px - start_px - lamp_px - 8
        text = shortened(section, room_px)
        width_px = text_width_px(text)
        if width_px <= room_px:
            if lane.band_row.is_free(span_of(start_px, lamp_px + width_px, "start")):
                return Band(start_m, end_m, section, has_lamp, text)
            if lane.band_row.is_free(span_of(end_px, width_px, "end")):
                return Band(start_m, end_m, section, has_lamp, text, text_is_at_end=True)
        return Band(start_m, end_m, section, has_lamp)

    def _stack(self) -> float:
        """Give each lane its height; return the whole."""
        y_px = 0.0
        for lane in self.lanes:
            rows = len(lane.rows_in_use)
            line_px = _LINE_PX if rows or lane.shades or self._is_detailed(lane) else _LINE_PX / 2
            lane.y_px = y_px + (rows * _ROW_PX + 6 if rows else 0) + line_px / 2
            y_px = lane.y_px + line_px / 2 + (_ROW_PX + 10 if lane.bands else 0)
        return y_px + 6


def _forms(name: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(shortened(name, room_px) for room_px in _NAME_WIDTHS_PX))


def _section_runs(segments: Sequence[Segment]) -> Iterator[list[Segment]]:
    """Stretches of adjoining segments in one section."""
    run: list[Segment] = []
    for segment in segments:
        if run and (segment.parent != run[-1].index or segment.section != run[-1].section):
            yield run
            run = []
        run.append(segment)
    yield run
