"""The random errors of a simulation."""

import numpy as np

from relay.model.settings.sim import SimTable


def random_stream(sim: SimTable, purpose: str) -> np.random.Generator:
    """One for each purpose, so that switching one error on leaves the others as they were."""
    return np.random.default_rng([sim.seed, *purpose.encode()])


def factor_within(random: np.random.Generator, limit_pct: float) -> float:
    return max(1 + random.uniform(-1, 1) * limit_pct / 100, 0.01)
