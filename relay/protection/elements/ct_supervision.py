"""Supervision of the current transformers' circuits: a real current that stops must stop on its way back too."""

import cmath
import math

import numpy as np

from relay.protection.elements.fuse_failure import STIFFEST_A
from relay.protection.superimposed import Superimposed
from relay.protection.verdict import Verdict, harmless

_UNMOVED = 0.1  # of the lost current; a break on three wires takes half of it from each of the other phases
_STILL_V = 0.02  # of the voltage; if the lost load went through the earth, the neutral would move by far more
_SOURCE_ANGLE_RAD = math.radians(60)  # between a cable's and a transformer's, so that no source is far from it


def lost_current(c: Superimposed) -> Verdict | None:
    if not c.instruments.zero_current:
        return None
    changes_a = np.abs(c.currents_during - c.currents_before)
    phase = int(changes_a.argmax())
    lost_a = abs(c.currents_before[phase]) - abs(c.currents_during[phase])
    is_gone = lost_a > c.levels.current_a and abs(c.currents_during[phase]) < _UNMOVED * lost_a
    is_alone = np.delete(changes_a, phase).max() < _UNMOVED * lost_a and abs(c.du[0]) < _STILL_V * c.levels.voltage_v
    # Only a solid neutral lets one phase lose its load while the other two, and the neutral, stay as they were.
    if is_gone and is_alone and not (c.feeder.earthing == "solid" and _relieves_the_source(c)):
        name = "ABC"[phase]
        return harmless(f"the current of phase {name} was lost while nothing else changed: check its transformer")
    return None


def _relieves_the_source(c: Superimposed) -> bool:
    """A current that really stops takes its drop in the source with it, and even the stiffest busbar has one."""
    source_ohm = -c.du[2] / c.di[2] * cmath.exp(-1j * _SOURCE_ANGLE_RAD)
    return bool(source_ohm.real > c.levels.voltage_v / STIFFEST_A)
