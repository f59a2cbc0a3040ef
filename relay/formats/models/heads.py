"""How each bus is supplied, and which lines may be the head of a feeder."""

from collections import deque
from dataclasses import dataclass

from relay.formats.models.grid import Branch, Grid, Line, Transformer
from relay.formats.spelling import suggest
from relay.model.errors import InputError
from relay.model.voltage_classes import LOW_VOLTAGE_KV


class Supply:
    """The shortest closed route from a source to each live bus."""

    def __init__(self, grid: Grid) -> None:
        self.feeding: dict[str, Branch | None] = {source.bus: None for source in grid.sources}
        waiting = deque(self.feeding)
        while waiting:
            bus = waiting.popleft()
            for branch in grid.branches_at[bus]:
                if not branch.is_open and (other := branch.other(bus)) not in self.feeding:
                    self.feeding[other] = branch
                    waiting.append(other)
        self.rank = {bus: rank for rank, bus in enumerate(self.feeding)}

    def route_to(self, bus: str) -> list[str]:
        """The buses from this one back to its source."""
        route = [bus]
        while branch := self.feeding[route[-1]]:
            route.append(branch.other(route[-1]))
        return route


@dataclass(frozen=True, slots=True)
class Head:
    line: str
    bus: str
    voltage_kv: float
    total_km: float  # of the lines beyond it, without those at low voltage or to an open switch


def is_service(grid: Grid, branch: Branch, start: str) -> bool:
    """Whether it steps down to low voltage."""
    low_kv = grid.buses[branch.other(start)].kv
    return isinstance(branch, Transformer) and low_kv <= LOW_VOLTAGE_KV and low_kv < grid.buses[start].kv


def likely_heads(grid: Grid) -> list[Head]:
    """The metered lines and the first lines from each source or substation, with the longest feeder first."""
    supply = Supply(grid)
    beyond_km: dict[str, float] = dict.fromkeys(supply.feeding, 0.0)
    has_lines = set[str]()  # beyond it, at its own voltage
    for bus, branch in reversed(supply.feeding.items()):
        if branch and not is_service(grid, branch, branch.other(bus)):
            start, length_km = branch.other(bus), branch.length_km if isinstance(branch, Line) else 0
            beyond_km[start] += beyond_km[bus] + length_km
            if length_km or (bus in has_lines and grid.buses[bus].kv == grid.buses[start].kv):
                has_lines.add(start)
    heads, busbars = list[Head](), {source.bus for source in grid.sources}
    for bus, branch in supply.feeding.items():
        if branch is None:
            continue
        start = branch.other(bus)
        if not isinstance(branch, Line):
            if start in busbars or grid.buses[bus].kv < grid.buses[start].kv / 2:
                busbars |= {bus} if grid.buses[bus].kv > LOW_VOLTAGE_KV or not heads else set()
            continue
        if start in busbars and not branch.length_km:
            busbars.add(bus)
        if (start in busbars or branch.name in grid.metered) and (branch.length_km or bus in has_lines):
            heads.append(Head(branch.name, start, grid.buses[start].kv, round(beyond_km[bus] + branch.length_km, 3)))
    return sorted(heads, key=lambda head: -head.total_km)


def find_head(grid: Grid, supply: Supply, name: str) -> tuple[Line, str]:
    """The line, and its end that is nearer to the source."""
    lines = [branch for branch in grid.branches if isinstance(branch, Line)]
    spellings = (name.strip().casefold(), name.strip().casefold().removeprefix("line."))
    found = [line for line in lines if line.name == name] or [one for one in lines if one.name.casefold() in spellings]
    if not found:
        nearest = suggest(name, (line.name for line in lines))
        mend = f"{nearest} Without --head, the likely heads are listed.".strip()
        raise InputError(grid.source, f'there is no line "{name}"', mend)
    line = min(found, key=lambda line: line.is_open)
    if line.is_open:
        raise InputError(grid.source, f'line "{line.name}" is open or out of service', "Name a line that feeds.")
    if line.buses[0] not in supply.rank:
        cause = f'line "{line.name}" lies in an island, which no source feeds'
        raise InputError(grid.source, cause, "Close the switch that feeds it, or name another line.")
    return line, min(line.buses, key=supply.rank.__getitem__)
