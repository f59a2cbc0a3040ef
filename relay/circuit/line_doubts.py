"""The lasting doubts about the lines, as amounts of the circuit's patterns."""

from functools import lru_cache

import numpy as np

from relay.circuit.kinds import QUANTITIES, kinds_of, limit_pct
from relay.circuit.patterns import Patterns
from relay.model.arrays import Floats
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder


def shares_of(feeder: Feeder, quantity: str) -> dict[Doubt, Floats]:
    """By what share one standard deviation of each doubt raises a quantity: in each kind, or a capacitance in all."""
    limit = limit_pct(feeder, quantity)
    if quantity[0] != "c":
        return kinds_of(feeder).doubts(quantity, limit)
    return {Doubt(QUANTITIES[quantity], quantity, "lasting"): np.array([limit / 100 * SIGMA_PER_LIMIT])}


@lru_cache(maxsize=4)
def line_doubts(patterns: Patterns) -> dict[Doubt, Floats]:
    """The amount of each pattern that one standard deviation of each doubt adds."""
    each, feeder = np.eye(len(patterns)), patterns.cells.feeder
    return {
        doubt: shares @ each[patterns.named(quantity)]
        for quantity in QUANTITIES
        if patterns.named(quantity)
        for doubt, shares in shares_of(feeder, quantity).items()
    }
