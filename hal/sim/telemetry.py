"""What the stations along the feeder make of the simulated currents and voltages."""

import math

import numpy as np

from hal.sim.circuit import Floats
from hal.sim.network import ShortCircuit
from hal.sim.plant import Plant, Stretch


class _Window:
    """Collects the steps between two times."""

    def __init__(self, first_step: int, steps: int) -> None:
        self._first_step, self._steps = first_step, steps
        self._parts: list[Floats] = []

    def collect(self, stretch: Stretch) -> Floats | None:
        """[step, volts or amperes, section, phase], once, when the window is whole."""
        offset = self._first_step - stretch.first_step
        wanted = slice(max(offset, 0), max(offset + self._steps, 0)), Stretch.SECTIONS
        if len(stretch.volts[wanted]) == 0:
            return None
        self._parts.append(np.stack([stretch.volts[wanted], stretch.amperes[wanted]], axis=1))
        if sum(map(len, self._parts)) < self._steps:
            return None
        whole, self._parts = np.concatenate(self._parts), []
        return whole


class FaultIndicators:
    """Directional indicators that work on any neutral.

    The change that a fault makes flows out of the fault into a passive network. So over the first cycle the energy of
    the change, ∫Δu·Δi dt, flows towards the head at exactly those places that the fault lies beyond.
    """

    def __init__(self, plant: Plant, pickup_a: float) -> None:
        self.sections, self._pickup_a = plant.sections, pickup_a
        self._cycle_steps = plant.cycle_s / plant.step_s
        self._whole = whole = math.ceil(self._cycle_steps)
        self.inceptions_s = [t.inception_s for t in plant.script.timings if isinstance(t.event, ShortCircuit)]
        self._windows = [_Window(round(time_s / plant.step_s) - whole, 2 * whole - 1) for time_s in self.inceptions_s]
        self.verdicts: list[dict[str, bool] | None] = [None] * len(self._windows)  # by fault, once it has been seen

    def observe(self, stretch: Stretch) -> None:
        for index, window in enumerate(self._windows):
            if self.verdicts[index] is None and (seen := window.collect(stretch)) is not None:
                self.verdicts[index] = self._judge(seen)

    def _judge(self, seen: Floats) -> dict[str, bool]:
        earlier = seen[: self._whole]
        change = seen[self._whole :] - earlier[:-1] - (self._whole - self._cycle_steps) * np.diff(earlier, axis=0)
        energies = (change[:, 0] * change[:, 1]).sum(axis=(0, 2))
        currents_a = np.sqrt((change[:, 1] ** 2).mean(axis=0)).max(axis=1, initial=0)
        passed = (energies < 0) & (currents_a > self._pickup_a)
        lit = {name for name, is_lit in zip(self.sections, passed, strict=True) if is_lit}
        return {name: name in lit for name in self.sections}


class FarVoltmeter:
    """The RMS voltages to earth at the far end, over the last cycle."""

    def __init__(self, plant: Plant) -> None:
        self._cycle_steps = plant.cycle_s / plant.step_s
        self._recent_v, self._phases = np.empty((0, 3)), plant.far_phases

    def observe(self, stretch: Stretch) -> None:
        recent_v = np.concatenate([self._recent_v, stretch.volts[:, Stretch.FAR_END]])
        self._recent_v = recent_v[-math.ceil(self._cycle_steps) :]

    def read_v(self) -> dict[str, float]:
        """By phase; empty until a whole cycle has been seen."""
        squares = self._recent_v**2
        if len(squares) < self._cycle_steps:
            return {}
        sums = squares.sum(axis=0) - (len(squares) - self._cycle_steps) * squares[0]
        return {"ABC"[phase]: math.sqrt(sums[phase] / self._cycle_steps) for phase in self._phases}
