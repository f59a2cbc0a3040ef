"""How the circuit's answers and voltages move with each pattern's amount: exact derivatives, in batches.

A small change of the network acts as small sources in the unchanged one, so the elimination serves again.
"""

from collections.abc import Sequence

import numpy as np

from relay.circuit.changes import COLUMNS, FOLDED, ROWS, Changes, folded_map
from relay.circuit.elimination import carry, sweep
from relay.circuit.solution import Circuit, Tree
from relay.model.arrays import Complexes, Flags, Integers

_LANES = 4  # a sweep is fastest on whole vectors of patterns
_MOST_VALUES = 250_000  # in one batch's arrays, which then stay near the processor
_WEIGHTS = np.array([1, 2, 2, 1, 2, 1])  # how many entries of a matrix each folded one holds
_Maps = tuple[Complexes, Complexes, Complexes]


def answer_slopes(circuit: Circuit, drives: Complexes) -> Complexes:
    """[terminal, pattern], with no fault. By reciprocity, a source acts on a terminal as that terminal does on it."""
    changes = Changes(circuit.tree, range(len(circuit.tree.patterns)))
    voltage, current = _state(circuit, (circuit.with_ties @ drives)[:, None])
    answers = np.zeros((1, len(circuit.with_ties), changes.width), np.complex128)
    changes.add_currents(answers, circuit.open_voltage, voltage, current)
    changes.add_voltages(answers, circuit.open_current, voltage, current, -1.0)
    return np.asarray(circuit.with_ties.T @ answers[0])


def voltage_slopes(circuit: Circuit, drives: Complexes, patterns: Sequence[int]) -> Complexes:
    """[node, 3, each of these patterns], with no fault."""
    state = _state(circuit, (circuit.with_ties @ drives)[:, None])
    answers, moved = _column_slopes(circuit, Changes(circuit.tree, patterns), *state)
    return np.asarray(moved[:, :, 0] + circuit.by_ties @ answers[circuit.size :, 0])


