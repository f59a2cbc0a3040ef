"""Unbroken runs of true flags."""

import numpy as np

from relay.model.arrays import Flags, Integers


def run_edges(flags: Flags) -> tuple[Integers, Integers]:
    """Their starts, and their stops."""
    padded = np.concatenate(([False], flags, [False]))
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The start and the stop of each."""
    starts, stops = run_edges(flags)
    return list(zip(starts.tolist(), stops.tolist(), strict=True))
