"""Gives the core six phases from whichever transformers are wired, and gives each capture its sensors back."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime

import numpy as np

from hal.ports import AdcInput
from relay.core.capture import Capture
from relay.core.fourier import CHANNELS, Samples
from relay.formats.vetting.rotation import in_rotation
from relay.model.connections import Terms, derivation, sensor_signal, with_phases
from relay.model.record import SENSORS, Record


@dataclass(frozen=True, slots=True, eq=False)
class WiredCapture(Capture):
    sensors: tuple[AdcInput, ...]
    frequency_hz: float

    def record(self, source: str, start: datetime | None = None) -> Record:
        """As it will be read from the store."""
        phases = Capture.record(self, source, start)
        measured = replace(
            phases,
            signals={one.role: sensor_signal(phases, one.role) for one in self.sensors},
            skew_s={one.role: one.skew_s for one in self.sensors},
            full_scale={one.role: one.full_scale for one in self.sensors},
        )
        return in_rotation([with_phases(measured, self.frequency_hz)], self.frequency_hz)[0]


class WiredInputs:
    """`roles`, `skew_s` and `full_scale` describe the columns that `phases` gives."""

    def __init__(self, inputs: Sequence[AdcInput], frequency_hz: float) -> None:
        wired = {one.role: one for one in inputs}
        terms = derivation(wired)
        self._sensors = tuple(one for one in inputs if any(one.role in parts for parts in terms.values()))
        self._frequency_hz = frequency_hz
        is_direct = set(terms) <= set(wired) and len(wired) <= CHANNELS
        spares: dict[str, Terms] = {role: {role: 1.0} for role in wired if is_direct or role not in SENSORS}
        terms = spares if is_direct else dict(list((terms | spares).items())[:CHANNELS])
        self.roles = tuple(terms)
        self.skew_s = {role: wired[role].skew_s for role in terms if role in wired}
        self.full_scale = {
            role: sum(abs(weight) * wired[one].full_scale for one, weight in parts.items()) or np.inf
            for role, parts in terms.items()
        }
        weights = [[parts.get(role, 0.0) for parts in terms.values()] for role in wired]
        self._weights = None if is_direct else np.array(weights, np.float32)

    def phases(self, samples: Samples) -> Samples:
        return samples if self._weights is None else samples @ self._weights

    def wired(self, capture: Capture) -> WiredCapture:
        own = {field.name: getattr(capture, field.name) for field in fields(capture)}
        return WiredCapture(**own, sensors=self._sensors, frequency_hz=self._frequency_hz)
