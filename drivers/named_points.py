"""Readings and switch states from the stations that are polled for indications.

The stations' drivers know only flags and measured values, each under a name. This gives the further points names of
their own on the way in, and sorts them out again on the way back.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hal.ports import DeviceStatus, Indications, Indicators, Quantity, Reading


@dataclass(slots=True)
class NamedPoints:
    switches: dict[str, str] = field(default_factory=dict)  # by the name that the driver knows
    readings: dict[str, tuple[str, Quantity, float]] = field(default_factory=dict)  # the point, and a factor

    def add_switch(self, name: str) -> str:
        self.switches[key := f"(switch {name})"] = name
        return key

    def add_reading(self, point: str, quantity: Quantity, factor: float) -> str:
        self.readings[key := f"({quantity} at {point})"] = point, quantity, factor
        return key

    def sorted_out(self, polled: Indications) -> Indications:
        values: Mapping[str, bool | float | None] = {**polled.fault_passed, **polled.far_voltages_v}
        named = self.switches.keys() | self.readings.keys()
        return Indications(
            {key: flag for key, flag in polled.fault_passed.items() if key not in named},
            {key: volts for key, volts in polled.far_voltages_v.items() if key not in named},
            tuple(
                Reading(point, quantity, None if (value := values.get(key)) is None else value * factor)
                for key, (point, quantity, factor) in self.readings.items()
            ),
            {name: polled.fault_passed.get(key) for key, name in self.switches.items()},
        )


class WithNamedPoints:
    def __init__(self, polled: Indicators, points: NamedPoints) -> None:
        self._polled, self._points = polled, points

    def read(self, timeout_s: float) -> Indications:
        return self._points.sorted_out(self._polled.read(timeout_s))

    def status(self) -> DeviceStatus:
        return self._polled.status()

    def close(self) -> None:
        self._polled.close()
