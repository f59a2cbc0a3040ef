"""What a report marks on the feeder, and lists beside it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase
from typing import Literal

from relay.model.feeder import Feeder, Segment
from relay.model.result import Candidate, Result
from relay.report.walks import MOST_LISTED, Walk, other_foot_patrol, patrol_of, walks_of

Tone = Literal["first", "next", "tail", "foot"]


@dataclass(frozen=True, slots=True)
class ToldWalk:
    walk: Walk
    pin: str  # empty in the tail
    tone: Tone
    best: tuple[Segment, float] | None  # its likeliest candidate, with the metres from the head

    @property
    def pinned(self) -> tuple[Segment, float]:
        """Its best place, or else the middle of its way."""
        way = self.walk.way
        middle_m = (way[0].from_m + way[-1].to_m) / 2
        return self.best or (next((leg.segment for leg in way if leg.to_m >= middle_m), way[-1].segment), middle_m)


@dataclass(frozen=True)
class Findings:
    feeder: Feeder
    result: Result
    fault_passed: Mapping[str, bool | None]

    @cached_property
    def patrol(self) -> list[ToldWalk]:
        walks = walks_of(patrol_of(self.result, self.feeder), self.feeder)
        return list(_told(walks, [str(rank + 1) for rank in range(MOST_LISTED)], "first", self.result.candidates))

    @cached_property
    def other_foot(self) -> list[ToldWalk]:
        walks = walks_of(other_foot_patrol(self.result), self.feeder)
        return list(_told(walks, ascii_uppercase[:MOST_LISTED], "foot", ()))

    @property
    def walks(self) -> list[ToldWalk]:
        """The first of each foot, and then the rest."""
        return [*self.patrol[:1], *self.other_foot[:1], *self.patrol[1:], *self.other_foot[1:]]

    @property
    def numbered(self) -> list[ToldWalk]:
        return [told for told in self.walks if told.pin]


def _told(walks: Sequence[Walk], pins: Sequence[str], tone: Tone, places: Sequence[Candidate]) -> Iterator[ToldWalk]:
    for rank, walk in enumerate(walks):
        if rank < len(pins):
            yield ToldWalk(walk, pins[rank], "next" if rank and tone == "first" else tone, _best(walk, places))
        else:
            yield ToldWalk(walk, "", "tail", None)


def _best(walk: Walk, places: Sequence[Candidate]) -> tuple[Segment, float] | None:
    for place in places:
        for leg in walk.legs:
            if leg.segment.name == place.segment and leg.from_m - 1 <= place.distance_km * 1e3 <= leg.to_m + 1:
                return leg.segment, place.distance_km * 1e3
    return None
