"""The streaming converter of the simulated board, at the pace of a real or a virtual clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hal.ports import AdcInput, Block, Clock, DeviceStatus, block_scans
from hal.sim.contact import Contact
from hal.sim.instruments import Recorder
from hal.sim.plant import Plant, Stretch
from hal.sim.solving.circuit import Floats

_AHEAD_S = 0.025  # the solver runs this far at a time, which spreads the cost of calling it
_BUFFER_S = 5.0
_ROUNDING_SCANS = 1e-6


@dataclass(frozen=True, slots=True)
class Mishap:
    """Scans are lost in a drop; they come late after a stall; and a converter that vanishes also says so."""

    kind: Literal["drop", "stall", "vanish"]
    at_s: float
    duration_s: float

    def holds(self, time_s: float) -> bool:
        return self.at_s <= time_s < self.at_s + self.duration_s


@dataclass(frozen=True, slots=True)
class WiredContact:
    contact: Contact
    digital_input: int
    inverted: bool = False


class SimAdc:
    """Time 0 of the plant is the first read.

    A reader that falls further behind than the converter's buffer loses scans. The plant waits meanwhile, so that a
    slow machine can always catch up.
    """

    def __init__(
        self,
        measure: Callable[[Stretch], Floats],
        plant: Plant,
        recorder: Recorder,
        inputs: Sequence[AdcInput],
        clock: Clock,
        *,
        contacts: Sequence[WiredContact] = (),
        mishaps: Sequence[Mishap] = (),
        observers: Sequence[Callable[[Stretch], None]] = (),
    ) -> None:
        """`measure` gives [step, input]."""
        self.rate_hz, self.inputs = recorder.rate_hz, tuple(inputs)
        self._measure, self._plant, self._recorder, self._clock = measure, plant, recorder, clock
        self._contacts, self._mishaps, self._observers = contacts, mishaps, observers
        self._block_scans = block_scans(self.rate_hz)
        self._started_s: float | None = None
        self._ready = np.empty((0, len(inputs)), np.float32)
        self._next_scan = self._overrun_scans = self._lost_scans = 0
        plant.start(recorder.needs_from_s)
        self._solve(self._block_scans)  # so the kernels are warm before the first read

    @property
    def plant_time_s(self) -> float:
        """Of the next scan."""
        return self._next_scan / self.rate_hz

    def plant_times_s(self, block: Block) -> Floats:
        """Of each scan of the block that was read last."""
        return self._recorder.times_s(block.first_index - self._overrun_scans, len(block.samples))

    def read(self, timeout_s: float) -> Block | None:
        if self._started_s is None:
            self._started_s = self._clock.monotonic_s()
        deadline_s = self._clock.monotonic_s() + timeout_s
        while True:
            early_s = self._due_s() - self._elapsed_s()
            if early_s * self.rate_hz > _ROUNDING_SCANS:
                left_s = max(deadline_s - self._clock.monotonic_s(), 0.0)
                self._clock.sleep(min(early_s, left_s))
                if early_s > left_s:
                    return None
            elif -early_s > _BUFFER_S:
                self._overrun_scans += math.floor(-early_s * self.rate_hz)
            is_lost = any(m.kind != "stall" and m.holds(self.plant_time_s) for m in self._mishaps)
            block = self._next_block()
            if not is_lost:
                return block
            self._lost_scans += len(block.samples)

    def status(self) -> DeviceStatus:
        is_gone = any(m.kind == "vanish" and m.holds(self._elapsed_s()) for m in self._mishaps)
        counters = {"lost_scans": self._lost_scans + self._overrun_scans}
        return DeviceStatus("adc", not is_gone, "the converter has vanished" if is_gone else "simulated", counters)

    def close(self) -> None:
        """It holds nothing open."""

    def _elapsed_s(self) -> float:
        if self._started_s is None:
            return 0.0
        return self._clock.monotonic_s() - self._started_s - self._overrun_scans / self.rate_hz

    def _due_s(self) -> float:
        """When the next block is whole, or a stall lets it through."""
        whole_s = (self._next_scan + self._block_scans) / self.rate_hz
        stalls = (m for m in self._mishaps if m.kind == "stall" and m.holds(whole_s))
        return max((stall.at_s + stall.duration_s for stall in stalls), default=whole_s)

    def _next_block(self) -> Block:
        first, count = self._next_scan, self._block_scans
        if len(self._ready) < count:
            self._solve(first + count + round(_AHEAD_S * self.rate_hz))
        samples, self._ready = self._ready[:count], self._ready[count:]
        self._next_scan += count
        digital = np.zeros(count, np.uint8)
        for wired in self._contacts:
            is_high = wired.contact.at(self._recorder.times_s(first, count)) != wired.inverted
            digital[is_high] |= 1 << wired.digital_input
        return Block(first + self._overrun_scans, samples, digital)

    def _solve(self, scans: int) -> None:
        for stretch in self._plant.run_until(self._recorder.needs_until_s(scans)):
            samples = self._recorder.feed(stretch.first_step, self._measure(stretch))
            self._ready = np.concatenate([self._ready, samples.astype(np.float32)])
            for observe in self._observers:
                observe(stretch)
