"""The loops that each type of fault closes."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from relay.model.arrays import Floats
from relay.model.shot import FaultType
from relay.signals.components import faulted_phases


@dataclass(frozen=True, slots=True, eq=False)
class Loops:
    """Currents c in the paths draw paths·c from the phases. The first paths are loops, whose voltages are R·c."""

    phases: list[int]
    paths: Floats  # [phase, path]
    resistances: Floats  # [resistance, loop, loop]: R is a sum of these. The first is the one that is reported.
    uneven: Floats  # [way, loop, loop]: how R changes if the phases' arcs differ

    @property
    def count(self) -> int:
        return int(self.resistances.shape[1])

    def without_earth_loop(self) -> "Loops":
        """Of two phases and earth. The current to earth stays, and is free."""
        return Loops(self.phases, self.paths, np.ones((1, 1, 1)), np.zeros((0, 1, 1)))


@cache
def loops_of(fault_type: FaultType) -> Loops:
    phases = faulted_phases(fault_type)
    first, *others = np.eye(3)[phases]
    crossed, one, even = [[0.0, 1.0], [1.0, 0.0]], np.ones((1, 1, 1)), np.zeros((0, 1, 1))
    if not others:
        return Loops(phases, first[:, None], one, even)
    between = first - others[0]
    if len(others) == 2:
        # The star point may or may not touch earth, so the current to earth is free and its loop says nothing.
        paths = np.column_stack((between, (first + others[0] - 2 * others[1]) / math.sqrt(3), np.ones(3) / 3))
        return Loops(phases, paths, np.eye(2)[None], np.array([crossed, np.diag([1.0, -1.0])]))
    if not fault_type.endswith("G"):
        return Loops(phases, between[:, None], one, even)
    paths = np.column_stack((between, (first + others[0]) / 2))
    return Loops(phases, paths, np.array([np.diag([0.0, 1.0]), np.diag([1.0, 0.0])]), np.array([crossed]) / 2)
