"""Which fuse a fault on each line would blow. Where the settings list none, any lateral may have one at its start."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

import numpy as np

from relay.circuit.cells import cells_of
from relay.locate.estimator.fit import Fit
from relay.locate.estimator.witness import Witness
from relay.model.belief import Belief
from relay.model.feeder import Feeder, Segment
from relay.model.result import Result

# The logarithms of two chances: that a listed fuse holds while the next one upstream blows, and that the line opened
# where no fuse is known, as when it burns through.
_HOLDS, _UNKNOWN = math.log(0.05), math.log(0.01)


def behind_fuses(feeder: Feeder, opening: Witness, learnt: Belief) -> Witness:
    """From a witness of where the feeder opened, one of where the fault is: each line takes its likeliest fuse."""
    cells = cells_of(feeder)
    every = np.arange(len(cells.lines))
    fits = np.logaddexp.reduce(Fit(cells, [opening], learnt).log_likelihood(every, np.full(len(every), 0.5)))
    line_of, fused = dict(zip(cells.lines.tolist(), every.tolist(), strict=True)), _fused(feeder)
    passing = _HOLDS if _listed(feeder) else 0.0
    segments, parents = cells.segment.tolist(), cells.parent.tolist()
    # For each cell: whether a fuse waits for the first line after it; and the best one so far, with its prior.
    waiting, best = [False] * len(cells), [(-math.inf, 0, 0.0)] * len(cells)
    chosen, prior = every.copy(), np.full(len(every), _UNKNOWN)
    for cell in range(1, len(cells)):
        parent, line = parents[cell], line_of.get(cell)
        waiting[cell] = waiting[parent] or (segments[cell] != segments[parent] and segments[cell] in fused)
        best[cell] = score, at, passed = best[parent]
        if line is not None:
            if waiting[cell]:
                best[cell] = score, at, passed = max((score + passing, at, passed + passing), (fits[line], line, 0.0))
                waiting[cell] = False
            if score > fits[line] + _UNKNOWN:
                chosen[line], prior[line] = at, passed
    shared, own = opening.slopes_on(chosen[opening.lines])
    return replace(
        opening, residual=opening.residual[chosen], shared=shared, own=own, log_weight=opening.log_weight + prior
    )


def fuse_of(feeder: Feeder, result: Result) -> str | None:
    """The one that guards most of the probability. A fuse that is not listed is named after its lateral."""
    chances, fused = defaultdict[Segment, float](float), _fused(feeder)
    for stretch in result.patrol:
        if guards := [each for each in feeder.route_to(feeder.by_name[stretch.segment]) if each.index in fused]:
            chances[guards[-1 if _listed(feeder) else 0]] += stretch.probability
    for guard, chance in chances.items():
        if chance > 0.5:
            return guard.switch.name if guard.switch and guard.switch.kind == "fuse" else guard.name
    return None


@lru_cache(maxsize=4)
def _listed(feeder: Feeder) -> frozenset[int]:
    return frozenset(each.index for each in feeder.segments if each.switch and each.switch.kind == "fuse")


@lru_cache(maxsize=4)
def _fused(feeder: Feeder) -> frozenset[int]:
    """The segments that start at a fuse."""
    main_line = {each.index for each in feeder.route_to(feeder.far_end)}
    branches = np.bincount([each.parent + 1 for each in feeder.segments])
    laterals = (each.index for each in feeder.segments if each.index not in main_line and branches[each.parent + 1] > 1)
    return _listed(feeder) or frozenset(laterals)
