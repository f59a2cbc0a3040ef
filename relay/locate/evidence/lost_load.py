"""One phase is open somewhere, so the head supplies that phase only with what lies before the opening.

That holds whatever the loads beyond make of their two phases, and whether or not their end touches the earth.
An opening is a voltage in series that stops the current there: a correction of rank one on the healthy solution.
"""

import numpy as np

from relay.circuit.solution import Circuit
from relay.locate.estimator.uncertain import in_parts
from relay.locate.estimator.witness import Witness
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.statement import Statement, drives_of, only_on
from relay.locate.finding import NotApplicableError
from relay.model.arrays import Complexes, Floats
from relay.model.doubts import LOAD, LOAD_BEHAVIOUR, MODEL, SIGMA_PER_LIMIT

# One point's load on one phase differs from its share by this much at least, and its power factor by this angle.
_LEAST_SPREAD, _POINT_ANGLE_RAD = 0.08, 0.1
_ALIKE = 0.3  # of that spread is common to a neighbourhood, however many customers it has
# Motors beyond the opening hold up the open phase's voltage, which impedances would let fall.
_BEYOND_SIGMA = 0.4
_INFIDELITY, _IN_A_LOOP = 0.01, 0.15  # of the lost current
_TIE_OHM = 1e-6


def lost_load(healthy: Healthy, head: Head, phase: int, *, floating: bool, moved_share: float) -> Witness:
    """`floating` says that neither end touches the earth. `moved_share` of the other load may have come or gone."""
    circuit, cells = healthy.circuit, healthy.scene.patterns.cells
    combined = _combinations(head, phase, floating=floating)
    weights = combined @ head.recorder.currents.weights  # [row, phase]
    reading, drives = healthy.reading(faulted=True), drives_of(healthy, faulted=True)
    width = len(healthy.tally)

    through = (circuit.open_current[cells.lines, phase] @ circuit.with_ties).astype(np.complex128)  # [line, terminal]
    reach = through[:, :3] @ weights.T / _loop_s(circuit, phase)[:, None]  # of the stopped current, to each row
    stopped_a = through @ drives.value
    whole = drives.through(weights @ circuit.terminals[:3]) + reading.seen.through(combined)
    residual = whole.value + reach * stopped_a[:, None]

    by_amounts, drawn_a = _by_amounts(healthy, drives.value, phase)
    amounts = healthy.amounts.widened(width)
    slopes = whole.widened(width) + weights @ healthy.answer_slopes[:3] @ amounts
    slopes = slopes + reach[:, :, None] * (through @ drives.widened(width) + by_amounts @ amounts)[:, None]
    statement = Statement(
        healthy, np.repeat(in_parts(residual, 1)[:, None], 2, axis=1), in_parts(slopes, 1), only_on(cells, [phase])
    )

    def doubt(group: str, name: str, errors: Complexes) -> None:
        statement.doubt(group, name, in_parts(errors, 1))

    spread = max(head.feeder.accuracy.load_pct / 100 * SIGMA_PER_LIMIT, _LEAST_SPREAD)
    share_a = _share_sigma_a(healthy, drawn_a, phase)
    doubt(LOAD, "beyond", (reach * share_a[:, None])[:, :, None] * [spread, 1j * _POINT_ANGLE_RAD])
    lost_a = np.abs(reach * stopped_a[:, None])
    each_way = np.hstack((np.eye(len(weights)), 1j * np.eye(len(weights))))
    others_a = np.where(weights.sum(axis=1) == 0, lost_a[:, :1] / 2, lost_a) * (np.arange(len(weights)) > 0)
    doubt(LOAD_BEHAVIOUR, "beyond", _BEYOND_SIGMA * others_a[:, :, None] * each_way)
    infidelity = _IN_A_LOOP if head.feeder.loops or head.feeder.far_source else _INFIDELITY
    doubt(MODEL.group, "opening", (infidelity * lost_a[:, :1] + reading.floor[0])[:, :, None] * each_way)
    moved_a = moved_share * (drawn_a.sum(axis=0) @ weights.T)[:, None] * [1, 0.5j]
    doubt(LOAD_BEHAVIOUR, "meanwhile", np.broadcast_to(moved_a, (len(residual), *moved_a.shape)))
    return statement.witness()


