"""What each doubt about the feeder does to the spectrum of u_f − R_f·i_f."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hal.jit import vector_kernel
from relay.locate.line.network import LINE, Lines, look_ahead, probe, walk
from relay.locate.line.trials import NUDGE, ZERO_MODE, Constants, Trials, fill
from relay.model.arrays import Complexes, Flags, Floats
from relay.signals.arithmetic import scaled


class Spot(NamedTuple):
    """Where a fault is thought to be, and its resistance."""

    segment: int
    past_m: float
    resistance_ohm: float


def line_errors(
    trials: Trials, mode: int, s: Complexes, load_scale: Complexes, head: Complexes, spots: Sequence[Spot]
) -> Complexes:
    """[spot, cause, frequency] in one mode. `load_scale` is [trial, frequency]; `head` [U or I, mode, frequency]."""
    count, found = len(trials.feeder.segments), np.empty((len(spots), *load_scale.shape), np.complex128)
    work = np.empty(count, LINE), np.zeros(count, np.bool_), np.empty((count, 2), np.complex128)
    _carry_each(trials.constants, mode, s, load_scale, head, np.array(spots, np.float64), *work, found)
    changes: Complexes = (found[:, 1:] - found[:, :1]) * (1 / NUDGE)
    return changes


@vector_kernel
def _carry_each(
    constants: Constants,
    mode: int,
    s: Complexes,
    load_scale: Complexes,
    head: Complexes,
    spots: Floats,
    tree: Lines,
    passive: Flags,
    flow: Complexes,
    found: Complexes,
) -> None:
    """One tree at a time: a Network of every trial at every frequency would take megabytes."""
    fault_share = 3.0 if mode == ZERO_MODE else 0.0  # i_f is three times the zero mode's excess current
    for trial in range(len(load_scale)):
        for n in range(len(s)):
            fill(tree, constants, trial, mode, s[n], load_scale[trial, n])
            voltage = head[0, mode, n]
            walk(tree, passive, voltage, head[1, mode, n] - look_ahead(tree) * voltage, flow)
            for spot in range(len(spots)):
                k, past_m, resistance_ohm = int(spots[spot, 0]), spots[spot, 1], spots[spot, 2]
                voltage, excess, _ = probe(tree[k], flow[k], past_m)
                found[spot, trial, n] = voltage - scaled(excess, fault_share * resistance_ohm)