def faulted_slopes(
    circuit: Circuit, watched: Integers, drives: Complexes, steady: Complexes, drawn: Complexes, wanted: Flags
) -> Complexes:
    """[node, row, pattern], for a fault at each node in turn that holds its currents `drawn`, [node, 3].

    The rows are the watched terminals' answers, and then the three voltages at the fault. Those terminals have
    `drives`, [node, terminal]. The others have `steady`, [terminal], wherever the fault is, and share one column.
    The result holds at the head, at the wanted nodes and on the way to them.
    """
    tree, count = circuit.tree, len(circuit.tree.patterns)
    steady = steady.copy()
    steady[watched] = 0
    every = np.tile(steady, (len(drawn), 1))
    every[:, watched] = drives[:, watched]
    own = np.append(watched, np.arange(circuit.size, len(circuit.with_ties)))  # each has a column, the ties too
    columns = np.eye(len(circuit.with_ties), dtype=np.complex128)[:, own]
    amounts = circuit.open_drives(every, drawn)[:, own]  # [node, column]
    if steady.any():
        columns = np.column_stack((columns, np.append(steady, np.zeros(len(own) - len(watched)))))
        amounts = np.column_stack((amounts, np.ones(len(drawn))))
    state = _state(circuit, columns)
    by_voltages, by_thevenin = _projections(amounts, drawn, len(own))
    maps, by_series = _folded_maps(tree), np.eye(3) - 2 * tree.beyond @ tree.thevenin

    wanted = wanted.copy()
    wanted[circuit.ports.nodes] = True
    reached = tree.patterns.cells.leading_to(wanted)
    nodes = np.append(0, reached)

    batch = max(_MOST_VALUES // state[0].size // _LANES, 1) * _LANES
    slopes = np.empty((len(drawn), len(own) + 3, count), np.complex128)
    for first in range(0, count, batch):
        some = range(first, min(first + batch, count))
        changes = Changes(tree, some, _whole_vectors(len(some)))
        answers, moved = _column_slopes(circuit, changes, *state, reached)
        by_drives = np.zeros((columns.shape[1], len(own) + 3, changes.width), np.complex128)
        by_drives[:, :-3] = answers[own].swapaxes(0, 1)
        found = (amounts @ by_drives.reshape(len(by_drives), -1)).reshape(len(drawn), -1, changes.width)
        carry(nodes, by_voltages, nodes, moved.reshape(len(drawn), -1, changes.width), nodes, found)
        carry(nodes, by_thevenin, nodes, _thevenin_slopes(tree, changes, maps, by_series, reached), nodes, found)
        slopes[:, :, first : some.stop] = found[:, :, : len(some)]
    return _ties_closed(circuit, watched, slopes) if len(own) > len(watched) else slopes


def _whole_vectors(count: int) -> int:
    return max(-(-count // _LANES), 1) * _LANES


def _state(circuit: Circuit, columns: Complexes) -> tuple[Complexes, Complexes]:
    """The voltages and the cells' currents, [node, 3, column], under drives [terminal or tie, column]."""
    voltage, current = (
        (each.reshape(-1, len(columns)) @ columns).reshape(len(each), 3, -1)
        for each in (circuit.open_voltage, circuit.open_current)
    )
    return voltage, current


def _column_slopes(
    circuit: Circuit, changes: Changes, voltage: Complexes, current: Complexes, reached: Integers | None = None
) -> tuple[Complexes, Complexes]:
    """Of the answers, [terminal or tie, column, pattern], and of the voltages, [node, 3, column, pattern]."""
    tree, unit = circuit.tree, circuit.tree.patterns.cells.unit
    fed, moved = np.zeros((2, len(voltage), voltage[0].size, changes.width), np.complex128)
    changes.add_currents(fed, unit, voltage, current)
    changes.add_voltages(fed, tree.beyond, voltage, current, -1.0)
    changes.add_voltages(moved, unit, voltage, current, 1.0)
    tree.sweep(fed, moved, reached)
    fed, moved = (each.reshape(*voltage.shape, changes.width) for each in (fed, moved))
    return circuit.open_answers(fed[0], moved), moved


def _thevenin_slopes(tree: Tree, changes: Changes, maps: _Maps, by_series: Complexes, reached: Integers) -> Complexes:
    """[node, folded entry, pattern]"""
    unit = tree.patterns.cells.unit
    beyond, moved = np.zeros((2, len(unit), len(_WEIGHTS), changes.width), np.complex128)
    changes.add_folded(beyond, "shunt", 1.0, unit, unit)
    changes.add_folded(beyond, "series", -1.0, tree.beyond, tree.beyond)
    changes.add_folded(moved, "series", 1.0, unit, by_series)
    changes.add_folded(beyond, "tap", 2.0, tree.beyond, unit)
    changes.add_folded(moved, "tap", 2.0, unit, tree.thevenin)
    sweep(tree.patterns.cells.parent, maps, beyond, moved, reached)
    return np.asarray(moved)


def _folded_maps(tree: Tree) -> _Maps:
    """What `sweep` needs to carry dY up as GᵀdY·G, and dZ down as G·dZ·Gᵀ less what dY beyond a cell takes off it."""
    down = folded_map(tree.fall, tree.fall)
    has_phase = tree.patterns.cells.has_phase[:, None]  # the others carry nothing, and a sweep skips zeros
    wired = has_phase[..., ROWS] & has_phase[..., COLUMNS]
    up = np.multiply(down.mT, _WEIGHTS[:, None] / _WEIGHTS * wired, order="C")
    return up, folded_map(-tree.own, 2 * tree.thevenin - tree.own), down


def _projections(amounts: Complexes, drawn: Complexes, answers: int) -> tuple[Complexes, Complexes]:
    """At each node, what turns the columns' voltages into the rows, and what so turns the folded impedance."""
    by_voltages = np.zeros((len(drawn), answers + 3, 3, amounts.shape[1]), np.complex128)
    by_voltages[:, np.arange(answers), :, np.arange(answers)] = -drawn
    by_voltages[:, answers + np.arange(3), np.arange(3)] = amounts[:, None]
    by_thevenin = np.zeros((len(drawn), answers + 3, len(_WEIGHTS)), np.complex128)
    by_thevenin[:, answers + np.arange(3)[:, None], FOLDED] = -drawn[:, None] / _WEIGHTS[FOLDED]
    return by_voltages.reshape(len(drawn), answers + 3, -1), by_thevenin


def _ties_closed(circuit: Circuit, watched: Integers, slopes: Complexes) -> Complexes:
    """The ties' rows go, and the currents that cancel them act on the rest."""
    ties = slice(len(watched), -3)
    closing = circuit.with_ties[circuit.size :, watched].T
    answers = slopes[:, : len(watched)] + closing @ slopes[:, ties]
    voltages = slopes[:, -3:] + circuit.by_ties @ slopes[:, ties]
    return np.concatenate((answers, voltages), axis=1)
