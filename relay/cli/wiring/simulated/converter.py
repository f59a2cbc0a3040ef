"""The simulated converter, with its inputs wired to any transformers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hal.sim.adc import SimAdc
from hal.sim.plant import Stretch
from relay.model.arrays import Floats


class WiredAdc(SimAdc):
    def __init__(self, measure: Callable[[Stretch], Floats], *given: Any, **named: Any) -> None:
        """`measure` gives [step, input]. The rest is as for SimAdc."""
        self._measure = measure
        super().__init__(*given, **named)

    def _solve(self, scans: int) -> None:
        for stretch in self._plant.run_until(self._recorder.needs_until_s(scans)):
            samples = self._recorder.feed(stretch.first_step, self._measure(stretch))
            self._ready = np.concatenate([self._ready, samples.astype(np.float32)])
            for observe in self._observers:
                observe(stretch)
