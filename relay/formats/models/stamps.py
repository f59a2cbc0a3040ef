"""Nodal admittance matrices of single elements, and the elimination of the nodes that nobody needs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relay.model.arrays import Complexes

PHASE_WIRES = (1, 2, 3)  # wire 0 is the earth
Node = tuple[str, int]  # a bus and a wire; wire 0 is the earth
_AFLOAT = 1e-11  # of a node's own admittance, leaks to earth so that an unearthed winding has a potential
_TURN = np.exp(2j * np.pi / 3)
POSITIVE = np.array([1, _TURN**2, _TURN]) / np.sqrt(3)
ZERO = np.ones(3, np.complex128) / np.sqrt(3)


class Stamp(NamedTuple):
    nodes: tuple[Node, ...]
    siemens: Complexes


def nodes_of(bus: str, wires: Iterable[int] = (1, 2, 3)) -> tuple[Node, ...]:
    return tuple((bus, wire) for wire in wires)


def from_sequences(positive: complex, zero: complex, negative: complex | None = None) -> Complexes:
    parts = ((zero, ZERO), (positive, POSITIVE), (positive if negative is None else negative, POSITIVE.conj()))
    return np.asarray(sum(value * np.outer(mode, mode.conj()) for value, mode in parts), np.complex128)


def in_sequence(matrix: Complexes, mode: Complexes) -> complex:
    return complex(mode.conj() @ matrix @ mode)


def reduced(stamps: Iterable[Stamp], kept: Sequence[Node]) -> Complexes:
    """The admittance matrix among the kept nodes, with no current fed into any other (Kron)."""
    stamps = list(stamps)
    index = {node: place for place, node in enumerate(kept)}
    for stamp in stamps:
        for node in stamp.nodes:
            if node[1]:
                index.setdefault(node, len(index))
    size, count = len(index), len(kept)
    whole = np.zeros((size + 1, size + 1), np.complex128)  # the last row is the earth's
    for stamp in stamps:
        places = np.array([index.get(node, size) for node in stamp.nodes])
        np.add.at(whole, (places[:, None], places), stamp.siemens)
    outer, inner = slice(count), slice(count, size)
    if size == count:
        return whole[outer, outer]
    within = whole[inner, inner] + np.diag(np.abs(whole.diagonal()[inner]) * _AFLOAT + 1e-18)
    return np.asarray(whole[outer, outer] - whole[outer, inner] @ np.linalg.solve(within, whole[inner, outer]))


def eliminated(stamps: Iterable[Stamp], buses: Iterable[str], kept: Sequence[Node]) -> Complexes:
    """As `reduced`, but bus by bus. On a tree taken from its ends, the time is linear in its size."""
    waiting = dict(enumerate(stamps))
    touching: dict[str, list[int]] = defaultdict(list)
    for number, stamp in waiting.items():
        for bus in dict(stamp.nodes):
            touching[bus].append(number)
    for number, bus in enumerate(buses, start=len(waiting)):
        taken = [waiting.pop(each) for each in touching.pop(bus, ()) if each in waiting]
        rest = tuple(dict.fromkeys(node for stamp in taken for node in stamp.nodes if node[0] != bus and node[1]))
        if rest:
            waiting[number] = Stamp(rest, reduced(taken, rest))
            for other in dict(rest):
                touching[other].append(number)
    return reduced(waiting.values(), kept)


def legs_stamp(bus: str, legs: Sequence[tuple[int, int]], kva: complex, kv: float) -> Stamp:
    """A load shared equally among legs, each between two wires. `kv` is line to line."""
    matrix = np.zeros((4, 4), np.complex128)
    for one, two in legs:
        siemens = kva.conjugate() / len(legs) / kv**2 / 1e3 * (1 if two else 3)
        matrix[[one, two, one, two], [one, two, two, one]] += siemens * np.array([1, 1, -1, -1])
    return Stamp(nodes_of(bus), matrix[1:, 1:])
