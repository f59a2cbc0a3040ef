"""Both ends' phasors, each carried along the route as if the line were sound up to there."""

from dataclasses import dataclass

import numpy as np

from relay.circuit.solution import Circuit
from relay.locate.evidence.recorder import Recorder
from relay.locate.methods.ends.nested_division import Line
from relay.model.arrays import Complexes
from relay.signals.components import TO_PHASES, sequences_of_both

# The states that are carried: the change of the positive and of the negative sequence, and the load before it.
CHANGES, BEFORE = slice(0, 2), 2
_SEQUENCES = TO_PHASES[:, [1, 2, 1]]


@dataclass(frozen=True, slots=True, eq=False)
class Carried:
    """Currents are [state], and flow into the line."""

    line: Line
    near_a: Complexes
    arriving_a: Complexes  # what the near end's current would leave at the far end, on its way out of the line
    far_a: Complexes
    line_ohm: float  # in the positive sequence


def carried(circuit: Circuit, near: Recorder, far: Recorder) -> Carried:
    """The circuit ends at the far recorder, which is its one port."""
    cells = circuit.tree.patterns.cells
    route = cells.route_to(cells.parent[cells.far_link])
    (near_v, near_a), (far_v, far_a) = _states(near), _states(far)
    from_head = circuit.voltage[route, :, :3]
    share, back = _by_state(from_head), _by_state(from_head.mT)
    own_ohm, transfer_ohm = _by_state(circuit.thevenin[route]), _by_state(circuit.voltage[route, :, 3:6])
    excess_a = (near_a + _by_state(circuit.terminals[:3, :3]) * near_v) / back
    from_far_v = (far_v - transfer_ohm[-1] * far_a) * share / share[-1] + transfer_ohm * far_a
    line = Line(cells.end_m[route], share * near_v - own_ohm * excess_a, from_far_v)
    return Carried(line, near_a, excess_a[-1], far_a, float(abs(own_ohm[-1, 0])))


def _states(recorder: Recorder) -> tuple[Complexes, Complexes]:
    before = 0 * recorder.during if recorder.before is None else recorder.before
    voltage, current = (
        np.append(change[1:], earlier[1])
        for change, earlier in zip(sequences_of_both(recorder.during - before), sequences_of_both(before), strict=True)
    )
    return voltage, current


def _by_state(matrices: Complexes) -> Complexes:
    """[..., state]: what each matrix does to that state's sequence."""
    return np.asarray((_SEQUENCES.conj() * (matrices @ _SEQUENCES)).sum(axis=-2) / 3)
