"""The simulated board's other inputs: contacts, indicators and the digitiser."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hal.ports import Block, Capture, Clock, ContactState, DeviceStatus, Indications
from hal.sim.adc import SimAdc
from hal.sim.script import Script
from hal.sim.telemetry import FaultIndicators, Voltmeters


class _AlwaysThere:
    name: str

    def status(self) -> DeviceStatus:
        return DeviceStatus(self.name, healthy=True, detail="simulated")

    def close(self) -> None:
        """It holds nothing open."""


class SimContacts(_AlwaysThere):
    name = "contacts"

    def __init__(self, adc: SimAdc, script: Script) -> None:
        self._adc, self._script = adc, script
        self._last_s = np.zeros(1)

    def read(self, block: Block) -> NDArray[np.bool_]:
        times_s = self._adc.plant_times_s(block)
        self._last_s = times_s[-1:]
        return self._script.breaker.at(times_s)

    def state(self) -> ContactState:
        breaker, lockout = (bool(c.at(self._last_s)[0]) for c in (self._script.breaker, self._script.lockout))
        return ContactState(breaker, lockout)


class SimIndicators(_AlwaysThere):
    """They follow the converter's time, and never block.

    A flag reaches telecontrol `delay_s` after the fault, and is reset halfway to the next. A section that is put in
    `silent` stops answering.
    """

    name = "indicators"

    def __init__(self, adc: SimAdc, indicators: FaultIndicators, voltmeter: Voltmeters, delay_s: float) -> None:
        self._adc, self._indicators, self._voltmeter, self._delay_s = adc, indicators, voltmeter, delay_s
        self.silent: set[str] = set()

    def read(self, timeout_s: float) -> Indications:
        now_s, inceptions_s = self._adc.plant_time_s, [*self._indicators.inceptions_s, math.inf]
        lit: set[str] = set()
        for index, verdict in enumerate(self._indicators.verdicts):
            shown_s, next_s = inceptions_s[index] + self._delay_s, inceptions_s[index + 1]
            if verdict and shown_s <= now_s < (shown_s + next_s) / 2:
                lit.update(section for section, passed in verdict.items() if passed)
        flags = {name: None if name in self.silent else name in lit for name in self._indicators.sections}
        return Indications(flags, self._voltmeter.read_v()[0])


class SimDigitiser(_AlwaysThere):
    """Each shot is a time after the first read, and what makes its capture."""

    name = "couplers"

    def __init__(self, shots: Sequence[tuple[float, Callable[[], Capture]]], clock: Clock) -> None:
        self._shots, self._clock = deque(sorted(shots, key=lambda shot: shot[0])), clock
        self._started_s: float | None = None

    def read(self, timeout_s: float) -> Capture | None:
        if self._started_s is None:
            self._started_s = self._clock.monotonic_s()
        early_s = self._started_s + self._shots[0][0] - self._clock.monotonic_s() if self._shots else math.inf
        self._clock.sleep(max(min(early_s, timeout_s), 0.0))
        return self._shots.popleft()[1]() if early_s <= timeout_s else None
