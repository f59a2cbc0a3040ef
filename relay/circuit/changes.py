"""What one unit more of some patterns does at their own cells, before the network has answered."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hal.jit import vector_kernel
from relay.circuit.patterns import Entries, Part
from relay.circuit.solution import Tree
from relay.model.arrays import Complexes, Integers

# A symmetric matrix folds into six entries, each pair off its diagonal summed. Any other folds as its symmetric part.
FOLDED = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
ROWS, COLUMNS = np.triu_indices(3)  # of each folded entry


class Changes:
    """Each method adds to a total, [node, row, pattern]. A total of one node gathers them all.

    A state is the nodes' voltages and the cells' currents, [node, 3, column]. Its sources are weighed by `weights`,
    [node, 3, weight], and the rows run over each weight's columns.
    """

    def __init__(self, tree: Tree, patterns: Sequence[int], width: int | None = None) -> None:
        self.width = len(patterns) if width is None else width
        self._place = np.full(len(tree.patterns), -1)
        self._place[patterns] = np.arange(len(patterns))
        self._entries = tree.patterns.entries | {"tap": tree.tap_shares}

    def add_currents(self, total: Complexes, weights: Complexes, voltage: Complexes, current: Complexes) -> None:
        """Those injected at the nodes."""
        rows, taps = _rows(weights.shape[2], voltage.shape[2]), self._entries["tap"]
        self._add(total, rows, self._entries["shunt"], -1.0, weights, voltage)
        self._add(total, rows, Entries(taps.pattern, taps.cell, taps.matrix.mT.copy()), -1.0, weights, current)

    def add_voltages(
        self, total: Complexes, weights: Complexes, voltage: Complexes, current: Complexes, factor: float
    ) -> None:
        """Those added in series with the cells."""
        rows = _rows(weights.shape[2], voltage.shape[2])
        self._add(total, rows, self._entries["series"], -factor, weights, current)
        self._add(total, rows, self._entries["tap"], factor, weights, voltage)

    def add_folded(self, total: Complexes, part: Part, factor: float, left: Complexes, right: Complexes) -> None:
        """leftᵀ·change·right"""
        self._add(total, FOLDED, self._entries[part], factor, left, right)

    def _add(
        self, total: Complexes, rows: Integers, entries: Entries, factor: float, left: Complexes, right: Complexes
    ) -> None:
        add_products(entries.pattern, entries.cell, entries.matrix, self._place, factor, left, right, rows, total)


@vector_kernel
def add_products(
    pattern: Integers,
    cell: Integers,
    matrix: Complexes,
    place: Integers,
    factor: float,
    left: Complexes,
    right: Complexes,
    rows: Integers,
    total: Complexes,
) -> None:
    """For each entry whose pattern has a place, the entries of factor·leftᵀ·matrix·right go to their `rows`."""
    for entry in range(len(cell)):
        k, column = cell[entry], place[pattern[entry]]
        if column >= 0:
            node = k if len(total) > 1 else 0
            for j in range(rows.shape[1]):
                a, b, c = factor * right[k, 0, j], factor * right[k, 1, j], factor * right[k, 2, j]
                x = matrix[entry, 0, 0] * a + matrix[entry, 0, 1] * b + matrix[entry, 0, 2] * c
                y = matrix[entry, 1, 0] * a + matrix[entry, 1, 1] * b + matrix[entry, 1, 2] * c
                z = matrix[entry, 2, 0] * a + matrix[entry, 2, 1] * b + matrix[entry, 2, 2] * c
                for i in range(rows.shape[0]):
                    total[node, rows[i, j], column] += left[k, 0, i] * x + left[k, 1, i] * y + left[k, 2, i] * z


def folded_map(left: Complexes, right: Complexes) -> Complexes:
    """The 6 × 6 matrices that turn a folded X into left·X·rightᵀ, folded."""
    left, right = (np.ascontiguousarray(each.transpose(1, 2, 0)) for each in (left, right))  # long rows are fast
    pairs = left[ROWS, :, None] * right[COLUMNS, None] + left[COLUMNS, :, None] * right[ROWS, None]
    both = pairs[:, ROWS, COLUMNS] + pairs[:, COLUMNS, ROWS]
    both *= np.where(ROWS == COLUMNS, 0.25, 0.5)[:, None, None]
    return np.ascontiguousarray(both.transpose(2, 0, 1))


@cache
def _rows(weights: int, columns: int) -> Integers:
    return np.arange(weights * columns).reshape(weights, columns)
