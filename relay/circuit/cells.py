"""The feeder cut into cells: two-ports so short that voltages and impedances run straight along each.

Cell 0 is the head. Any other has an ideal ratio and then a series impedance, and is also the name of the node at
its end. A phase that a cell lacks passes through it unchanged, and carries nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from relay.circuit.windings import tap_matrix, transformer_two_port
from relay.model.arrays import Complexes, Flags, Floats, Integers
from relay.model.feeder import Feeder, Segment
from relay.model.plant import Regulator

# With a source at both ends, straight lines then misplace a fault by 1/(4·64²) of the route at most.
_CELLS_PER_ROUTE = 64
# Each moving tap adds to the work at every cell. This is three times as many as IEEE's 8,500-node feeder has.
_MOST_MOVING_TAPS = 36


@dataclass(frozen=True, eq=False)
class Cells:
    """Matrices are [cell, 3, 3], at the nominal frequency, and hold nothing that hangs on a point."""

    feeder: Feeder
    parent: Integers
    segment: Integers  # -1 for the head
    start_m: Floats  # from the head
    end_m: Floats
    ratio: Floats
    line_ohm: Complexes
    line_s: Complexes  # half of it lies at each end
    plant_ohm: Complexes  # of transformers and reactors
    plant_s: Complexes  # at the node: of a transformer that earths the line, and of the lines' leakage
    point: Integers  # [segment]: the node at its end; the last entry is the head's
    far_link: int  # a cell of no length, between the far end's line and all that hangs on that point

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def lines(self) -> Integers:
        """The cells that have a length, and so can hold a fault."""
        return np.flatnonzero(self.end_m > self.start_m)

    @cached_property
    def has_phase(self) -> Flags:
        """[cell, phase]"""
        by_segment = [[phase in each.phases for phase in range(3)] for each in self.feeder.segments]
        return np.array([*by_segment, [True] * 3])[self.segment]

    @cached_property
    def unit(self) -> Complexes:
        """The identity, for each cell."""
        return np.tile(np.eye(3, dtype=np.complex128), (len(self), 1, 1))

    @cached_property
    def charging_s(self) -> Complexes:
        return self.at_nodes(self.line_s)

    @cached_property
    def behind_delta(self) -> Flags:
        """Whether a transformer that turns the phases lies between the head and each node."""
        turning = [bool(each.transformer and each.transformer.clock) for each in self.feeder.segments]
        return self.summed(np.append(turning, False)[self.segment] * 1.0) > 0

    def summed(self, by_cell: Floats) -> Floats:
        """At each node, the sum over the cells from the head to it."""
        total, above = by_cell.copy(), np.maximum(self.parent, 0)
        total[0] = 0
        while above.any():  # each round doubles the reach
            total, above = total + total[above], above[above]
        return total

    def beyond(self, cell: int) -> Flags:
        """This cell, and all that it feeds."""
        return self.summed((np.arange(len(self)) == cell) * 1.0) > 0

    def leading_to(self, nodes: Flags) -> Integers:
        """These nodes and all between them and the head, in order, without the head."""
        led, above = nodes.copy(), np.maximum(self.parent, 0)
        while above.any():
            led[above[led]], above = True, above[above]
        return np.flatnonzero(led[1:]) + 1

    def at_nodes(self, by_cell: Complexes) -> Complexes:
        """Puts half of each cell's matrix at each of its ends."""
        halves = by_cell / 2
        np.add.at(halves, self.parent[1:], by_cell[1:] / 2)
        return halves

    def holding(self, segment: Segment, distance_m: float) -> int:
        """The cell of this segment that is nearest to a distance from the head."""
        first, stop = np.searchsorted(self.segment, [segment.index, segment.index + 1])
        return int(min(first + np.searchsorted(self.end_m[first:stop], distance_m), stop - 1))

    def route_to(self, cell: int) -> Integers:
        """The nodes from the head to this one."""
        parents, route = self.parent.tolist(), [cell]
        while route[-1]:
            route.append(parents[route[-1]])
        return np.array(route[::-1])


