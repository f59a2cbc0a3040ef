"""The ways in which the circuit can differ from its bare lines. Each is a pattern, of which a state holds an amount.

Their count has a limit whatever the feeder's size, and each touches only the cells that it lists.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from relay.circuit.cells import Cells, cells_of, moving_regulators
from relay.circuit.elimination import carry
from relay.circuit.kinds import kinds_of
from relay.circuit.windings import OTHER_SEQUENCES, ZERO_SEQUENCE, leg_matrix, tap_matrix
from relay.model.arrays import Complexes, Floats, Integers
from relay.model.doubts import SIGMA_PER_LIMIT
from relay.model.feeder import Feeder
from relay.model.plant import EARTH, Capacitor, Generator, Regulator

Part = Literal["series", "shunt", "tap"]
LEGS = ((0, EARTH), (1, EARTH), (2, EARTH), (0, 1), (1, 2), (0, 2))
_LEG_MATRICES = np.array([leg_matrix(leg) for leg in LEGS])
_LOAD_BANDS = 6
_MOST_SWITCHED_BANKS = 8  # any smaller ones are taken to be half on
_MOST_MACHINES = 4  # any smaller ones are taken for inverters
_UNLISTED_LOAD_A = 200 * complex(0.9, -0.436)
# A lone wire's data do not say how much of its impedance is the earth's. On usual poles, about this share is.
_LONE_WIRE_MUTUAL = 0.4


class Pattern(NamedTuple):
    part: Part
    cells: Integers
    matrices: Complexes


class Entries(NamedTuple):
    """All the patterns of one part, in the order of the cells."""

    pattern: Integers
    cell: Integers
    matrix: Complexes


@dataclass(frozen=True, eq=False)
class Patterns:
    """A name is a tuple whose first word says what the pattern is, and the rest which one."""

    cells: Cells
    index: dict[tuple[object, ...], int]
    entries: dict[Part, Entries]
    fixed_s: Complexes  # [node, 3, 3]: all that is there in every state, but for the lines' capacitance
    load_s: Complexes  # the sum of each "load" pattern
    installed_a: float  # all the load, as a current at the head
    load_spread: Floats  # [band]: one standard deviation of its share of the load
    banks: tuple[tuple[int, Capacitor], ...]  # the switched ones, each with its node
    regulators: tuple[tuple[int, Regulator], ...]  # each with its cell, nearest first
    machines: tuple[tuple[int, Generator], ...]

    def __len__(self) -> int:
        return len(self.index)

    def named(self, word: str) -> list[int]:
        return self._by_word.get(word, [])

    @cached_property
    def _by_word(self) -> dict[object, list[int]]:
        found = defaultdict(list)
        for name, number in self.index.items():
            found[name[0]].append(number)
        return dict(found)

    def total(self, part: Part, amounts: Complexes) -> Complexes:
        """[cell, 3, 3]: these amounts of the part's patterns, summed."""
        pattern, cell, matrix = self.entries[part]
        total, scaling = np.zeros((len(self.cells), 3, 3), np.complex128), np.eye(3, dtype=np.complex128)
        if amounts[pattern].any():
            carry(pattern, amounts[:, None, None] * scaling, np.arange(len(cell)), matrix, cell, total)
        return total


@lru_cache(maxsize=4)
def patterns_of(feeder: Feeder) -> Patterns:
    cells = cells_of(feeder)
    at = list(zip(cells.point.tolist(), feeder.segments, strict=False))
    capacitors = [(node, bank) for node, each in at for bank in each.capacitors]
    banks = sorted((pair for pair in capacitors if pair[1].switched), key=lambda pair: -pair[1].susceptance_s)
    banks = banks[:_MOST_SWITCHED_BANKS]
    rotating = [(node, plant) for node, each in at for plant in each.generators if plant.subtransient_ohm]
    machines = sorted(rotating, key=lambda pair: -pair[1].rated_w)[:_MOST_MACHINES]
    regulators = moving_regulators(cells)

    load_s, fixed_s = _loads_s(cells)
    for node, bank in capacitors:
        if not any(bank is other for _, other in banks):
            fixed_s[node] += _bank_s(bank) / (1 + bank.switched)
    volts = np.array([each.voltage_v for each in feeder.segments])[cells.segment]
    load_va = np.abs(load_s) @ [1 / 3, 1 / 3, 1 / 3, 1, 1, 1] * volts**2
    bands, spread = _bands(cells, load_va)
    found: dict[tuple[object, ...], Pattern] = dict(_line_patterns(cells))
    for k, leg in enumerate(LEGS):
        found["load", leg] = _where("shunt", load_s[:, k, None, None] * _LEG_MATRICES[k])
    for k, band in enumerate(bands):
        found["band", k] = _where("shunt", np.tensordot(load_s * band[:, None], _LEG_MATRICES, 1))
    found |= {("bank", k): _one("shunt", node, _bank_s(bank)) for k, (node, bank) in enumerate(banks)}
    found |= {("tap", k): _one("tap", cell, tap_matrix(each)) for k, (cell, each) in enumerate(regulators)}
    found |= {("machine", k): _one("shunt", node, OTHER_SEQUENCES) for k, (node, _) in enumerate(machines)}
    if feeder.far_source:
        found["far", 0] = _one("shunt", cells.far_link, ZERO_SEQUENCE)
        found["far", 1] = _one("shunt", cells.far_link, OTHER_SEQUENCES)
    found = {name: pattern for name, pattern in found.items() if len(pattern.cells)}
    return Patterns(
        cells,
        index={name: number for number, name in enumerate(found)},
        entries={part: _entries(part, list(found.values())) for part in ("series", "shunt", "tap")},
        fixed_s=cells.plant_s + fixed_s,
        load_s=load_s.sum(axis=0)[load_s.any(axis=0)],
        installed_a=float(load_va.sum()) / (3 * feeder.phase_voltage_v),
        load_spread=spread,
        banks=tuple(banks),
        regulators=tuple(regulators),
        machines=tuple(machines),
    )


