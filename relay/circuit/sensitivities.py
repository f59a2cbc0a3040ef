"""How the circuit's answers and voltages move with each pattern's amount: exact derivatives, in one batch.

A small change of the network acts as small sources in the unchanged one, so the elimination serves again.
"""

from collections.abc import Iterator

import numpy as np

from relay.circuit.elimination import sweep
from relay.circuit.patterns import Part
from relay.circuit.solution import Circuit, Tree
from relay.model.arrays import Complexes, Integers

_MOST_VALUES = 400_000  # in one batch's arrays, which then stay near the processor
# A symmetric matrix is packed as these six of its entries.
_ROWS, _COLUMNS = np.triu_indices(3)
_UNPACKED = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def healthy_slopes(circuit: Circuit, drives: Complexes) -> tuple[Complexes, Complexes]:
    """Of the answers, [terminal, pattern], and of the voltages, [node, 3, pattern], with no fault."""
    every = circuit.with_ties @ drives
    voltage, current = ((each @ every)[:, :, None] for each in (circuit.open_voltage, circuit.open_current))
    answers, moved = _column_slopes(circuit, voltage, current, range(len(circuit.tree.patterns)))
    return circuit.close_ties(answers[:, 0], moved[:, :, 0])


def faulted_slopes(circuit: Circuit, drives: Complexes, drawn: Complexes) -> tuple[Complexes, Complexes]:
    """The same for a fault at each node in turn, whose drives are [node, terminal] and currents [node, 3].

    They are [node, terminal, pattern] and [node, 3, pattern], with the fault's currents held.
    """
    tree, every = circuit.tree, circuit.open_drives(drives, drawn)
    (nodes, terminals), count = every.shape, len(tree.patterns)
    answers, voltage = np.empty((nodes, terminals, count), np.complex128), np.empty((nodes, 3, count), np.complex128)
    maps, batch = _packed_maps(tree), max(_MOST_VALUES // circuit.open_voltage.size, 4)
    packed_drawn = np.zeros((nodes, 3, 6), np.complex128)
    packed_drawn[:, np.arange(3)[:, None], _UNPACKED] = drawn[:, None, :]
    for first in range(0, count, batch):
        some = range(first, min(first + batch, count))
        at_terminals, moved = _column_slopes(circuit, circuit.open_voltage, circuit.open_current, some)
        by_drives = every @ at_terminals.reshape(terminals, -1)
        by_fault = drawn[:, None, :] @ moved.reshape(nodes, 3, -1)
        answers[:, :, first : some.stop] = (by_drives - by_fault[:, 0]).reshape(nodes, terminals, -1)
        by_drives = (every[:, None, None, :] @ moved)[:, :, 0]
        voltage[:, :, first : some.stop] = by_drives - packed_drawn @ _thevenin_slopes(tree, maps, some)
    return circuit.close_ties(answers, voltage)


def _entries(tree: Tree, some: range) -> Iterator[tuple[Part, Integers, Integers, Complexes]]:
    """Each part's entries for these patterns: their place in the batch, their cells and their matrices."""
    for part, (pattern, cell, matrix) in tree.patterns.entries.items():
        own = slice(*np.searchsorted(pattern, [some.start, some.stop]))
        if own.stop > own.start:
            # A tap's change is wanted as a share of the voltage after it.
            change = matrix[own] @ np.linalg.inv(tree.ratio[cell[own]]) if part == "tap" else matrix[own]
            yield part, pattern[own] - some.start, cell[own], change


def _column_slopes(
    circuit: Circuit, voltage: Complexes, current: Complexes, some: range
) -> tuple[Complexes, Complexes]:
    """For states [node, 3, column]: of the answers, [terminal, column, pattern], and of the voltages."""
    tree = circuit.tree
    fed, moved = np.zeros((2, *voltage.shape, len(some)), np.complex128)
    for part, place, cell, change in _entries(tree, some):
        if part == "shunt":
            fed[cell, :, :, place] = -change @ voltage[cell]
            continue
        added_v = change @ (voltage[cell] if part == "tap" else -current[cell])
        moved[cell, :, :, place] = added_v
        fed[cell, :, :, place] = -tree.beyond[cell] @ added_v - (change.mT @ current[cell] if part == "tap" else 0)
    tree.sweep(fed, moved)
    return circuit.open_answers(fed[0], moved), moved


def _thevenin_slopes(tree: Tree, maps: tuple[Complexes, Complexes, Complexes], some: range) -> Complexes:
    """[node, packed entry, pattern]"""
    beyond, moved = np.zeros((2, len(tree.fall), 6, len(some)), np.complex128)
    for part, place, cell, change in _entries(tree, some):
        if part == "shunt":
            beyond[cell, :, place] = change[:, _ROWS, _COLUMNS]
        elif part == "series":
            loaded = change @ tree.beyond[cell]
            beyond[cell, :, place] = -(tree.beyond[cell] @ loaded)[:, _ROWS, _COLUMNS]
            moved[cell, :, place] = _with_transpose(change / 2 - loaded @ tree.thevenin[cell])
        else:
            beyond[cell, :, place] = _with_transpose(tree.beyond[cell] @ change)
            moved[cell, :, place] = _with_transpose(change @ tree.thevenin[cell])
    sweep(tree.patterns.cells.parent, *maps, beyond, moved)
    return np.asarray(moved)


def _with_transpose(matrices: Complexes) -> Complexes:
    return matrices[:, _ROWS, _COLUMNS] + matrices[:, _COLUMNS, _ROWS]


def _packed_maps(tree: Tree) -> tuple[Complexes, Complexes, Complexes]:
    """What `sweep` needs to carry dY up as GᵀdY·G, and dZ down as G·dZ·Gᵀ less what dY beyond a cell takes off it."""
    return (
        _sandwich(tree.fall.mT, tree.fall.mT / 2),
        _sandwich(tree.fall, tree.fall / 2),
        _sandwich(-tree.own, tree.thevenin - tree.own / 2),
    )


def _sandwich(left: Complexes, right: Complexes) -> Complexes:
    """The 6 × 6 matrices that turn a packed X into left·X·rightᵀ and its transpose, summed."""
    i, j, m, n = _ROWS[:, None], _COLUMNS[:, None], _ROWS, _COLUMNS
    both = left[:, i, m] * right[:, j, n] + left[:, j, m] * right[:, i, n]
    both += left[:, i, n] * right[:, j, m] + left[:, j, n] * right[:, i, m]
    return np.ascontiguousarray(both / (1 + (m == n)))
