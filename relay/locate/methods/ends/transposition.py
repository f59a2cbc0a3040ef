"""What sequence values leave out: between its transpositions, a line couples one pair of phases less than the rest.

On a flat tower the outer wires are twice as far apart as the others, which takes 0.2·ln 2 mH/km off their mutual
inductance. Which phase is in the middle is not known, and may change from one third of the line to the next.
"""

import math
from dataclasses import replace

import numpy as np

from relay.circuit.cells import Cells
from relay.locate.estimator.uncertain import in_pairs
from relay.locate.estimator.witness import Witness, amid_lines
from relay.model.arrays import Complexes
from relay.model.doubts import Doubt

TRANSPOSITION = "the line's transposition"
_OUTER_PAIR_H_M = 2e-7 * math.log(2)
_STRETCHES = 3
# [middle phase, phase, phase]: the mutual inductances less their mean, as shares of that figure.
_ARRANGEMENTS = (1 - np.eye(3)) * (1 / 3 - (1 - np.eye(3))[:, :, None] * (1 - np.eye(3))[:, None, :])


def with_transposition(witness: Witness, cells: Cells, near_a: Complexes, far_a: Complexes) -> Witness:
    """The witness's last complex rows are the far voltages. Each end's change of current flows up to the fault."""
    feeder = cells.feeder
    if not feeder.model_pct:
        return witness
    route = cells.route_to(cells.far_link)
    mutual = cells.line_ohm[route][:, [0, 1, 2], [1, 2, 0]]
    is_overhead = np.array([not each.conductor.is_cable for each in feeder.segments])[cells.segment[route]]
    unknown = is_overhead & np.isclose(mutual, mutual[:, :1], rtol=1e-6, atol=0).all(axis=1)
    edges_m = np.linspace(0, feeder.far_end.end_m, _STRETCHES + 1)
    start_m, end_m = (np.clip(at_m[route, None], edges_m[:-1], edges_m[1:]) for at_m in (cells.start_m, cells.end_m))
    within_m = np.zeros((len(cells), _STRETCHES))
    within_m[route] = (end_m - start_m) * unknown[:, None]
    near_m = amid_lines(cells, cells.summed(within_m), witness.lines)[:, :, None]
    amp_m = near_m * near_a - (within_m.sum(axis=0)[:, None] - near_m) * far_a
    ohm_m = 2j * math.pi * feeder.frequency_hz * _OUTER_PAIR_H_M * _ARRANGEMENTS / math.sqrt(3)
    errors_v = np.zeros((len(amp_m), witness.own.shape[1] // 2, 3 * _STRETCHES), np.complex128)
    errors_v[:, -3:] = np.einsum("mpq,lsq->lpsm", ohm_m, amp_m).reshape(len(amp_m), 3, 3 * _STRETCHES)
    return replace(
        witness,
        own_doubts=(*witness.own_doubts, *(Doubt(TRANSPOSITION, str(k)) for k in range(3 * _STRETCHES))),
        own=np.concatenate((witness.own, in_pairs(errors_v)), axis=2),
    )
