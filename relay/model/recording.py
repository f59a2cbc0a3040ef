"""What a file holds, before anybody knows which channel is which."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from relay.model.arrays import Flags, Floats
from relay.model.record import RelayReport

# Which side of its transformer a channel's values are of, where the file says so in a way that can be believed.
Side = Literal["primary", "secondary"]


@dataclass(frozen=True, slots=True, eq=False)
class AnalogChannel:
    number: int  # what the settings may call it
    name: str
    unit: str
    values: Floats  # in `unit`, with the file's own ratio applied; NaN where a sample is missing
    phase: str = ""
    circuit: str = ""
    skew_s: float = 0.0
    full_scale: float | None = None  # the magnitude, in `unit`, at which the recorder clips
    side: Side | None = None


@dataclass(frozen=True, slots=True, eq=False)
class DigitalChannel:
    number: int
    name: str
    states: Flags


@dataclass(frozen=True, slots=True, eq=False)
class Recording:
    source: str  # the file's name, for messages
    times_s: Floats  # from the first sample; the spacing may vary
    analog: tuple[AnalogChannel, ...]
    digital: tuple[DigitalChannel, ...] = ()
    station: str = ""
    start: datetime | None = None  # of the first sample
    trigger_s: float | None = None
    frequency_hz: float | None = None  # as the header claims it
    warnings: tuple[str, ...] = ()
    rates: tuple[tuple[float, int], ...] = ()  # each rate that the header declares, and its count of samples
    is_own: bool = False  # faultrelay wrote it, so each channel is a sensor
    relay_report: RelayReport | None = None
