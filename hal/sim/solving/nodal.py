"""The nodal equations of one step, solved by eliminating the tree's nodes from the leaves up.

A step thus costs the same for each node. Ties are left out of the tree, and their currents are found by compensation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.jit import kernel, routine, vector_kernel
from hal.sim.solving.circuit import CLOSED, CONTACT_OHM, EARTH, LEAK_SIEMENS, Floats, Rows, Tables

Indices = NDArray[np.uint32]

_STRUCK_ARC_SIEMENS = 10.0


class Equations(NamedTuple):
    own: Floats  # [node, phase, phase]
    link: Floats
    injected_a: Floats  # [node, phase]
    volts: Floats
    tied_v: Floats  # what the ties' currents add to `volts`
    loops: Floats  # [tie, tie]: the inverse of the resistances around the loops


def equations_for(circuit: Tables) -> Equations:
    nodes, ties = len(circuit.parents), len(circuit.ties)
    shapes = [(nodes, 3, 3)] * 2 + [(nodes, 3)] * 3 + [(ties, ties)]
    return Equations(*map(np.zeros, shapes))


@kernel
def factorise(circuit: Tables, equations: Equations) -> None:
    """After any conductance has changed."""
    own, link, injected_a, _, tied_v, loops = equations
    ties = circuit.ties
    _stamp(circuit.branches, circuit.step_s, own, link)
    _eliminate(circuit.parents, own, link)
    for column in range(len(ties)):
        _inject_tie(ties, column, 1.0, injected_a)
        _solve(circuit.parents, own, link, injected_a, tied_v)
        for row in range(len(ties)):
            loops[row, column] = -_across_tie_v(ties, row, tied_v)
        loops[column, column] += CONTACT_OHM
    _invert(loops, len(loops))


@kernel
def solve(circuit: Tables, equations: Equations) -> None:
    """From `injected_a`, which is left empty, to `volts`."""
    inverse, share, injected_a, volts, tied_v, loops = equations
    ties = circuit.ties
    _solve(circuit.parents, inverse, share, injected_a, volts)
    if len(ties) == 0:
        return
    for row in range(len(ties)):
        amperes = 0.0
        for column in range(len(ties)):
            amperes += loops[row, column] * _across_tie_v(ties, column, volts)
        _inject_tie(ties, row, amperes, injected_a)
    _solve(circuit.parents, inverse, share, injected_a, tied_v)
    for node in range(1, len(volts)):
        for phase in range(3):
            volts[node, phase] += tied_v[node, phase]


@routine
def _inject_tie(ties: Rows, index: int, amperes: float, injected_a: Floats) -> None:
    tie = ties[index]
    injected_a[tie["node"], tie["phase"]] += amperes
    injected_a[tie["origin"], tie["phase"]] -= amperes


@routine
def _across_tie_v(ties: Rows, index: int, volts: Floats) -> float:
    tie = ties[index]
    return float(volts[tie["origin"], tie["phase"]] - volts[tie["node"], tie["phase"]])


@routine
def _stamp(branches: Rows, step_s: float, own: Floats, link: Floats) -> None:
    """Each node's own conductance matrix, and that of the link to its parent."""
    for node in range(len(own)):
        for row in range(3):
            for column in range(3):
                own[node, row, column] = link[node, row, column] = 0.0
            own[node, row, row] = LEAK_SIEMENS
    for branch in branches:
        if branch["state"] < CLOSED:
            continue
        ohm = branch["ohm"] + 2 * branch["henry"] / step_s + branch["per_farad"] * step_s / 2
        if branch["arc_v"] > 0:
            if branch["arc_siemens"] == 0:
                branch["arc_siemens"] = _STRUCK_ARC_SIEMENS
            ohm += 1 / branch["arc_siemens"]
        branch["siemens"] = siemens = 1 / ohm
        near = (branch["a"], branch["b"], branch["c"])
        far = (branch["origin_a"], branch["origin_b"], branch["origin_c"])
        for row in range(3):
            for column in range(3):
                own[branch["node"], row, column] += siemens * near[row] * near[column]
                if branch["origin"] != EARTH:
                    own[branch["origin"], row, column] += siemens * far[row] * far[column]
                    link[branch["node"], row, column] += siemens * near[row] * far[column]


@routine
def _invert(matrix: Floats, size: int) -> None:
    """In place. Pivots, unlike cofactors, keep a tiny capacitance that stands beside a closed contact."""
    for pivot in range(size):
        scale = 1 / max(matrix[pivot, pivot], LEAK_SIEMENS)
        matrix[pivot, pivot] = 1.0
        for column in range(size):
            matrix[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]


@routine
def _eliminate(parents: Indices, own: Floats, link: Floats) -> None:
    """From the leaves up, `own` becomes its inverse and `link` the share of the parent's voltage at a node."""
    for n in range(len(parents) - 1, 0, -1):
        _invert(own[n], 3)
        for row in range(3):
            for column in range(3):
                link[EARTH, row, column] = link[n, row, column]  # the earth's row is spare
        for column in range(3):
            a, b, c = link[EARTH, 0, column], link[EARTH, 1, column], link[EARTH, 2, column]
            for row in range(3):
                link[n, row, column] = own[n, row, 0] * a + own[n, row, 1] * b + own[n, row, 2] * c
            a, b, c = link[n, 0, column], link[n, 1, column], link[n, 2, column]
            for row in range(3):
                own[parents[n], row, column] -= link[0, 0, row] * a + link[0, 1, row] * b + link[0, 2, row] * c


@vector_kernel
def _solve(parents: Indices, inverse: Floats, share: Floats, injected_a: Floats, volts: Floats) -> None:
    for n in range(len(parents) - 1, 0, -1):
        parent, a, b, c = parents[n], injected_a[n, 0], injected_a[n, 1], injected_a[n, 2]
        for phase in range(3):
            injected_a[parent, phase] += share[n, 0, phase] * a + share[n, 1, phase] * b + share[n, 2, phase] * c
            volts[n, phase] = inverse[n, phase, 0] * a + inverse[n, phase, 1] * b + inverse[n, phase, 2] * c
            injected_a[n, phase] = 0.0
    for n in range(1, len(parents)):
        a, b, c = volts[parents[n], 0], volts[parents[n], 1], volts[parents[n], 2]
        for phase in range(3):
            volts[n, phase] += share[n, phase, 0] * a + share[n, phase, 1] * b + share[n, phase, 2] * c
