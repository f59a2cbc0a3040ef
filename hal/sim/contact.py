"""Something that is either closed or open, through time."""

import bisect
import math

import numpy as np
from numpy.typing import NDArray

from hal.sim.solving.circuit import Floats


class Contact:
    def __init__(self, closed: bool) -> None:
        self._times_s, self._states = [-math.inf], [closed]

    def move(self, time_s: float, closed: bool) -> None:
        index = bisect.bisect(self._times_s, time_s)
        self._times_s.insert(index, time_s)
        self._states.insert(index, closed)

    def at(self, times_s: Floats) -> NDArray[np.bool_]:
        return np.array(self._states)[np.searchsorted(self._times_s, times_s, side="right") - 1]
