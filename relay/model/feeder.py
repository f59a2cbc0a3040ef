"""The live feeder as a tree of segments, in SI units."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from relay.model.arrays import Complexes
from relay.model.conductor import Conductor
from relay.model.plant import EARTH, Capacitor, Generator, Load, Loop, Position, Regulator, Switch, Transformer
from relay.model.settings.network import Accuracy, Earthing
from relay.model.settings.triggers import Triggers

HEAD = "head"
_START_M = attrgetter("start_m")


@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    """A uniform stretch or a piece of plant in the line, known by the point that it leads to."""

    index: int
    parent: int  # always lower than `index`; -1 at the head
    origin: str
    name: str
    conductor: Conductor
    start_m: float  # along the route from the head
    length_m: float
    section: str | None
    voltage_v: float  # nominal, line to line, at its end
    position: Position | None = None  # of its end, as are the next three
    loads: tuple[Load, ...] = ()
    capacitors: tuple[Capacitor, ...] = ()
    generators: tuple[Generator, ...] = ()
    switch: Switch | None = None
    transformer: Transformer | None = None  # this and the next two only where it has no length
    regulators: tuple[Regulator, ...] = ()
    reactor_ohm: Complexes | None = None  # 3 × 3

    @property
    def end_m(self) -> float:
        return self.start_m + self.length_m

    @property
    def phases(self) -> tuple[int, ...]:
        return self.conductor.phases

    @property
    def load_va(self) -> float:
        """Installed at its end."""
        loads = (load for load in self.loads if not load.fixed)
        return abs(sum(load.admittance_s / (3 if load.leg[1] == EARTH else 1) for load in loads)) * self.voltage_v**2


@dataclass(frozen=True, slots=True)
class FarSource:
    segment: int  # it sits at this segment's end
    z1_ohm: complex | None
    z0_ohm: complex | None


@dataclass(frozen=True, eq=False)
class Feeder:
    name: str
    frequency_hz: float
    voltage_v: float  # RMS, line to line
    earthing: Earthing
    segments: tuple[Segment, ...]
    far_source: FarSource | None
    accuracy: Accuracy
    triggers: Triggers
    loops: tuple[Loop, ...] = ()
    head_name: str = HEAD
    head_position: Position | None = None

    @property
    def phase_voltage_v(self) -> float:
        return self.voltage_v / math.sqrt(3)

    @cached_property
    def farthest(self) -> Segment:
        """The last segment of the longest route."""
        return max(self.segments, key=lambda segment: segment.end_m)

    @property
    def length_m(self) -> float:
        return self.farthest.end_m

    @property
    def far_end(self) -> Segment:
        """Where the other source, recorder or voltage reading is."""
        return self.segments[self.far_source.segment] if self.far_source else self.farthest

    @cached_property
    def earth_capacitance_f(self) -> float:
        """Of one phase of the whole feeder."""
        return sum(each.conductor.c0_f_m * len(each.phases) / 3 * each.length_m for each in self.segments)

    @property
    def model_pct(self) -> float:
        """What the impedance methods leave out, as a limit in % of the length."""
        if self.accuracy.model_pct is not None:
            return self.accuracy.model_pct
        return 3.5 if self.far_source else 1.0

    @cached_property
    def sections(self) -> dict[str, tuple[Segment, ...]]:
        """The segments of each telecontrol section, in the order that the settings name them."""
        sections: dict[str, list[Segment]] = {}
        for segment in self.segments:
            if segment.section is not None:
                sections.setdefault(segment.section, []).append(segment)
        return {name: tuple(members) for name, members in sections.items()}

    @cached_property
    def total_m(self) -> float:
        return sum(segment.length_m for segment in self.segments)

    @cached_property
    def by_name(self) -> dict[str, Segment]:
        return {segment.name: segment for segment in self.segments}

    @cached_property
    def ends(self) -> tuple[Segment, ...]:
        """The last segment of each branch."""
        parents = {segment.parent for segment in self.segments}
        return tuple(segment for segment in self.segments if segment.index not in parents)

    def route_to(self, segment: Segment) -> tuple[Segment, ...]:
        """The segments from the head to this one, itself included."""
        route = [segment]
        while route[-1].parent >= 0:
            route.append(self.segments[route[-1].parent])
        return tuple(reversed(route))

    def span_m(self, section: str | None = None) -> tuple[float, float]:
        """The nearest and farthest distance within a section, or within the feeder."""
        if section is None:
            return 0.0, self.length_m
        segments = self.sections[section]
        return min(segment.start_m for segment in segments), max(segment.end_m for segment in segments)


def segment_at(route: tuple[Segment, ...], distance_m: float) -> Segment:
    """The segment of a route that holds a distance; the first or last one beyond its ends."""
    return route[max(bisect.bisect_left(route, distance_m, key=_START_M) - 1, 0)]
