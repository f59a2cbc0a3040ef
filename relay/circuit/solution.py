"""The healthy network, solved once for every place that a fault could have.

The circuit is driven at its terminals: by the head's three voltages, and by a current injected at each port. Each
terminal answers with the opposite quantity: the head with the current that flows out of the feeder, and a port with
its voltage. With currents f drawn at node k, as a fault draws them,

    answers = terminals·drives − voltage[k]ᵀ·f        V[k] = voltage[k]·drives − thevenin[k]·f

The network is reciprocal, so one array serves both ways.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.elimination import carry, eliminate, sweep
from relay.circuit.patterns import Entries, Patterns
from relay.model.arrays import Complexes, Floats, Integers

HEAD_TERMINALS = slice(0, 3)
_TIE_OHM = 1e-6  # keeps two ties side by side from being singular


@dataclass(frozen=True, eq=False)
class Tree:
    """The elimination, with every loop open. Its arrays are [node, 3, 3]: see `eliminate`."""

    patterns: Patterns
    ratio: Floats
    beyond: Complexes
    fall: Complexes
    own: Complexes
    thevenin: Complexes

    @cached_property
    def _rise(self) -> Complexes:
        return np.ascontiguousarray(self.fall.mT)

    @cached_property
    def tap_shares(self) -> Entries:
        """The taps' patterns, as shares of the voltage after them."""
        pattern, cell, matrix = taps = self.patterns.entries["tap"]
        return Entries(pattern, cell, matrix @ np.linalg.inv(self.ratio[cell])) if len(cell) else taps

    def sweep(self, fed: Complexes, found: Complexes, reached: Integers | None = None) -> None:
        """From currents injected at the nodes and voltages added in series, to currents gathered and node voltages."""
        fed, found = (each.reshape(len(each), 3, -1) for each in (fed, found))
        reached = np.arange(1, len(fed)) if reached is None else reached
        sweep(self.patterns.cells.parent, (self._rise, self.own, self.fall), fed, found, reached)


def eliminated(patterns: Patterns, amounts: Complexes, frequency_hz: float, *, far_end_cut: bool = False) -> Tree:
    """With `far_end_cut`, the circuit stops at the far end's recorder."""
    cells = patterns.cells
    faster = frequency_hz / cells.feeder.frequency_hz
    series = cells.line_ohm + cells.plant_ohm + patterns.total("series", amounts)
    series.imag *= faster
    ratio = cells.ratio + patterns.total("tap", amounts).real
    if far_end_cut:
        ratio[cells.far_link] = 0
    beyond = patterns.fixed_s + faster * cells.charging_s + patterns.total("shunt", amounts)
    fall, own, thevenin = np.zeros((3, *series.shape), np.complex128)
    eliminate(cells.parent, ratio, series, beyond, fall, own, thevenin, np.empty((2, 3, 3), np.complex128))
    return Tree(patterns, ratio, beyond, fall, own, thevenin)


def port_at(nodes: int, node: int) -> Floats:
    """A port is [node, 3, terminal]: how a current into each of its terminals divides among the nodes' phases."""
    port = np.zeros((nodes, 3, 3))
    port[node] = np.eye(3)
    return port


class Ports:
    """Closed ties are ports too, which drive themselves so as to have no voltage. The caller sees none of them."""

    def __init__(self, cells: Cells, ports: Sequence[Floats] = ()) -> None:
        nodes, point = len(cells), cells.point
        ties = [
            (port_at(nodes, point[loop.ends[0]]) - port_at(nodes, point[loop.ends[1]]))[:, :, loop.phases]
            for loop in cells.feeder.loops
        ]
        shares = np.concatenate([np.zeros((nodes, 3, 3)), *ports, *ties], axis=2)
        self.nodes = np.flatnonzero(shares.any(axis=(1, 2)))
        self.shares = shares[self.nodes]  # [of these nodes, 3, terminal or tie]
        self.terminals = 3 + sum(port.shape[2] for port in ports)


class Circuit:
    def __init__(self, tree: Tree, ports: Ports | Sequence[Floats] = ()) -> None:
        cells = tree.patterns.cells
        self.tree, self.ports = tree, ports if isinstance(ports, Ports) else Ports(cells, ports)
        self.size = own = self.ports.terminals
        gathered, self.open_voltage = np.zeros((2, len(cells), *self.ports.shares.shape[1:]), np.complex128)
        gathered[self.ports.nodes] = self.ports.shares
        self.open_voltage[0, :, HEAD_TERMINALS] = np.eye(3)
        tree.sweep(gathered, self.open_voltage)
        self.open_current, every = -gathered, np.arange(len(cells))  # through each cell, at its end
        carry(every, tree.beyond, every, self.open_voltage, every, self.open_current)
        terminals = self.open_answers(-self.open_current[0], self.open_voltage)

        self._tie_s = np.linalg.inv(terminals[own:, own:] + _TIE_OHM * np.eye(len(terminals) - own))
        self.with_ties = np.vstack((np.eye(own), -self._tie_s @ terminals[own:, :own]))  # all drives, from the caller's
        self.terminals: Complexes = terminals[:own] @ self.with_ties
        self.voltage, self.thevenin = self.open_voltage, tree.thevenin
        if len(terminals) > own:
            self.voltage = self.open_voltage @ self.with_ties
            self.thevenin = (
                tree.thevenin - self.open_voltage[:, :, own:] @ self._tie_s @ self.open_voltage[:, :, own:].mT
            )

    def open_answers(self, out_of_head: Complexes, voltage: Complexes) -> Complexes:
        """[terminal, ...] from the head's currents [3, ...] and the nodes' voltages [node, 3, ...]."""
        shares = self.ports.shares.reshape(-1, self.ports.shares.shape[2])
        at_ports = voltage[self.ports.nodes].reshape(len(shares), out_of_head[0].size)
        answers: Complexes = (shares.T @ at_ports).reshape(shares.shape[1], *out_of_head.shape[1:])
        answers[HEAD_TERMINALS] = out_of_head
        return answers

    def open_drives(self, drives: Complexes, drawn: Complexes) -> Complexes:
        """[node, terminal], with the ties' currents, for a fault at each node in turn."""
        every: Complexes = drives @ self.with_ties.T
        every[:, self.size :] += np.vecmat(drawn.conj(), self.open_voltage[:, :, self.size :]) @ self._tie_s
        return every

    @cached_property
    def by_ties(self) -> Complexes:
        """[node, 3, tie]: what the nodes' voltages gain when the ties cancel one volt across each."""
        return np.asarray(-self.open_voltage[:, :, self.size :] @ self._tie_s)

    def current_a(self, node: int, drives: Complexes) -> Complexes:
        """Through a cell of the healthy network, at its end."""
        return np.asarray(self.open_current[node] @ self.with_ties @ drives)
