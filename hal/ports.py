"""The ports of a board and the plain values that they carry. No port can operate plant.

A device that is absent or misbehaves never raises from a port: its read returns None, its `status` says why, and it
reconnects by itself on later reads.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

BLOCK_S = 0.005  # a converter gives no longer ones, so this is the period of the step


def block_scans(rate_hz: float) -> int:
    return max(int(BLOCK_S * rate_hz), 1)


@dataclass(frozen=True, slots=True)
class DeviceStatus:
    name: str
    healthy: bool
    detail: str = ""
    counters: Mapping[str, int] = field(default_factory=dict)  # totals since the start, such as reconnects


class Device(Protocol):
    def status(self) -> DeviceStatus: ...

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class AdcInput:
    role: str  # va vb vc ia ib ic in; any other name is a spare input
    full_scale: float  # the primary magnitude at which the converter clips
    skew_s: float = 0.0  # how long after the scan's time this input is sampled


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive scans. Samples were lost wherever `first_index` is not the end of the block before."""

    first_index: int
    samples: NDArray[np.float32]  # [scan, input], C order, primary volts and amperes
    digital: NDArray[np.uint8]  # [scan], bit n is digital input n
    suspect_before: int = 0  # how many scans already delivered turned out to be untrustworthy
    may_have_holes: bool = False  # NaN, in the inputs of some of a station's feeders


class Adc(Device, Protocol):
    """A streaming converter, with contact inputs on the same sample clock."""

    @property
    def rate_hz(self) -> float: ...

    @property
    def inputs(self) -> tuple[AdcInput, ...]: ...

    def read(self, timeout_s: float) -> Block | None:
        """The scans that have arrived, or None. The first call starts the converter."""


@dataclass(frozen=True, slots=True)
class Capture:
    """One shot of the surge generator, as the two linear couplers saw it."""

    rate_hz: float
    faulted_v: NDArray[np.float64]
    healthy_v: NDArray[np.float64]


class Digitiser(Device, Protocol):
    def read(self, timeout_s: float) -> Capture | None:
        """Arm if need be and wait for a shot. The digitiser is armed again on return."""


Quantity = Literal["va", "vb", "vc", "ia", "ib", "ic", "passed"]


@dataclass(frozen=True, slots=True)
class Reading:
    """What a meter or an indicator at a named point saw of a fault."""

    point: str
    quantity: Quantity
    value: float | None  # primary RMS volts to earth or amperes; 1 or 0 for `passed`; None where it is not trusted


@dataclass(frozen=True, slots=True)
class Indications:
    """What telecontrol says now. A value that is invalid, stale or missing is None."""

    fault_passed: Mapping[str, bool | None]  # by section; its indicator sits where the section begins
    far_voltages_v: Mapping[str, float | None] = field(default_factory=dict)  # by phase A B C; RMS to earth
    readings: tuple[Reading, ...] = ()  # which each device holds from the last fault that it saw
    switches_closed: Mapping[str, bool | None] = field(default_factory=dict)


class Indicators(Device, Protocol):
    def read(self, timeout_s: float) -> Indications:
        """Poll the stations once. It may block, so it is never called on the step's path."""


@dataclass(frozen=True, slots=True)
class ContactState:
    """Debounced auxiliary contacts; None where one is not wired."""

    breaker_closed: bool | None = None
    locked_out: bool | None = None


class Contacts(Device, Protocol):
    def read(self, block: Block) -> NDArray[np.bool_] | None:
        """Whether the breaker was closed at each scan of the block; None if that is unknown. It never blocks."""

    def state(self) -> ContactState:
        """The contacts at the end of the last block."""


class Clock(Protocol):
    def utc_s(self) -> float:
        """Seconds since 1970. It may step."""

    def monotonic_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class Watchdog(Protocol):
    def ready(self) -> None: ...

    def feed(self) -> None: ...

    def excuse(self) -> None:
        """Put the deadline off without claiming that samples are processed: the converter is absent."""

    def close(self) -> None: ...


class HealthOutput(Protocol):
    """A lamp or an alarm contact."""

    def show(self, healthy: bool) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class EventReport:
    event_id: int
    revision: int  # rises each time later evidence refines the event
    time_utc_s: float
    status: str
    fault_type: str | None
    distance_km: float | None
    interval_km: tuple[float, float] | None
    section_number: int | None  # from 1, in the order that the settings first name the sections
    resistance_ohm: float | None
    document: bytes  # the whole event as JSON
    kind: str | None = None
    fault_current_a: float | None = None
    loop_reactance_ohm: float | None = None
    loop_resistance_ohm: float | None = None
    conductor_down: bool = False  # a live conductor may lie on the ground
    places: int = 0  # that fit
    feeder_number: int | None = None  # from 1, in the order of the settings; None where no feeder can be named
    other_foot_feeder_number: int | None = None
    split_from: int | None = None  # it came just after this event, and before those that follow that one
    is_time_valid: bool = True

    @property
    def order(self) -> tuple[int, int, int]:
        """Higher for newer news. Not by the time, since the clock may step."""
        return self.split_from or self.event_id, self.event_id, self.revision


@dataclass(frozen=True, slots=True)
class RecurringReport:
    """Fleeting faults that keep coming at one place."""

    count: int
    trend: str | None
    distance_km: float
    interval_km: tuple[float, float]
    document: Mapping[str, object]  # all of it, for JSON


@dataclass(frozen=True, slots=True)
class HealthReport:
    time_utc_s: float
    healthy: bool
    alarms: tuple[str, ...]
    recurring: tuple[RecurringReport, ...] = ()  # the one with the latest fault first
    is_time_valid: bool = True


class Uplink(Device, Protocol):
    """Carries results to the control room. No call blocks: reports wait in a bounded queue while the link is down."""

    is_interrogated: bool  # its masters ask for the latest event, so it is given that again after a restart

    def report_event(self, event: EventReport) -> None: ...

    def report_health(self, health: HealthReport) -> None: ...

    def take_delivered(self) -> list[tuple[int, int]]:
        """The (event id, revision) pairs acknowledged since the last call; the rest are sent again after a restart."""


@runtime_checkable
class Telemetry(Protocol):
    """What devices in the field send by themselves. No call blocks."""

    def take_readings(self) -> list[Reading]:
        """Those that have come since the last call."""

    def switches_closed(self) -> Mapping[str, bool | None]:
        """Each switch that has been reported; None while its state cannot be trusted."""


class PeerLink(Protocol):
    """Messages to and from the unit at the line's other end. No call blocks."""

    def send(self, message: bytes) -> None: ...

    def receive(self) -> list[bytes]: ...