@lru_cache(maxsize=4)
def cells_of(feeder: Feeder) -> Cells:
    segments, far = feeder.segments, feeder.far_end.index
    length_m = np.array([each.length_m for each in segments])
    parts = np.maximum(np.ceil(length_m * _CELLS_PER_ROUTE / feeder.length_m - 1e-6), 1).astype(np.int64)
    # Taps have a cell to themselves, the last of their segment but for the far end's link.
    counts = parts + [bool(each.regulators) + (each.index == far) for each in segments]
    point = np.append(np.cumsum(counts), 0)
    first = point[:-1] - counts + 1
    segment = np.append(-1, np.repeat(np.arange(len(segments)), counts))
    parent = np.arange(len(segment)) - 1
    parent[first] = point[[each.parent for each in segments]]

    passed = np.arange(len(segment)) - first[segment]
    starts_m = np.array([each.start_m for each in segments])
    start_m, end_m = (
        starts_m[segment] + length_m[segment] * np.minimum(done / parts[segment], 1) for done in (passed, passed + 1)
    )
    start_m[0] = end_m[0] = 0.0
    line_ohm, line_s = _equivalent_pi(feeder, segment, end_m - start_m)
    cells = Cells(
        feeder,
        parent,
        segment,
        start_m,
        end_m,
        ratio=np.tile(np.eye(3), (len(segment), 1, 1)),
        line_ohm=line_ohm,
        line_s=line_s - line_s.real,
        plant_ohm=np.zeros_like(line_ohm),
        plant_s=np.zeros_like(line_s),
        point=point,
        far_link=int(point[far]),
    )
    cells.plant_s[:] = cells.at_nodes(line_s - cells.line_s)
    for each, cell in zip(segments, first.tolist(), strict=True):
        if each.transformer:
            cells.ratio[cell], cells.plant_ohm[cell], earthing_s = transformer_two_port(each.transformer)
            cells.plant_s[parent[cell]] += earthing_s
        if each.reactor_ohm is not None:
            cells.plant_ohm[cell] += each.reactor_ohm
    for each, regulator in _ranked_regulators(feeder)[_MOST_MOVING_TAPS:]:
        cells.ratio[tap_cell(cells, each)] += regulator.tap * tap_matrix(regulator)
    return cells


def moving_regulators(cells: Cells) -> list[tuple[int, Regulator]]:
    """Each with its cell, nearest first. Any others stay on the tap that the settings give."""
    moving = _ranked_regulators(cells.feeder)[:_MOST_MOVING_TAPS]
    return sorted(((tap_cell(cells, each), regulator) for each, regulator in moving), key=lambda pair: pair[0])


def _ranked_regulators(feeder: Feeder) -> list[tuple[Segment, Regulator]]:
    """Those with a control come first, and among them those that feed the most line."""
    fed_m = [0.0] * (len(feeder.segments) + 1)
    for each in reversed(feeder.segments):
        fed_m[each.parent] += fed_m[each.index] + each.length_m
    every = [(each, regulator) for each in feeder.segments for regulator in each.regulators]
    return sorted(every, key=lambda pair: (pair[1].target_v is None, -fed_m[pair[0].index]))


def tap_cell(cells: Cells, segment: Segment) -> int:
    node = int(cells.point[segment.index])
    return node - (node == cells.far_link)


def _equivalent_pi(feeder: Feeder, segment: Integers, length_m: Floats) -> tuple[Complexes, Complexes]:
    """The distributed line's sh γl / γl and th(γl/2) / (γl/2), to their second terms."""
    omega = 2 * math.pi * feeder.frequency_hz
    numbers = {each: k for k, each in enumerate(dict.fromkeys(each.conductor for each in feeder.segments))}
    ohm_m = np.array([each.r_ohm_m + 1j * omega * each.l_h_m for each in numbers])
    s_m = np.array([each.g_s_m * np.diag(each.l_h_m.diagonal() > 0) + 1j * omega * each.c_f_m for each in numbers])
    of_cell = np.array([numbers[each.conductor] for each in feeder.segments])[segment]
    series, shunt = (per_m[of_cell] * length_m[:, None, None] for per_m in (ohm_m, s_m))
    return series + series @ shunt @ series / 6, shunt - shunt @ series @ shunt / 12
