"""Follows a feeder outwards from its head, phase by phase, and orders it as a tree with ties."""

import heapq
import itertools
from dataclasses import dataclass, field

from relay.formats.models.grid import Branch, Device, Grid, Line, Transformer
from relay.formats.models.heads import Supply, is_service
from relay.formats.models.in_line import fits_in_line, is_plain_switch

NAME_LENGTH = 190  # leaves room for a number within the settings' limit


@dataclass(eq=False, slots=True)
class Point:
    name: str
    bus: str  # for the end of a line that is open or closes a loop, the bus beside it
    phase_of: dict[int, int]  # each live wire's
    parent: "Point | None" = None
    branches: list[Branch] = field(default_factory=list)  # side by side, from the parent
    switch: Device | None = None
    is_bus: bool = True
    hanging: list[Branch] = field(default_factory=list)  # transformers whose far side is reduced to a load


@dataclass(frozen=True, slots=True)
class Tie:
    name: str
    ends: tuple[Point, Point]
    phases: set[int]
    open: bool


class Names:
    """Hands out each name once, in any letter case."""

    def __init__(self, *taken: str) -> None:
        self._counts = dict.fromkeys((name.casefold() for name in taken), 1)

    def new(self, wish: str) -> str:
        name = wish = wish[:NAME_LENGTH] or "unnamed"
        while name.casefold() in self._counts:
            self._counts[wish.casefold()] += 1
            name = f"{wish} ({self._counts[wish.casefold()]})"
        self._counts[name.casefold()] = 1
        return name