def _combinations(head: Head, phase: int, *, floating: bool) -> Floats:
    """[row, sensor]. First the open phase's current.

    With no healthy cycle, the difference of the other two tells the load's level. The current to earth tells how
    much capacitance or earthed load lies beyond an end that floats.
    """
    currents, each = head.recorder.currents, np.eye(3)
    if np.abs(currents.unseen[phase]).max(initial=0) > 1e-9:
        raise NotApplicableError("it needs the current of the open phase, which was not measured")
    wanted = [each[phase]] + [each[phase - 1] - each[phase - 2]] * (head.recorder.before is None)
    rows = [row @ np.linalg.pinv(currents.weights) for row in wanted if np.abs(row @ currents.unseen).sum() < 1e-9]
    residual = (currents.weights == 1).all(axis=1)
    if floating and residual.any() and head.feeder.earthing != "solid" and not head.recorder.voltages.unseen.size:
        rows.append(residual * 1.0)
    return np.array(rows)


def _loop_s(circuit: Circuit, phase: int) -> Complexes:
    """[line]: the current that one volt in series with this phase drives through it."""
    tree, own = circuit.tree, circuit.size
    lines = tree.patterns.cells.lines
    beyond = tree.beyond[lines, phase]
    siemens = beyond[:, phase] - np.einsum("li,lij,lj->l", beyond, tree.thevenin[lines], beyond)
    ties_ohm = circuit.open_answers(-circuit.open_current[0], circuit.open_voltage)[own:, own:]
    by_ties = circuit.open_current[lines, phase, own:]
    siemens += (by_ties @ np.linalg.inv(ties_ohm + _TIE_OHM * np.eye(len(ties_ohm))) * by_ties).sum(axis=1)
    return np.asarray(siemens + 1e-15)


def _by_amounts(healthy: Healthy, drives: Complexes, phase: int) -> tuple[Complexes, Complexes]:
    """What each pattern adds to the current through each line, [line, pattern]; and each node's load, [node, 3]."""
    patterns, circuit = healthy.scene.patterns, healthy.circuit
    pattern, cell, matrix = patterns.entries["shunt"]
    drawn = np.zeros((len(patterns.cells), 3, len(patterns)), np.complex128)
    drawn[cell, :, pattern] = np.matvec(matrix, (circuit.voltage @ drives)[cell])
    loads = patterns.named("load") + patterns.named("band")
    load_a = drawn[:, :, loads] @ healthy.amounts.value[loads]
    circuit.tree.sweep(drawn, np.zeros_like(drawn))
    return drawn[patterns.cells.lines, phase], np.vecmat(load_a.conj(), circuit.voltage[:, :, :3])


def _share_sigma_a(healthy: Healthy, load_a: Complexes, phase: int) -> Complexes:
    """[line]: the error of the load beyond it, if each point's were off by its own size and their sum were known."""
    cells, own_a = healthy.scene.patterns.cells, load_a[:, phase]
    size_a = np.abs(own_a)
    beyond = np.column_stack((size_a, size_a**2))
    for cell, parent in zip(range(len(cells) - 1, 0, -1), cells.parent[:0:-1].tolist(), strict=True):
        beyond[parent] += beyond[cell]
    (total_a, total_squares), (beyond_a, squares) = beyond[0], beyond[cells.lines].T
    share = beyond_a / (total_a + 1e-12)
    variance = squares * (1 - share) ** 2 + np.maximum(total_squares - squares, 0) * share**2
    at_head = np.sqrt(variance + (_ALIKE * beyond_a * (1 - share)) ** 2) * np.exp(1j * np.angle(own_a.sum()))
    return np.asarray(at_head / np.maximum(np.abs(healthy.circuit.voltage[cells.lines, phase, :3]).max(axis=1), 1e-9))
