"""The feeder as a tree of segments, in SI units."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from relay.model.settings.network import Accuracy, Earthing
from relay.model.settings.triggers import Triggers

HEAD = "head"
_START_M = attrgetter("start_m")

# Overhead lines have about 10 pF/m and screened cables 100 pF/m or more.
_CABLE_CAPACITANCE_F_M = 40e-12


@dataclass(frozen=True, slots=True)
class Conductor:
    """Distributed parameters: 1 is the positive sequence, 0 the zero sequence."""

    name: str
    r1_ohm_m: float
    l1_h_m: float
    c1_f_m: float
    r0_ohm_m: float
    l0_h_m: float
    c0_f_m: float
    g_s_m: float
    wave_m_s: float | None

    @property
    def is_cable(self) -> bool:
        return self.c1_f_m > _CABLE_CAPACITANCE_F_M


@dataclass(frozen=True, slots=True)
class Segment:
    """A uniform stretch, known by the point that it leads to."""

    index: int
    parent: int  # always lower than `index`; -1 at the head
    origin: str
    name: str
    conductor: Conductor
    start_m: float  # along the route from the head
    length_m: float
    section: str | None
    load_va: float  # installed at its end

    @property
    def end_m(self) -> float:
        return self.start_m + self.length_m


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
        return sum(segment.conductor.c0_f_m * segment.length_m for segment in self.segments)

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
    def routes(self) -> tuple[tuple[Segment, ...], ...]:
        """One route from the head to each end of the tree."""
        parents = {segment.parent for segment in self.segments}
        return tuple(self.route_to(segment) for segment in self.segments if segment.index not in parents)

    def route_to(self, segment: Segment) -> tuple[Segment, ...]:
        """The segments from the head to this one, itself included."""
        route = [segment]
        while route[-1].parent >= 0:
            route.append(self.segments[route[-1].parent])
        return tuple(reversed(route))

    def span_m(self, section: str | None = None) -> tuple[float, float]:
        """The nearest and farthest distance within a section, or within the feeder."""
        segments = self.segments if section is None else self.sections[section]
        return min(segment.start_m for segment in segments), max(segment.end_m for segment in segments)


def segment_at(route: tuple[Segment, ...], distance_m: float) -> Segment:
    """The segment of a route that holds a distance; the first or last one beyond its ends."""
    return route[max(bisect.bisect_left(route, distance_m, key=_START_M) - 1, 0)]


def point_on(route: tuple[Segment, ...], distance_m: float) -> tuple[int, float]:
    """The index of the segment that holds a distance, and how far along that segment it lies."""
    segment = segment_at(route, distance_m)
    return segment.index, distance_m - segment.start_m
