"""The section that the indicators point to, which is seldom wrong and never certain."""

import numpy as np

from relay.model.arrays import Flags, Floats
from relay.model.feeder import Feeder

_WRONG = 0.002  # they then point to any other section alike


def in_section(feeder: Feeder, section: str | None) -> Flags:
    """[segment]; all of them where none is named."""
    return np.array([section in (None, segment.section) for segment in feeder.segments])


def section_likelihood(feeder: Feeder, section: str | None) -> Floats:
    """[segment]"""
    return np.where(in_section(feeder, section), 1 - _WRONG, _WRONG / max(len(feeder.sections) - 1, 1))