def _line_patterns(cells: Cells) -> Iterator[tuple[tuple[object, ...], Pattern]]:
    """An amount of 1 doubles that quantity in one kind of conductor. A tolerance of zero needs no pattern."""
    kinds, accuracy = kinds_of(cells.feeder), cells.feeder.accuracy
    kind = np.append(kinds.of_segment, -1)[cells.segment]
    zero_ohm, zero_s = _zero_sequence(cells, cells.line_ohm, _LONE_WIRE_MUTUAL), _zero_sequence(cells, cells.line_s, 0)
    series = {"1": (cells.line_ohm - zero_ohm, accuracy.z1_pct), "0": (zero_ohm, accuracy.z0_pct)}
    for sequence, (ohm, limit_pct) in series.items():
        for k in range(len(kinds.names) if limit_pct else 0):
            own = np.flatnonzero(kind == k)
            yield (f"r{sequence}", k), Pattern("series", own, ohm[own].real.astype(np.complex128))
            yield (f"x{sequence}", k), Pattern("series", own, ohm[own] - ohm[own].real)
    # Little but the sum of the capacitances matters, so they are not told apart by kind.
    for name, siemens in {"c1": cells.line_s - zero_s, "c0": zero_s}.items() if accuracy.c_pct else ():
        yield (name,), _where("shunt", cells.at_nodes(siemens))


def _zero_sequence(cells: Cells, matrices: Complexes, lone_mutual: float) -> Complexes:
    """The part of each matrix that would be its zero sequence, were the line transposed and of three wires."""
    wires = cells.has_phase.sum(axis=1)
    own = np.trace(matrices, axis1=1, axis2=2)
    mutual = (matrices.sum(axis=(1, 2)) - own) / np.maximum(wires * (wires - 1), 1) + lone_mutual * own * (wires == 1)
    pairs = cells.has_phase[:, :, None] & cells.has_phase[:, None, :]
    return np.asarray((own / wires + 2 * mutual)[:, None, None] / 3 * pairs)


def _loads_s(cells: Cells) -> tuple[Complexes, Complexes]:
    """The installed load, [node, leg]; and the fixed loads' matrices."""
    feeder, siemens = cells.feeder, np.zeros((2, len(cells), len(LEGS)), np.complex128)
    for node, segment in zip(cells.point.tolist(), feeder.segments, strict=False):
        for load in segment.loads:
            siemens[int(load.fixed), node, LEGS.index((min(load.leg), max(load.leg)))] += load.admittance_s
    if not siemens[0].any() and not feeder.far_source:
        # The head's current goes somewhere. Spread it by length, on a usual feeder's rating.
        share = (cells.end_m - cells.start_m)[:, None] / feeder.total_m * cells.has_phase.all(axis=1, keepdims=True)
        siemens[0, :, EARTH:] = share * _UNLISTED_LOAD_A / (3 * feeder.phase_voltage_v)
    return siemens[0], np.tensordot(siemens[1], _LEG_MATRICES, 1)


def _bands(cells: Cells, load_va: Floats) -> tuple[list[Floats], Floats]:
    """Loads at like distances from the head err together, in bands of about equal load."""
    if not load_va.any():
        return [], np.zeros(0)
    _, rank = np.unique(cells.end_m.round(3), return_inverse=True)
    at_rank_va = np.bincount(rank, load_va)
    middle = (np.cumsum(at_rank_va) - at_rank_va / 2) / load_va.sum()
    band = np.minimum(middle * _LOAD_BANDS + 1e-9, _LOAD_BANDS - 1).astype(np.int64)[rank]
    members = [(band == k) * 1.0 for k in np.unique(band[load_va > 0])]
    if not any(each.load_va for each in cells.feeder.segments):
        return members, np.full(len(members), 0.7)  # a spread that was guessed
    tolerance = cells.feeder.accuracy.load_pct / 100 * SIGMA_PER_LIMIT
    return members, np.array([tolerance * np.linalg.norm(load_va * each) / (load_va @ each) for each in members])


def _bank_s(bank: Capacitor) -> Complexes:
    return np.asarray(1j * bank.susceptance_s * np.sum([leg_matrix(leg) for leg in bank.legs], axis=0))


def _where(part: Part, matrices: Complexes) -> Pattern:
    cells = np.flatnonzero(matrices.any(axis=(1, 2)))
    return Pattern(part, cells, matrices[cells])


def _one(part: Part, cell: int, matrix: Floats | Complexes) -> Pattern:
    return Pattern(part, np.array([cell]), np.array([matrix], np.complex128))


def _entries(part: Part, patterns: list[Pattern]) -> Entries:
    own = [(number, each) for number, each in enumerate(patterns) if each.part == part]
    none = np.zeros(0, np.int64)
    entries = Entries(
        np.concatenate([none, *(np.full(len(each.cells), number) for number, each in own)]),
        np.concatenate([none, *(each.cells for _, each in own)]),
        np.concatenate([np.zeros((0, 3, 3), np.complex128), *(each.matrices for _, each in own)]),
    )
    order = np.argsort(entries.cell, kind="stable")
    return Entries(entries.pattern[order], entries.cell[order], entries.matrix[order])
