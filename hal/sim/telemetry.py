"""What the stations along the feeder make of the simulated currents and voltages."""

import math

import numpy as np

from hal.sim.grid.events import ShortCircuit
from hal.sim.plant import Plant, Stretch
from hal.sim.solving.circuit import Floats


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
        by_event = (zip(timing.event.stages, timing.stages_s, strict=True) for timing in plant.script.timings)
        strikes_s = ([time_s for stage, time_s in stages if isinstance(stage, ShortCircuit)] for stages in by_event)
        faults_s = [times_s for times_s in strikes_s if times_s]
        self.inceptions_s = [times_s[0] for times_s in faults_s]
        self._windows = [
            (index, _Window(round(time_s / plant.step_s) - whole, 2 * whole - 1))
            for index, times_s in enumerate(faults_s)
            for time_s in times_s
        ]
        self.verdicts: list[dict[str, bool] | None] = [None] * len(faults_s)  # by fault, once it has been seen

    def observe(self, stretch: Stretch) -> None:
        """A flag stays up through the later stages of its fault."""
        for index, window in self._windows:
            if (seen := window.collect(stretch)) is not None:
                so_far = self.verdicts[index] or {}
                self.verdicts[index] = {name: lit or so_far.get(name, False) for name, lit in self._judge(seen).items()}

    def _judge(self, seen: Floats) -> dict[str, bool]:
        earlier = seen[: self._whole]
        change = seen[self._whole :] - earlier[:-1] - (self._whole - self._cycle_steps) * np.diff(earlier, axis=0)
        energies = (change[:, 0] * change[:, 1]).sum(axis=(0, 2))
        currents_a = np.sqrt((change[:, 1] ** 2).mean(axis=0)).max(axis=1, initial=0)
        passed = (energies < 0) & (currents_a > self._pickup_a)
        lit = {name for name, is_lit in zip(self.sections, passed, strict=True) if is_lit}
        return {name: name in lit for name in self.sections}


class Voltmeters:
    """The RMS voltages to earth over the last cycle, at the far end and then at each of the plant's meters."""

    def __init__(self, plant: Plant) -> None:
        self._cycle_steps = plant.cycle_s / plant.step_s
        self._phases = [plant.far_phases, *plant.meter_phases]
        self._recent_v = np.empty((0, len(self._phases), 3))

    def observe(self, stretch: Stretch) -> None:
        fresh_v = np.concatenate([stretch.volts[:, [Stretch.FAR_END]], stretch.metered_v], axis=1)
        self._recent_v = np.concatenate([self._recent_v, fresh_v])[-math.ceil(self._cycle_steps) :]

    def read_v(self) -> list[dict[str, float]]:
        """Each by phase, and empty until a whole cycle has been seen."""
        squares = self._recent_v**2
        if len(squares) < self._cycle_steps:
            return [{} for _ in self._phases]
        means = (squares.sum(axis=0) - (len(squares) - self._cycle_steps) * squares[0]) / self._cycle_steps
        return [
            {"ABC"[p]: math.sqrt(mean[p]) for p in phases} for mean, phases in zip(means, self._phases, strict=True)
        ]
