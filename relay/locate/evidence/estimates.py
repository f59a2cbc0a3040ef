"""A method's few places as a witness: each line is held against the place that is nearest along the lines."""

import math
from collections.abc import Sequence

import numpy as np

from relay.circuit.cells import Cells
from relay.locate.estimator.witness import Witness
from relay.locate.finding import Estimate
from relay.model.arrays import Floats, Integers
from relay.model.belief import Belief
from relay.model.doubts import noise
from relay.model.shot import FaultType
from relay.signals.components import faulted_phases

_ROUNDING, _ROUNDING_M = noise("rounding"), 0.01


def from_estimates(
    cells: Cells, estimates: Sequence[Estimate], fault_type: FaultType | None, learnt: Belief
) -> Witness:
    named = dict.fromkeys(doubt for estimate in estimates for doubt in estimate.errors_m)
    shared = tuple(doubt for doubt in named if doubt.span != "shot")
    own = tuple(doubt for doubt in named if doubt.span == "shot")
    errors_m = np.array(
        [[each.errors_m.get(doubt, 0.0) for doubt in (*shared, *own)] + [_ROUNDING_M] for each in estimates]
    )
    nearest, miss_m = _nearest(cells, estimates)

    # Past a change of conductor, the same errors reach further or less far than they do at the place itself.
    sides_m = np.abs([np.subtract(each.interval_m, each.distance_m) for each in estimates]) / 2
    reach = (sides_m + _ROUNDING_M) / (np.array([each.sigma_m for each in estimates])[:, None] + _ROUNDING_M)
    stretch = reach[nearest, (miss_m.sum(axis=1) > 0) * 1]
    errors_m = errors_m[nearest] * stretch[:, None]
    learnt_m = errors_m[:, : len(shared)] @ np.array([learnt.means.get(doubt, 0.0) for doubt in shared])

    possible = cells.has_phase[cells.lines][:, faulted_phases(fault_type) if fault_type else []].all(axis=1)
    ohm = np.array([math.nan if each.resistance_ohm is None else each.resistance_ohm for each in estimates])
    return Witness(
        residual=(miss_m + learnt_m[:, None])[:, :, None],
        lines=np.flatnonzero(possible),
        shared_doubts=shared,
        shared=errors_m[possible, None, : len(shared)],
        own_doubts=(*own, _ROUNDING),
        own=errors_m[possible, None, len(shared) :],
        log_weight=np.where(possible, -np.array([each.doubt for each in estimates])[nearest] / 2, -np.inf),
        free=np.zeros((len(nearest), 1, 0)),
        resistances_ohm=np.zeros((len(nearest), 2, 0)),
        told_ohm=np.repeat(ohm[nearest, None], 2, axis=1),
    )


def _nearest(cells: Cells, estimates: Sequence[Estimate]) -> tuple[Integers, Floats]:
    """For each line, its estimate; and by how much each of its ends lies beyond that, [line, end]."""
    parents, start_m, end_m = cells.parent.tolist(), cells.start_m.tolist(), cells.end_m.tolist()
    at_node, within = [(math.inf, 0)] * len(cells), dict[int, int]()
    for number, estimate in sorted(enumerate(estimates), key=lambda pair: -pair[1].doubt):
        cell = cells.holding(estimate.segment, estimate.distance_m)
        within[cell] = number
        for node, at_m in ((parents[cell], start_m[cell]), (cell, end_m[cell])):
            at_node[node] = min(at_node[node], (abs(estimate.distance_m - at_m), number))
    every = range(1, len(cells))
    for cell in reversed(every):
        apart_m, number = at_node[cell]
        at_node[parents[cell]] = min(at_node[parents[cell]], (apart_m + end_m[cell] - start_m[cell], number))
    for cell in every:
        apart_m, number = at_node[parents[cell]]
        at_node[cell] = min(at_node[cell], (apart_m + end_m[cell] - start_m[cell], number))

    apart_m, numbers = np.array(at_node).T
    above, length_m = cells.parent, cells.end_m - cells.start_m
    from_above = apart_m[above] <= apart_m
    nearest = np.where(from_above, numbers[above], numbers).astype(np.int64)
    miss_m = np.where(from_above, apart_m[above], -apart_m - length_m)
    for cell, number in within.items():
        nearest[cell], miss_m[cell] = number, start_m[cell] - estimates[number].distance_m
    return nearest[cells.lines], np.column_stack((miss_m, miss_m + length_m))[cells.lines]
