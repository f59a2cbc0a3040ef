"""One view of the feeder: its lines, the patrol on them, its signs, and the names that there is room for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from relay.model.feeder import Segment
from relay.report.html.map.findings import Findings, ToldWalk
from relay.report.html.map.labels import LINE, PATROL, Label, Labeller, Style
from relay.report.html.map.sheet import Line, Sheet

GRID = 4  # paths are in whole quarters of a pixel
_BANDS = ("tail", "next", "foot", "first")
_WIRES = ("drop", "overhead", "cable", "overhead route", "cable route")
_BAND_PX = 4  # either side of the line
_STUB_PX = 9
_LAMP_PX = 16  # past the section's start, clear of the tee
_SIGN_PX = 5 + 5j
_MOST_TRIED = 150
_PHONE_PX = 400
_WIDTH_FOR_A_NAME_PX = 45
_AREA_FOR_A_NAME_PX2 = 24_000

Shape = Literal["source", "point", "switch", "passed", "clear", "unknown"]
_LAMPS: dict[bool | None, Shape] = {True: "passed", False: "clear", None: "unknown"}


@dataclass(frozen=True, slots=True)
class Sign:
    at: complex
    shape: Shape
    title: str


class Drawing:
    """A layout that holds at the sheet's size and at any greater one."""

    def __init__(self, findings: Findings, sheet: Sheet, is_named: bool = True) -> None:
        self.sheet = sheet
        self.signs: list[Sign] = []
        self.labels: list[Label] = []
        self.pins: list[tuple[Label, ToldWalk]] = []
        self._findings, self._feeder = findings, findings.feeder
        self._is_small = len(self._feeder.segments) <= sheet.width_px / _WIDTH_FOR_A_NAME_PX
        last = [told.walk.way[-1].segment for told in findings.patrol[:1]]
        self._route = {segment.index for end in last for segment in self._feeder.route_to(end)}
        self._room = Labeller(sheet)
        self._strokes: dict[str, dict[Line, None]] = defaultdict(dict)
        self._named: set[str | int] = set()  # sections and points
        self._draw_patrol()
        self._draw_lines()
        for layer, strokes in self._strokes.items():
            lines = [(start / GRID, end / GRID) for start, end in strokes]
            self._room.shun(lines, *((PATROL, _BAND_PX) if layer in _BANDS else (LINE, 0)))
        self._place_signs(is_named)
        if sheet.bar:
            self._room.take(complex(0, sheet.height_px - 30), complex(max(sheet.bar[1], 50) + 14, sheet.height_px))
        leading = [told for told in findings.numbered if told in (*findings.patrol[:1], *findings.other_foot[:1])]
        for walks in (leading, findings.numbered[len(leading) :]) if is_named else (leading,):
            self._pin(walks)
            for told in walks if is_named else ():
                self._name_walk(told, is_first=walks is leading)
        self._name_point(-1, "name", must=self._is_small)
        if is_named:
            self._name_the_rest()

    @property
    def paths(self) -> dict[str, str]:
        """Path data by class, the lowest layer first."""
        return {layer: _path(self._strokes[layer]) for layer in (*_BANDS, *_WIRES) if self._strokes[layer]}

    def _stroke(self, layer: str, line: Line) -> None:
        """Rounding merges what is too small to see. A band of no length still shows, as a dot."""
        if cut := self.sheet.cut(line):
            start, end = (complex(round(at.real * GRID), round(at.imag * GRID)) for at in cut)
            if start != end or layer in _BANDS:
                self._strokes[layer][start, end] = None

    def _draw_patrol(self) -> None:
        """A walk on a lateral that is left out colours that lateral's stub."""
        stubs = {first.index: at for at, first in self.sheet.stubs}
        for segment in self._feeder.segments if stubs else ():
            if segment.parent in stubs:
                stubs[segment.index] = stubs[segment.parent]
        for told in self._findings.walks:
            for leg in told.walk.legs:
                start, end = (self.sheet.along(leg.segment, at_m) for at_m in (leg.from_m, leg.to_m))
                if start is not None and end is not None:
                    self._stroke(told.tone, (start, end))
                elif (at := stubs.get(leg.segment.index)) is not None:
                    self._stroke(told.tone, (at + _STUB_PX * 1j, at + _STUB_PX * 1j))

    def _draw_lines(self) -> None:
        for index, line in self.sheet.lines.items():
            kind = "cable" if self._feeder.segments[index].conductor.is_cable else "overhead"
            self._stroke(f"{kind} route" if index in self._route else kind, line)
        for line in self.sheet.drops:
            self._stroke("drop", line)
        for at, _ in self.sheet.stubs:
            self._stroke("overhead", (at, at + _STUB_PX * 1j))

    def _place_signs(self, is_named: bool) -> None:
        feeder, sheet = self._feeder, self.sheet
        self._sign(sheet.head, "source", feeder.head_name)
        if feeder.far_source:
            self._sign(sheet.point(feeder.far_end.index), "source", feeder.far_end.name)
        for section, passed in self._findings.fault_passed.items() if is_named else ():
            if section in feeder.sections:
                self._sign(self._section_start(section), _LAMPS[passed], section)
        switches = [
            Sign(line[0], "switch", f"{switch.kind} {switch.name}")
            for index, line in sheet.lines.items()
            if (switch := feeder.segments[index].switch) and index in self._route and sheet.shows(line[0])
        ]
        if is_named:
            self.signs[:0] = switches

    def _sign(self, at: complex | None, shape: Shape, title: str) -> None:
        if at is not None and self.sheet.shows(at):
            self.signs.append(Sign(at, shape, title))
            self._room.take(at - _SIGN_PX, at + _SIGN_PX)

    def _section_start(self, section: str) -> complex | None:
        members = self._feeder.sections[section]
        if line := self.sheet.lines.get(next((each for each in members if each.length_m), members[0]).index):
            step = line[1] - line[0]
            return line[0] + step * min(0.5, _LAMP_PX / (abs(step) or 1))
        return None

    def _pin(self, walks: Iterable[ToldWalk]) -> None:
        for told in walks:
            at = self.sheet.along(*told.pinned)
            if at is not None and self.sheet.shows(at) and (label := self._room.hang(at, told.pin, "pin", must=True)):
                self.pins.append((label, told))

    def _name_walk(self, told: ToldWalk, is_first: bool) -> None:
        walk = told.walk
        style: Style = "strong" if is_first else "name"
        for point in (walk.way[0].segment.parent, walk.way[-1].segment.index):
            self._name_point(point, style, must=is_first)
        if is_first and walk.tee:
            self._name_point(walk.tee.index, style, must=True)
        if is_first:  # the other points that the words measure from
            for point in (walk.way[-1].segment.parent, told.pinned[0].parent, told.pinned[0].index):
                self._name_point(point, "name", must=self.sheet.width_px > _PHONE_PX)
        if is_first and (section := told.pinned[0].section or next(iter(walk.sections), None)):
            self._name(section, self.sheet.along(*told.pinned), f"section {section}", "section", must=False)

    def _name_the_rest(self) -> None:
        """Enough to find one's bearings by. Of a small feeder, every point."""
        feeder, sheet = self._feeder, self.sheet
        most = len(self.labels) + max(sheet.width_px * sheet.height_px / _AREA_FOR_A_NAME_PX2, sheet.width_px / 100)
        for segment in islice(self._landmarks(), _MOST_TRIED):
            if self._is_small or len(self.labels) < most:
                self._name_point(segment.index, "name", must=self._is_small)
        for section in islice(feeder.sections, _MOST_TRIED):
            if self._is_small or section in self._findings.fault_passed:
                self._name(section, self._section_start(section), f"section {section}", "section", must=False)

    def _landmarks(self) -> Iterator[Segment]:
        """Those with the longest lines beside them stand out, and have room."""
        beside_px: dict[int, float] = defaultdict(float)
        for index, (start, end) in self.sheet.lines.items():
            for point, at in ((self._feeder.segments[index].parent, start), (index, end)):
                if point >= 0 and self.sheet.shows(at):
                    beside_px[point] += abs(end - start)
        return (self._feeder.segments[point] for point in sorted(beside_px, key=lambda point: -beside_px[point]))

    def _name_point(self, index: int, style: Style, *, must: bool) -> None:
        name = self._feeder.segments[index].name if index >= 0 else self._feeder.head_name
        at = self.sheet.point(index)
        if self._name(index, at, name, style, must=must) and index >= 0:
            self._sign(at, "point", name)

    def _name(self, key: str | int, at: complex | None, text: str, style: Style, *, must: bool) -> bool:
        if key in self._named or at is None or not self.sheet.shows(at):
            return False
        if label := self._room.hang(at, text, style, must=must):
            self.labels.append(label)
            self._named.add(key)
        return label is not None


def _path(lines: Iterable[Line]) -> str:
    steps, pen = [], None
    for start, end in lines:
        step = end - start
        steps.append(f"M{start.real:.0f} {start.imag:.0f}l" if start != pen else " ")
        steps.append(f"{step.real:.0f} {step.imag:.0f}")
        pen = end
    return "".join(steps).replace(" -", "-")
