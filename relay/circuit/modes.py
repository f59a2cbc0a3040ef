"""One mode of a tree of lines, at many complex frequencies. Where the phases are alike, each mode travels alone.

Arrays are [node, frequency], and node 0 is the head. With the head at U, and a current f drawn at node k,

    U[k] = share[k]·U − thevenin[k]·f        the head's current = beyond[0]·U + share[k]·f
"""

from typing import NamedTuple

import numpy as np

from hal.jit import vector_kernel
from relay.circuit.two_port import two_port
from relay.model.arrays import Complexes, Floats, Integers
from relay.signals.arithmetic import reciprocal, scaled

ZERO, AERIAL = range(2)


class Mode(NamedTuple):
    beyond: Complexes  # the admittance of all that lies at and beyond the node
    share: Complexes
    thevenin: Complexes


def solve_mode(parent: Integers, series_ohm: Complexes, shunt_s: Complexes, at_node_s: Complexes) -> Mode:
    """The first two are spread evenly along the line that leads to each node. The result is built in all three."""
    _eliminate(parent, series_ohm, shunt_s, at_node_s)
    return Mode(at_node_s, shunt_s, series_ohm)


def series_modes(matrices: Complexes, phase: int, wires: Integers) -> Complexes:
    """[mode, ...] of impedances [..., 3, 3]. They give this phase's drop exactly, if the other two's currents agree."""
    own = matrices[..., phase, phase]
    mutual = (matrices[..., phase, :].sum(axis=-1) - own) / np.maximum(wires - 1, 1)
    return np.array([own + 2 * mutual, own - mutual])


def shunt_modes(matrices: Complexes) -> Complexes:
    """[mode, ...] of admittances [..., 3, 3], as if they were shared evenly among the phases."""
    zero = matrices.sum(axis=(-2, -1)) / 3
    return np.array([zero, (np.trace(matrices, axis1=-2, axis2=-1) - zero) / 2])


@vector_kernel
def _eliminate(parent: Integers, thevenin: Complexes, share: Complexes, beyond: Complexes) -> None:
    for k in range(len(parent) - 1, 0, -1):
        for n in range(beyond.shape[1]):
            cosh, impedance, admittance = two_port(thevenin[k, n], share[k, n], 1.0)
            fall = reciprocal(cosh + impedance * beyond[k, n])
            beyond[parent[k], n] += (admittance + cosh * beyond[k, n]) * fall
            share[k, n], thevenin[k, n] = fall, impedance
    for n in range(beyond.shape[1]):
        share[0, n], thevenin[0, n] = 1, 0
    for k in range(1, len(parent)):
        for n in range(beyond.shape[1]):
            fall = share[k, n]
            thevenin[k, n] = fall * (thevenin[k, n] + fall * thevenin[parent[k], n])
            share[k, n] = fall * share[parent[k], n]


@vector_kernel
def adjoint_products(
    parent: Integers,
    on_route: Floats,
    beyond: Complexes,
    share: Complexes,
    thevenin: Complexes,
    heads: Complexes,
    series: Complexes,
    shunt: Complexes,
) -> None:
    """Tellegen's theorem: an ohm in a cell adds −I·I′ to a quantity, and a siemens at a node adds U·U′.

    The quantity is one at the end of a route, which passes this share of each cell. `heads` are the head's voltage and
    its current beyond what the healthy tree draws, and then the same two of the quantity's adjoint.
    """
    # Until the last pass, `shunt` holds the route's ohms as far as each node's tee, referred to the head.
    for k in range(len(parent)):
        for n in range(share.shape[1]):
            up, passed = parent[k], on_route[k]
            tee_ohm = shunt[up, n] if k else 0j
            if k and passed:
                rise = reciprocal(share[k, n])
                shunt[k, n] = tee_ohm + scaled(thevenin[k, n] * rise * rise - tee_ohm, passed)
                voltage, adjoint = heads[0, n] - shunt[k, n] * heads[1, n], heads[2, n] - shunt[k, n] * heads[3, n]
                drawn = beyond[k, n] * share[k, n]
                fed = (drawn * voltage + rise * heads[1, n]) * (drawn * adjoint + rise * heads[3, n])
                series[k, n] = -scaled(fed, passed) - scaled(drawn * drawn * voltage * adjoint, 1 - passed)
            else:
                shunt[k, n] = tee_ohm
    for k in range(len(parent)):
        for n in range(share.shape[1]):
            voltages = (heads[0, n] - shunt[k, n] * heads[1, n]) * (heads[2, n] - shunt[k, n] * heads[3, n])
            shunt[k, n] = voltages * share[k, n] * share[k, n]
            if not (k and on_route[k]):
                series[k, n] = -shunt[k, n] * beyond[k, n] * beyond[k, n]
