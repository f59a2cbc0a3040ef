"""Two phases touch the earth at two places of this feeder. Each foot is a resistance.

One foot's voltage depends on the other's place, through the line that their currents share. So the other is tried
at a fixed number of places, each is weighed by its own balance, and this foot's balance is averaged over them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relay.circuit.solution import Circuit
from relay.locate.estimator.witness import Witness, amid_lines
from relay.locate.evidence.contacts import Drawn, balance, resistive
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.statement import route_ohm
from relay.locate.finding import NotApplicableError, model_sigma_m
from relay.model.arrays import Complexes, Floats, Integers

_MOST_PLACES = 128
_OTHER_FOOT = "the place of the other foot"
_WILD, _WILD_SCALE = 0.01, 3.0  # the chance of errors so many times the tolerances
_RESISTIVE_SHARE = 2.0  # a resistance is this many times less sure than a reactance


@dataclass(frozen=True, slots=True, eq=False)
class _Trial:
    """The other foot is at one place, and this one at each node."""

    weight: Floats
    own: Complexes  # [node, 1 + doubt]: this foot's balance
    other: Floats  # the same for the other's reactive part
    ohm: Floats
    size_a: Floats


def one_of_two_feet(healthy: Healthy, head: Head, phase: int, other: int, arc_v: float) -> Witness:
    drawn = Drawn.on(healthy, head, [phase, other])
    nodes = len(drawn.voltage)
    total, own = np.full(nodes, 1e-300), np.zeros(drawn.voltage[:, 0].shape, np.complex128)
    others, sizes, moments = np.zeros(own.shape), np.zeros((2, nodes)), np.zeros((4, nodes))
    for trial in _trials(drawn, phase, other, arc_v):
        mine, its = trial.own[:, 0].imag, trial.other[:, 0]
        total += trial.weight
        own += trial.weight[:, None] * trial.own
        others += trial.weight[:, None] * trial.other
        sizes += trial.weight * np.array([trial.ohm, trial.size_a])
        moments += trial.weight * np.array([mine**2, mine * its, its**2, (trial.ohm * trial.size_a) ** 2])
    own, others, (ohm, size_a), moments = own / total[:, None], others / total[:, None], sizes / total, moments / total

    # An error that moves the other foot moves this one with it, as far as their balances go together.
    mine, its = own[:, 0].imag, others[:, 0]
    together, its_variance = moments[1] - mine * its, np.maximum(moments[2] - its**2, 0)
    follows = np.clip(together / (its_variance + 1e-9), -1, 1)
    left = moments[0] - mine**2 - 2 * follows * together + follows**2 * its_variance
    statement = drawn.statement(phase, own - 1j * follows[:, None] * others, np.log(total))
    spread_v = np.sqrt(np.maximum(np.column_stack((moments[3] - (ohm * size_a) ** 2, left)), 0))
    statement.doubt(_OTHER_FOOT, "part", amid_lines(statement.cells, spread_v)[:, :, None] * np.eye(2))
    return resistive(statement, phase, ohm, size_a, arc_v)


def _trials(drawn: Drawn, phase: int, other: int, arc_v: float) -> Iterator[_Trial]:
    """`drawn` has both feet at one node. Moving one away is a correction of rank two."""
    healthy, circuit = drawn.faulted.healthy, drawn.faulted.circuit
    patterns, each = healthy.scene.patterns, np.eye(3)
    cells, both = patterns.cells, [phase, other]
    mutual = np.zeros(drawn.voltage[:, 0].shape, np.complex128)  # the slopes of the route's mutual impedance
    mutual[:, 1 : 1 + drawn.tallied] = route_ohm(patterns, each[:, [phase]], each[:, [other]])[
        :, 0, 0
    ] @ healthy.amounts.widened(drawn.tallied)
    to_head, ohm = circuit.voltage[:, both][:, :, both].mT, circuit.thevenin[:, both][:, :, both]
    at_head_a = np.matvec(to_head, drawn.current[:, :, 0])
    unfaulted_v = drawn.voltage[:, :, 0] + np.matvec(ohm, drawn.current[:, :, 0])
    for place, stands_for_m in zip(*_places(drawn, other), strict=True):
        port = np.zeros((len(cells), 3, 1))
        port[place, other] = 1
        between_ohm = Circuit(circuit.tree, [port]).voltage[:, phase, -1]
        route = cells.route_to(place)
        on_route = np.zeros(len(cells))
        on_route[route] = 1
        shared = mutual[route[cells.summed(on_route).astype(np.int64)]]

        (a, c), (b, d) = to_head[:, :, 0].T, to_head[place, :, 1]
        one_a, two_a = (at_head_a @ [d, -b], a * at_head_a[:, 1] - c * at_head_a[:, 0]) / (a * d - b * c + 1e-12)
        one_v = drawn.voltage[:, 0] + (mutual - shared) * two_a[:, None]
        two_v = drawn.voltage[place, 1] + (mutual[place] - shared) * one_a[:, None]
        one_v[:, 0] = unfaulted_v[:, 0] - ohm[:, 0, 0] * one_a - between_ohm * two_a
        two_v[:, 0] = unfaulted_v[place, 1] - ohm[place, 1, 1] * two_a - between_ohm * one_a
        currents = drawn.current.copy()
        currents[:, 0, 0], currents[:, 1, 0] = one_a, two_a
        (own, own_ohm), (its, its_ohm) = balance(one_v, currents[:, 0]), balance(two_v, currents[:, 1])

        per_m_v = np.abs(cells.line_ohm[place, other, other].imag * two_a) / (cells.end_m - cells.start_m)[place]
        variance = (its[:, 1:].imag ** 2).sum(axis=1) + arc_v**2 + 1e-9
        variance += per_m_v**2 * (model_sigma_m(cells.feeder) ** 2 + (stands_for_m / 2) ** 2)
        misfit = (its[:, 0].imag ** 2 + (np.minimum(its_ohm, 0) * np.abs(two_a) / _RESISTIVE_SHARE) ** 2) / variance
        likelihood = np.exp(-misfit / 2) + _WILD / _WILD_SCALE / (1 + misfit / _WILD_SCALE**2 / 4) ** 4
        yield _Trial(stands_for_m * likelihood / np.sqrt(variance), own, its.imag, own_ohm, np.abs(one_a))


def _places(drawn: Drawn, phase: int) -> tuple[Integers, Floats]:
    """Nodes spread evenly over the lines that have this phase, and the length that each stands for."""
    cells = drawn.faulted.circuit.tree.patterns.cells
    lines = cells.lines[cells.has_phase[cells.lines, phase]]
    if not len(lines):
        raise NotApplicableError("it needs a line that has the other foot's phase")
    length_m = (cells.end_m - cells.start_m)[lines]
    if len(lines) <= _MOST_PLACES:
        return lines, length_m
    step_m = length_m.sum() / _MOST_PLACES
    nearest = np.searchsorted(length_m.cumsum(), np.arange(0.5, _MOST_PLACES) * step_m)
    places, counts = np.unique(lines[nearest], return_counts=True)
    return places, counts * step_m
