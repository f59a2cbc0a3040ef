"""Joins the phases of a bank that the model draws apart, each unit with buses of its own."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relay.formats.models.grid import Branch, Grid, Line, Transformer
from relay.formats.models.stamps import Stamp

_LONGEST_KM = 0.1  # longer routes are lines of their own, and no part of one structure


class _Route(NamedTuple):
    wires: tuple[int, ...]
    buses: list[str]
    branches: list[Branch]


def join_banks(grid: Grid) -> None:
    """A point is reached by one route. So short routes on different phases between two buses get the same buses."""
    occupied = {each.bus for listed in (grid.shunts, grid.banks, grid.plants, grid.sources) for each in listed}
    passed = {bus for bus, branches in grid.branches_at.items() if len(branches) == 2 and bus not in occupied}
    banks: dict[tuple[str, str], list[_Route]] = defaultdict(list)
    for bus in grid.buses:
        for branch in () if bus in passed else grid.branches_at[bus]:
            if (route := _route(grid, bus, branch, passed)) and bus < route.buses[-1]:
                banks[bus, route.buses[-1]].append(route)
    for routes in banks.values():
        wires, longest = [wire for route in routes for wire in route.wires], max((r.buses for r in routes), key=len)
        if len(longest) > 2 and len(set(wires)) == len(wires):
            for route in routes:
                _lay_along(grid, route, longest)
    del grid.branches_at  # so that it is made anew


def _route(grid: Grid, start: str, branch: Branch, passed: set[str]) -> _Route | None:
    route = _Route(tuple(wire for wire in branch.wires_at(start) if wire), [start], [])
    while len(route.wires) < 3 and not branch.is_open:
        if any(tuple(wire for wire in end if wire) != route.wires for end in branch.wires):
            break
        route.branches.append(branch)
        route.buses.append(bus := branch.other(route.buses[-1]))
        if bus not in passed:
            is_short = sum(each.length_km for each in route.branches if isinstance(each, Line)) <= _LONGEST_KM
            return route if is_short else None
        branch = next(each for each in grid.branches_at[bus] if each is not branch)
    return None


def _lay_along(grid: Grid, route: _Route, buses: list[str]) -> None:
    """A route with fewer buses is made up with jumpers."""
    names = dict(zip(route.buses, buses, strict=False))
    for branch in route.branches:
        branch.buses = names[branch.buses[0]], names[branch.buses[1]]
        branch.devices = [replace(device, bus=names[device.bus]) for device in branch.devices]
        if isinstance(branch, Transformer):
            nodes = tuple((names.get(bus, bus), wire) for bus, wire in branch.stamp.nodes)
            branch.stamp = Stamp(nodes, branch.stamp.siemens)
    nothing = np.zeros((len(route.wires),) * 2)
    for ends in pairwise(buses[len(route.branches) :]):
        name, wires = route.branches[-1].name, (route.wires, route.wires)
        grid.branches.append(Line(name, ends, wires, series_ohm=nothing.astype(np.complex128), shunt_f=nothing))