class Tree:
    """`points` starts with the head, and has each parent before its children."""

    def __init__(self, grid: Grid, supply: Supply, line: Line, start: str) -> None:
        self._grid, self._supply, self._behind = grid, supply, set(supply.route_to(start))
        self._names, self._order, self._taken = Names(), itertools.count(), set[Branch]()
        self._waiting: list[tuple[bool, int, int, Point, list[Branch]]] = []
        head = Point(self._names.new(start), start, {1: 0, 2: 1, 3: 2})
        self._names.new("head")  # the settings keep that word for the head
        self.points, self.at_bus, self.ties = [head], {start: head}, list[Tie]()
        self.fed_points: list[Point] = []  # where another supply joins
        self.unfed: list[str] = []  # branches with wires that the tree does not reach
        self.second_devices: list[str] = []  # a segment has one switch
        self.lumped: list[str] = []  # transformers that cannot stand in the line
        beside = [each for each in grid.branches_at[start] if each is not line and each.buses == line.buses]
        self._follow(head, _bundles([line, *beside], start)[0])
        while self._waiting:
            *_, point, bundle = heapq.heappop(self._waiting)
            if self._taken.isdisjoint(bundle):
                self._follow(point, bundle)

    def _follow(self, point: Point, bundle: list[Branch]) -> None:
        branch, near = bundle[0], point.bus
        far = branch.other(near)
        phase_of = _carried(point, bundle)
        is_behind, reached = far in self._behind, self.at_bus.get(far)
        if branch.is_open and not self._matters_open(branch, near, far):
            return
        self._taken.update(bundle)
        devices = [device for each in bundle for device in each.devices if device.open or _are_alike(bundle)]
        devices.sort(key=lambda device: (not device.open, device.kind == "switch", device.bus != near))
        first, last = (next((each for each in devices if each.bus == bus), None) for bus in (near, far))
        if not branch.is_open and any(wire > 0 and wire not in point.phase_of for wire in branch.wires_at(near)):
            self.unfed.append(branch.name)
        if not phase_of:
            return
        if not (reached or is_behind or branch.is_open_at(far)) or (is_plain_switch(bundle) and not reached):
            if is_behind:
                self.fed_points.append(point)
            else:
                self.second_devices += (
                    each.name for each in devices[1:] if each.bus != devices[0].bus and not each.open
                )
                self._arrive(Point(far, far, phase_of, point, bundle, devices[0] if devices else None))
        else:
            if not is_plain_switch(bundle):
                wish = branch.open_end if isinstance(branch, Line) and branch.is_open else ""
                name = self._names.new(wish or f"{far}_{'open' if branch.is_open else 'loop'}")
                self.points.append(point := Point(name, far, phase_of, point, bundle, first, is_bus=False))
                devices = [last] if last else []
            is_open = bool(devices and devices[0].open)
            if is_behind:
                self.fed_points += [point] * (not branch.is_open)
            elif reached:
                self._tie(devices[0].name if devices else branch.name, point, reached, phase_of, is_open)
            elif far not in self._supply.rank:
                self._arrive(Point(far, far, phase_of, point, [], last))

    def _matters_open(self, branch: Branch, near: str, far: str) -> bool:
        """An open branch is kept if it is live from here, joins two of our points, or leads to dead lines."""
        if isinstance(branch, Transformer):
            return False
        if not is_plain_switch([branch]) and not branch.is_open_at(near):
            return True
        if far in self.at_bus and far not in self._behind:
            return is_plain_switch([branch]) or branch.is_open_at(far)  # otherwise it is taken from its other end
        return far not in self._supply.rank and (len(self._grid.branches_at[far]) > 1 or not branch.is_open_at(far))

    def _tie(self, name: str, point: Point, other: Point, phase_of: dict[int, int], is_open: bool) -> None:
        phases = {phase for wire, phase in phase_of.items() if other.phase_of.get(wire) == phase}
        if phases and point is not other:
            self.ties.append(Tie(name, (point, other), phases, is_open))
        if len(phases) < len(phase_of) and not is_open:
            self.unfed.append(name)

    def _arrive(self, point: Point) -> None:
        grid, bus = self._grid, point.bus
        point.name, self.at_bus[bus] = self._names.new(bus), point
        self.points.append(point)
        if self._supply.feeding.get(bus, True) is None:
            self.fed_points.append(point)
        onward: dict[str, list[Branch]] = {}
        for branch in grid.branches_at[bus]:
            if branch not in self._taken:
                onward.setdefault(branch.other(bus), []).append(branch)
        for far, branches in onward.items():
            for bundle in _bundles(branches, bus):
                if not isinstance(bundle[0], Transformer) or bundle[0].is_open or self._passes(point, far, bundle):
                    width = len(_carried(point, bundle))  # a bus is reached by its route with the most phases
                    heapq.heappush(self._waiting, (bundle[0].is_open, -width, next(self._order), point, bundle))

    def _passes(self, point: Point, far: str, bundle: list[Branch]) -> bool:
        """Whether the feeder goes on through these transformers."""
        grid = self._grid
        if self._supply.feeding.get(point.bus) in bundle and grid.buses[far].kv > grid.buses[point.bus].kv:
            self.fed_points.append(point)
            return False
        if not is_service(grid, bundle[0], point.bus):
            if fits_in_line(bundle, point.bus, point.phase_of):
                return True
            self.lumped.append(bundle[0].name)
        point.hanging += bundle
        return False


def _carried(point: Point, bundle: list[Branch]) -> dict[int, int]:
    """The phase of each wire at the far end."""
    phase_of: dict[int, int] = {}
    for branch in bundle:
        for near, far in zip(branch.wires_at(point.bus), branch.wires_at(branch.other(point.bus)), strict=False):
            if near in point.phase_of and far > 0 and point.phase_of[near] not in phase_of.values():
                phase_of.setdefault(far, point.phase_of[near])
    return phase_of


def _are_alike(bundle: list[Branch]) -> bool:
    """The jumpers beside a regulator are no switches."""
    return len({type(branch) for branch in bundle}) == 1


def _bundles(branches: list[Branch], bus: str) -> list[list[Branch]]:
    """Branches between the same two buses act as one, but for lines with a length that share a phase."""
    bundles: list[list[Branch]] = []
    for branch in sorted(branches, key=lambda each: not isinstance(each, Transformer)):
        home = next((each for each in bundles if all(_may_join(branch, other, bus) for other in each)), None)
        if home:
            home.append(branch)
        else:
            bundles.append([branch])
    return bundles


def _may_join(one: Branch, two: Branch, bus: str) -> bool:
    if one.is_open or two.is_open:
        return False
    is_long = any(isinstance(each, Line) and each.length_km for each in (one, two))
    return not is_long or not {1, 2, 3} & set(one.wires_at(bus)) & set(two.wires_at(bus))
