"""Symmetrical components of arrays of phasors."""

import numpy as np

from relay.model.arrays import Complexes
from relay.model.shot import FaultType
from relay.signals.sequences import BALANCED

# [phase, sequence]: the phases from the zero, positive and negative sequence.
TO_PHASES: Complexes = np.array([np.ones(3), BALANCED, BALANCED.conj()])
_TO_SEQUENCES: Complexes = TO_PHASES.conj() / 3


def sequences_of_both(phasors: Complexes) -> tuple[Complexes, Complexes]:
    """Voltages and currents [..., sequence] from [..., va vb vc ia ib ic], or with `in` as a seventh."""
    voltage, current = phasors[..., :3] @ _TO_SEQUENCES, phasors[..., 3:6] @ _TO_SEQUENCES
    if phasors.shape[-1] > 6:
        current[..., 0] = phasors[..., 6] / 3
    return voltage, current


def faulted_phases(fault_type: FaultType) -> list[int]:
    return ["ABC".index(letter) for letter in fault_type if letter != "G"]


def direction(phasors: Complexes) -> Complexes:
    """The unit phasor along each; 1 for a zero."""
    sizes = np.abs(phasors)
    return np.divide(phasors, sizes, out=np.ones_like(phasors), where=sizes > 0)
