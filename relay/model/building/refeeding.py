"""The tree that is left live when switches are open, with what the ties then feed."""

from collections import defaultdict, deque
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from relay.model.arrays import Floats
from relay.model.conductor import ALL_PHASES, Conductor
from relay.model.errors import InputError
from relay.model.feeder import Segment
from relay.model.plant import EARTH, Leg


class Link(NamedTuple):
    """A way to feed the point `to` from the point `origin`. Points are typed segments' indices, and -1 the head."""

    origin: int
    to: int
    line: Segment

    @property
    def is_tie(self) -> bool:
        return self.line.index < 0


class Refed:
    """`live` has the live segments, `index_of` each typed point's place among them, and `spare_ties` close loops."""

    def __init__(self, typed: list[Segment], cut: set[int], ties: list[Link], head: str, source: str) -> None:
        self.live: list[Segment] = []
        self.index_of = {-1: -1}
        self._head, self._source, self._narrowed = head, source, cache(_narrowed)
        ways: dict[int, list[tuple[Link, int]]] = defaultdict(list)
        for link in (*(Link(each.parent, each.index, each) for each in typed if each.index not in cut), *ties):
            ways[link.origin].append((link, link.to))
            ways[link.to].append((link, link.origin))
        used, waiting = set(), deque((-1, *way) for way in ways[-1])
        while waiting:  # lines go before ties, so a point keeps its typed route if it can
            start, link, point = waiting.popleft()
            if point in self.index_of or not self._feed(typed[point], link, start):
                continue
            self.index_of[point] = len(self.live) - 1
            used.add(link.line)
            for onward, other in reversed(ways[point]):
                (waiting.append if onward.is_tie else waiting.appendleft)((point, onward, other))
        self.spare_ties = [tie for tie in ties if tie.line not in used and self.index_of.keys() >= {tie.origin, tie.to}]
        for line in (typed[index] for index in sorted(cut & self.index_of.keys())):
            if line.length_m and line.switch:  # it is live from its far end, up to its open switch
                position = typed[line.parent].position if line.parent >= 0 else None
                end = Segment(
                    -1, -1, "", f"{line.switch.name} (open)", line.conductor, 0, 0, None, line.voltage_v, position
                )
                self._feed(end, Link(line.index, -1, replace(line, switch=None)), line.index)

    def _feed(self, point: Segment, link: Link, start: int) -> bool:
        """The point keeps its name and what hangs on it. What leads to it is the link's. False if no phase arrives."""
        parent = self.live[self.index_of[start]] if start >= 0 else None
        line, backwards = link.line, link.to != point.index
        phases = tuple(phase for phase in line.phases if phase in (parent.phases if parent else ALL_PHASES))
        if not phases:
            return False
        if line.transformer and (backwards or phases != line.phases):
            cause = f'this switching feeds the transformer at "{line.name}" from its secondary, or on too few phases'
            raise InputError(self._source, cause, "Write settings for that arrangement.")

        def are_live(*legs: Leg) -> bool:
            return all(end == EARTH or end in phases for leg in legs for end in leg)

        fed = replace(
            point,
            index=len(self.live),
            parent=parent.index if parent else -1,
            origin=parent.name if parent else self._head,
            start_m=parent.end_m if parent else 0.0,
            conductor=self._narrowed(line.conductor, phases),
            length_m=line.length_m,
            section=point.section if link.is_tie else line.section,
            switch=line.switch,
            transformer=line.transformer,
            # One that is fed backwards is run to neutral.
            regulators=() if backwards else tuple(each for each in line.regulators if are_live(*each.legs)),
            reactor_ohm=None if line.reactor_ohm is None else line.reactor_ohm * _mask(phases),
            loads=tuple(each for each in point.loads if are_live(each.leg)),
            capacitors=tuple(each for each in point.capacitors if are_live(*each.legs)),
            generators=tuple(each for each in point.generators if set(each.phases) <= set(phases)),
        )
        self.live.append(fed)
        return True


def _mask(phases: tuple[int, ...]) -> Floats:
    live = np.isin(ALL_PHASES, phases)
    return np.outer(live, live).astype(np.float64)


def _narrowed(conductor: Conductor, phases: tuple[int, ...]) -> Conductor:
    """Without the wires that a tie on fewer phases leaves dead."""
    if phases == conductor.phases:
        return conductor
    r_ohm_m, l_h_m, c_f_m = (each * _mask(phases) for each in (conductor.r_ohm_m, conductor.l_h_m, conductor.c_f_m))
    return replace(conductor, phases=phases, r_ohm_m=r_ohm_m, l_h_m=l_h_m, c_f_m=c_f_m)
