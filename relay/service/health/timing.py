"""The step's times over years, in a histogram of fixed size."""

from collections.abc import Sequence

import numpy as np

from relay.service.state import STEP_S, StepTiming

_EDGES_S = np.geomspace(1e-6, 10, 1620)  # each bin is 1 % wide


class StepHistogram:
    def __init__(self) -> None:
        self._counts = np.zeros(len(_EDGES_S), np.int64)
        self._worst_s = 0.0
        self._overruns = 0

    def add(self, durations_s: Sequence[float]) -> None:
        if durations_s:
            np.add.at(self._counts, np.searchsorted(_EDGES_S[:-1], durations_s), 1)
            self._worst_s = max(self._worst_s, *durations_s)
            self._overruns += sum(duration_s > STEP_S for duration_s in durations_s)

    def summary(self) -> StepTiming:
        below = np.cumsum(self._counts)
        count = int(below[-1])
        bins = np.searchsorted(below, [0.5 * count, 0.999 * count])
        median_s, p999_s = np.minimum(_EDGES_S[bins], self._worst_s).tolist()
        return StepTiming(STEP_S, count, median_s, p999_s, self._worst_s, self._overruns)
