"""Reduces all that hangs on each point to rows of loads, capacitors and generators."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from relay.formats.models.grid import Bank, Branch, Grid, Line, Plant, Transformer
from relay.formats.models.in_line import Row
from relay.formats.models.stamps import Node, Stamp, eliminated
from relay.formats.models.tracing import NAME_LENGTH, Point, Tree
from relay.model.arrays import Complexes

_LEAST_KVA = 0.005  # less is rounding, or a solver's own leak to earth
_ALIKE = 1e-5


def stamp_of(branch: Branch, frequency_hz: float) -> Stamp:
    if isinstance(branch, Transformer):
        return branch.stamp
    assert isinstance(branch, Line)
    series = np.linalg.inv(branch.series_ohm + 1e-7 * np.eye(len(branch.series_ohm)))
    own = series + 1j * math.pi * frequency_hz * branch.shunt_f
    nodes = tuple((bus, wire) for bus, wires in zip(branch.buses, branch.wires, strict=True) for wire in wires)
    return Stamp(nodes, np.vstack([np.hstack([own, -series]), np.hstack([-series, own])]))


class Hanging:
    def __init__(self, grid: Grid, tree: Tree) -> None:
        self._grid = grid
        self.owner = {point.bus: point for point in tree.points[1:] if point.is_bus}  # each bus's point
        self._entry: dict[str, list[Branch]] = {}  # the transformers through which each reduced bus is fed
        self._buses: dict[Point, list[str]] = defaultdict(list)
        self._fixed: dict[Point, dict[int, Stamp]] = defaultdict(dict)
        self._loads: dict[Point, list[Stamp]] = defaultdict(list)
        self._claim(tree)
        for shunt in grid.shunts:
            if point := self.owner.get(shunt.bus):
                if shunt.is_load:
                    self._loads[point].append(shunt.stamp)
                else:
                    self._fixed[point][id(shunt.stamp)] = shunt.stamp
        for bank in grid.banks:
            if bank.bus in self._entry and bank.state != "off":
                self._fixed[self.owner[bank.bus]][id(bank.stamp)] = bank.stamp

    @property
    def reduced_buses(self) -> int:
        return len(self._entry)

    def _claim(self, tree: Tree) -> None:
        """A low-voltage network that several points feed is parted where their shares meet."""
        grid, parted, seen = self._grid, [], set[Branch]()
        waiting = deque((point, point.bus, branch) for point in tree.points for branch in point.hanging)
        while waiting:
            point, near, branch = waiting.popleft()
            if branch in seen or branch.is_open:
                continue
            seen.add(branch)
            if (far := branch.other(near)) not in self.owner and far not in tree.at_bus:
                self.owner[far] = point
                self._entry[far] = self._entry.get(near) or [each for each in point.hanging if far in each.buses]
                self._buses[point].append(far)
                waiting.extend((point, far, onward) for onward in grid.branches_at[far])
            if self.owner.get(far) is point:
                stamp = stamp_of(branch, grid.frequency_hz)
                self._fixed[point][id(stamp)] = stamp
            else:
                parted.append(branch.name)
        grid.note("These join the low-voltage networks of two points, and were left out", parted)

    def _admittance(self, point: Point, stamps: list[Stamp]) -> Complexes:
        """Among the point's phases, in rising order."""
        kept: list[Node] = [(point.bus, wire) for wire in sorted(point.phase_of, key=point.phase_of.__getitem__)]
        return eliminated(stamps, reversed(self._buses.get(point, ())), kept)

    def _legs(self, point: Point, admittance_s: Complexes) -> tuple[dict[str, complex], dict[str, complex]]:
        """The kVA of its star and of its delta legs, which together make any symmetric matrix."""
        letters = ["ABC"[phase] for phase in sorted(point.phase_of.values())]
        kva = (admittance_s + admittance_s.T).conj() / 2 * self._grid.buses[point.bus].kv ** 2 * 1e3
        star = {letter: complex(kva[place].sum()) / 3 for place, letter in enumerate(letters)}
        delta = {letters[i] + letters[j]: -complex(kva[i, j]) for i, j in combinations(range(len(letters)), 2)}
        return _large(star), _large(delta)

    def load_rows(self, point: Point) -> Iterator[Row]:
        fixed, loads = list(self._fixed.get(point, {}).values()), self._loads.get(point)
        if not fixed and not loads:
            return
        idle_s = self._admittance(point, fixed)
        parts = [(self._admittance(point, fixed + loads) - idle_s, False)] if loads else []
        for admittance_s, is_fixed in [*parts, (idle_s, True)]:
            for connection, legs in zip(("star", "delta"), self._legs(point, admittance_s), strict=True):
                total = sum(legs.values())
                if len(legs) == 3 and all(abs(3 * kva - total) <= _ALIKE * abs(total) for kva in legs.values()):
                    legs = {"ABC": total}
                for phases, kva in legs.items():
                    row = {"at": point.name, "kw": kva.real, "kvar": kva.imag, "phases": phases}
                    yield row | {"connection": connection, "fixed": is_fixed}

    def capacitor_row(self, bank: Bank) -> Row | None:
        if not (point := self.owner.get(bank.bus)) or bank.bus in self._entry:
            return None
        star, delta = self._legs(point, self._admittance(point, [bank.stamp]))
        legs = min(star, delta, key=lambda legs: sum(legs.values()).imag)
        if (kvar := -sum((*star.values(), *delta.values())).imag) <= 0:
            return None
        row: Row = {"at": point.name, "name": bank.name[:NAME_LENGTH], "kvar": kvar, "state": bank.state}
        row |= {"phases": "".join(sorted(set("".join(legs)))), "connection": "star" if legs is star else "delta"}
        if bank.limits_v:
            row |= {"on_below_v": bank.limits_v[0], "off_above_v": bank.limits_v[1]}
            row |= {"senses": "ABC"[point.phase_of[bank.sensed_wire]]} if bank.sensed_wire in point.phase_of else {}
        return row

    def generator_row(self, plant: Plant) -> Row | None:
        if not (point := self.owner.get(plant.bus)) or plant.kw <= 0:
            return None
        wires, x_pct = set(plant.wires), plant.x_pct
        if entry := [each for each in self._entry.get(plant.bus, ()) if isinstance(each, Transformer)]:
            own = [each for each in entry if wires & set(each.wires_at(each.other(point.bus)))] or entry
            wires = {wire for each in own for wire in each.wires_at(point.bus)}
            x_pct = x_pct and x_pct + 100 * own[0].leakage_pu.imag * plant.kw / sum(each.kva for each in own)
        if not (phases := "".join(sorted("ABC"[phase] for wire, phase in point.phase_of.items() if wire in wires))):
            return None
        row: Row = {"at": point.name, "name": plant.name[:NAME_LENGTH], "kw": plant.kw, "phases": phases}
        return row | ({"kind": "rotating", "x_pct": min(x_pct, 1000)} if x_pct and len(phases) == 3 else {})


def _large(legs: dict[str, complex]) -> dict[str, complex]:
    return {phases: kva for phases, kva in legs.items() if abs(kva) >= _LEAST_KVA}
