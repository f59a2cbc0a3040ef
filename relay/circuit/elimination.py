"""Block elimination on a tree of cells: one pass from the ends to the head, and one back."""

import numpy as np

from hal.jit import routine, vector_kernel
from relay.model.arrays import Complexes, Floats, Integers
from relay.signals.arithmetic import reciprocal


@vector_kernel
def eliminate(
    parent: Integers,
    ratio: Floats,
    series: Complexes,
    beyond: Complexes,
    fall: Complexes,
    own: Complexes,
    thevenin: Complexes,
    work: Complexes,
) -> None:
    """`beyond` enters as each node's own admittance, and leaves as that of all beyond it too.

    A node's voltage is then `fall` times its parent's, plus `own` times the current injected at or beyond it.
    `thevenin` is the impedance into a node with the head earthed. `work` is two 3 × 3 matrices.
    """
    one, other = work[0], work[1]
    for k in range(len(parent) - 1, 0, -1):
        _multiply(series[k], beyond[k], one)
        for i in range(3):
            one[i, i] += 1
        _invert(one, other)
        _multiply(other, series[k], own[k])
        _multiply(other, ratio[k], fall[k])
        _multiply(beyond[k], fall[k], one)
        for i in range(3):
            for j in range(3):
                for n in range(3):
                    beyond[parent[k], i, j] += ratio[k, n, i] * one[n, j]
    for k in range(1, len(parent)):
        _multiply(fall[k], thevenin[parent[k]], one)
        for i in range(3):
            for j in range(3):
                total = own[k, i, j]
                for n in range(3):
                    total += one[i, n] * fall[k, j, n]
                thevenin[k, i, j] = total


def sweep(
    parent: Integers, maps: tuple[Complexes, Complexes, Complexes], fed: Complexes, found: Complexes, reached: Integers
) -> None:
    """Gathers `fed` towards the head through the first map, up. Then each node of `reached` adds to its `found` the
    second map, own, times its `fed`, and the third, down, times its parent's `found`.

    `reached` ascends, lacks the head, and holds every node that leads to one of its own.
    """
    up, own, down = maps
    inward = np.arange(len(parent) - 1, 0, -1)
    carry(inward, up, inward, fed, parent[inward], fed)
    carry(reached, own, reached, fed, reached, found)
    carry(reached, down, parent[reached], found, reached, found)


@vector_kernel
def carry(
    nodes: Integers, matrix: Complexes, origins: Integers, cases: Complexes, ends: Integers, total: Complexes
) -> None:
    """For each node in turn, total[its end] += matrix[node]·cases[its origin].

    The last axis of both runs over the cases, and the rows of `cases` come in threes.
    """
    for n in range(len(nodes)):
        its, origin, end = matrix[nodes[n]], cases[origins[n]], total[ends[n]]
        for j in range(0, matrix.shape[2], 3):
            x, y, z = origin[j], origin[j + 1], origin[j + 2]
            for i in range(matrix.shape[1]):
                a, b, c, row = its[i, j], its[i, j + 1], its[i, j + 2], end[i]
                if a != 0 or b != 0 or c != 0:  # most of a lateral's are zero
                    for k in range(cases.shape[2]):
                        row[k] += a * x[k] + b * y[k] + c * z[k]


@routine
def _multiply(left: Complexes, right: Complexes | Floats, product: Complexes) -> None:
    for i in range(3):
        for j in range(3):
            product[i, j] = left[i, 0] * right[0, j] + left[i, 1] * right[1, j] + left[i, 2] * right[2, j]


@routine
def _invert(matrix: Complexes, inverse: Complexes) -> None:
    for i in range(3):
        for j in range(3):
            i1, i2, j1, j2 = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            inverse[j, i] = matrix[i1, j1] * matrix[i2, j2] - matrix[i1, j2] * matrix[i2, j1]
    scale = reciprocal(matrix[0, 0] * inverse[0, 0] + matrix[0, 1] * inverse[1, 0] + matrix[0, 2] * inverse[2, 0])
    for i in range(3):
        for j in range(3):
            inverse[i, j] *= scale
