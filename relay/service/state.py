"""How the unit is doing now, as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hal.ports import BLOCK_S, DeviceStatus
from relay.service.review.recurrence import Recurrence

STEP_S = BLOCK_S


@dataclass(frozen=True, slots=True)
class StepTiming:
    """How long the steps since the start took."""

    period_s: float = STEP_S
    count: int = 0
    median_s: float = 0.0
    p999_s: float = 0.0
    worst_s: float = 0.0
    overruns: int = 0  # steps that took longer than the period


@dataclass(frozen=True, slots=True)
class FeederState:
    phasors: Mapping[str, complex]
    breaker_closed: bool | None
    frequency_hz: float | None = None


@dataclass(frozen=True, slots=True)
class UnitState:
    time_utc_s: float
    uptime_s: float = 0.0
    alarms: tuple[str, ...] = ()  # each a short sentence
    devices: tuple[DeviceStatus, ...] = ()
    phasors: Mapping[str, complex] = field(default_factory=dict)  # RMS by role, U1 at 0°; empty while no samples come
    frequency_hz: float | None = None
    breaker_closed: bool | None = None
    fault_passed: Mapping[str, bool | None] = field(default_factory=dict)  # what the indicators say now
    timing: StepTiming = StepTiming()
    counters: Mapping[str, int] = field(default_factory=dict)  # totals since the start, such as samples_lost
    store_bytes: int = 0
    free_bytes: int = 0
    recurring: tuple[Recurrence, ...] = ()  # alarms of the feeder, which leave the unit healthy; the latest first
    switches_closed: Mapping[str, bool | None] = field(default_factory=dict)  # those that are watched
    clock_synchronised: bool | None = None
    feeders: Mapping[str, FeederState] = field(default_factory=dict)  # of a station; those above are its first one's
    watches_folders: bool = False

    @property
    def healthy(self) -> bool:
        return not self.alarms
