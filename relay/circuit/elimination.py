"""Block elimination on a tree of cells: one pass from the ends to the head, and one back."""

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


@vector_kernel
def sweep(parent: Integers, up: Complexes, down: Complexes, own: Complexes, fed: Complexes, found: Complexes) -> None:
    """Gathers `fed` towards the head through `up`, then adds own·fed + down·(the parent's) to each node's `found`.

    The last two are [node, row, case], and the rows come in threes.
    """
    for k in range(len(parent) - 1, 0, -1):
        _add_product(up[k], fed[k], fed[parent[k]])
    for k in range(1, len(parent)):
        _add_product(own[k], fed[k], found[k])
        _add_product(down[k], found[parent[k]], found[k])


@vector_kernel
def _add_product(matrix: Complexes, cases: Complexes, total: Complexes) -> None:
    for i in range(len(matrix)):
        row = total[i]
        for j in range(0, len(matrix), 3):
            a, b, c = matrix[i, j], matrix[i, j + 1], matrix[i, j + 2]
            x, y, z = cases[j], cases[j + 1], cases[j + 2]
            for case in range(len(row)):
                row[case] += a * x[case] + b * y[case] + c * z[case]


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
