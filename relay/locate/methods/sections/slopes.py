"""The exact derivatives of one fault's three readings, by the circuit's patterns and by the supply."""

from typing import NamedTuple

import numpy as np

from relay.circuit.sensitivities import answer_slopes
from relay.circuit.solution import HEAD_TERMINALS, Circuit
from relay.circuit.windings import OTHER_SEQUENCES, POSITIVE_SEQUENCE, ZERO_SEQUENCE
from relay.locate.methods.sections.earth_fault import FAR, Line, Supply, positive_sequence
from relay.model.arrays import Floats

_PLACE = 6  # the first of the fault's terminals


class Slopes(NamedTuple):
    """Of the logarithms of I1, U1 and U2, which are the first axis."""

    readings: Floats
    by_pattern: Floats  # a load's amount counts as a share of today's
    by_load: Floats  # by the logarithm of the whole load, and by its angle
    by_supply: Floats  # by the logarithms of the voltage, the source's impedance and the admittance to earth
    load_for_pattern: Floats  # [2, pattern]: the change of the whole load that undoes each one's at the head


def reading_slopes(line: Line, supply: Supply, distance_m: float, phase: int, resistance_ohm: float) -> Slopes:
    """The positive-sequence voltage before the fault is held, as the supply has it."""
    nodes, weights = line.between(np.array([distance_m]))
    place = np.zeros_like(line.far_port)
    place[nodes[:, 0]] = weights[:, :, None] * np.eye(3)
    circuit, fault, patterns = Circuit(line.circuit.tree, [line.far_port, place]), _PLACE + phase, line.patterns
    terminals = circuit.terminals
    head_ohm, healthy_v = supply.at_head(-terminals[HEAD_TERMINALS, HEAD_TERMINALS])
    share = terminals[fault, HEAD_TERMINALS]
    loop_ohm = terminals[fault, fault] + share @ head_ohm @ share + resistance_ohm
    fault_a = share @ healthy_v / loop_ohm
    healthy, drives = np.zeros((2, len(terminals)), np.complex128)
    healthy[HEAD_TERMINALS] = healthy_v
    drives[HEAD_TERMINALS], drives[fault] = healthy_v - head_ohm @ share * fault_a, -fault_a

    # Each column is a change: first of the answers with the drives held, and of the current that the supply feeds.
    before, during = (answer_slopes(circuit, each) for each in (healthy, drives))
    loads = patterns.named("load")
    for answers in before, during:
        answers[:, loads + patterns.named("band")] *= line.load
    whole = [each[:, loads].sum(axis=1, keepdims=True) * [1, 1j] for each in (before, during)]
    before, during = (
        np.hstack((each, own, np.zeros((len(each), 2)))) for each, own in zip((before, during), whole, strict=True)
    )
    fed = during[HEAD_TERMINALS] - POSITIVE_SEQUENCE @ before[HEAD_TERMINALS]
    to_earth_s = supply.earthing_s - terminals[HEAD_TERMINALS, HEAD_TERMINALS].sum() / 3
    fed[:, -2] = OTHER_SEQUENCES @ (drives[HEAD_TERMINALS] - healthy_v) / supply.source_ohm
    fed[:, -1] = -to_earth_s * ZERO_SEQUENCE @ drives[HEAD_TERMINALS]

    moved = np.zeros_like(during)
    moved[fault] = -(during[fault] + share @ head_ohm @ fed) / loop_ohm
    moved[HEAD_TERMINALS] = head_ohm @ (fed + share[:, None] * moved[fault])
    values, changes = (
        np.array([answers[phase], own[phase], answers[FAR + phase]])
        for answers, own in ((terminals @ drives, drives), (terminals @ moved + during, moved))
    )
    slopes, drawn, count = (changes / values[:, None]).real, positive_sequence(before[HEAD_TERMINALS]), len(patterns)
    undone = -drawn[:count] / (drawn[count] or np.inf)
    by_supply = np.column_stack((np.ones(3), slopes[:, -2:]))
    return Slopes(
        np.abs(values), slopes[:, :count], slopes[:, count:-2], by_supply, np.array([undone.real, undone.imag])
    )
