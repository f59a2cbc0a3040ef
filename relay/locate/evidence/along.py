"""The two errors that simply move a fault along its line: what the model leaves out, and each line's own values."""

import math
from functools import lru_cache

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.kinds import POOLS, QUANTITIES, kinds_of
from relay.locate.estimator.witness import amid_lines
from relay.locate.finding import model_sigma_m
from relay.model.arrays import Floats
from relay.model.doubts import MODEL, SIGMA_PER_LIMIT, Doubt

ALONG_THE_LINE = (MODEL, Doubt(QUANTITIES["x1"], "each line's own", "fault"))
# Spacings and lengths vary along a kind of conductor by this share of its tolerance, over this share of the feeder.
_OWN_SHARE, _EVEN_SHARE_OF_FEEDER = 0.2, 0.05


def moved_along(cells: Cells, residual: Floats) -> Floats:
    """The slopes by ALONG_THE_LINE, [line, row, doubt], of a witness's residual."""
    per_m = (residual[:, 1] - residual[:, 0]) / (cells.end_m - cells.start_m)[cells.lines, None]
    return np.asarray(per_m[:, :, None] * _along_m(cells)[:, None])


@lru_cache(maxsize=4)
def _along_m(cells: Cells) -> Floats:
    """[line, doubt]"""
    feeder, kinds = cells.feeder, kinds_of(cells.feeder)
    length_m = cells.end_m - cells.start_m
    ohm = np.abs(np.trace(cells.line_ohm, axis1=1, axis2=2)) / cells.has_phase.sum(axis=1)
    # In a pool, conductors of several kinds stand behind one doubt, and each has its whole tolerance to itself.
    shares = np.array([1.0 if name in POOLS else _OWN_SHARE for name in kinds.names])
    share = shares[np.append(kinds.of_segment, 0)[cells.segment]]
    squares = (share * ohm) ** 2 / np.maximum(length_m, 1e-9) * _EVEN_SHARE_OF_FEEDER * feeder.length_m
    sigma_ohm = feeder.accuracy.z1_pct / 100 * SIGMA_PER_LIMIT * np.sqrt(amid_lines(cells, cells.summed(squares)))
    own_m = np.minimum(sigma_ohm / (ohm / np.maximum(length_m, 1e-9))[cells.lines], feeder.length_m / math.sqrt(12))
    return np.column_stack((np.full(len(own_m), model_sigma_m(feeder)), own_m))
