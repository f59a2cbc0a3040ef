"""The answer, as people and programs receive it. These structures are the JSON: add to them, never rename."""

from typing import Literal

from msgspec import Struct

from relay.model.shot import FaultType

Status = Literal["located", "unlocated", "outside", "no-fault"]
Method = Literal["power-balance", "two-ended", "transient", "section-fit", "travelling-wave"]
Kind = Literal[
    "short-circuit",
    "broken-conductor",
    "cross-country",
    "intermittent",
    "self-clearing",
    "fuse-cleared",
    "inrush",
    "vt-fuse",
    "switching",
]
Interval = tuple[float, float]


class Stretch(Struct, frozen=True):
    """A part of one segment that the crew should patrol. Distances count from the head."""

    segment: str
    from_km: float
    to_km: float
    probability: float


class Candidate(Struct, frozen=True):
    """A place that fits the evidence."""

    distance_km: float
    interval_km: Interval
    segment: str
    section: str | None
    past_point: str  # the named point at the segment's start
    past_km: float
    resistance_ohm: float | None = None
    probability: float | None = None


class Cause(Struct, frozen=True):
    """One source of the interval's width. The half-widths add in quadrature."""

    cause: str
    half_width_km: float


class MethodOutcome(Struct, frozen=True):
    """What one method found on its own, or why it did not apply."""

    method: Method
    applied: bool
    reason: str | None = None
    status: Status | None = None
    distance_km: float | None = None
    interval_km: Interval | None = None
    resistance_ohm: float | None = None
    details: dict[str, float] = {}


class ShotOutcome(Struct, frozen=True):
    """One shot on its own. Times count from the first sample of its file."""

    status: Status
    fault_type: FaultType | None = None
    distance_km: float | None = None
    interval_km: Interval | None = None
    inception_s: float | None = None
    window_s: Interval | None = None  # the samples that were measured
    cleared_s: float | None = None
    tripped: bool = False


class SecondFoot(Struct, frozen=True):
    """The other earth fault of a cross-country fault."""

    fault_type: FaultType | None
    on_this_feeder: bool
    distance_km: float | None = None
    interval_km: Interval | None = None
    segment: str | None = None
    patrol: list[Stretch] = []
    feeder: str | None = None  # the other feeder that it lies on, whose head its distances count from


class RelayAnswer(Struct, frozen=True):
    """What the relay that saved the record made of the fault. It is shown, and never used as evidence."""

    event: str
    distance: float | None  # in that relay's own unit of length, which its file does not name
    line_length: float | None


class Result(Struct, frozen=True):
    status: Status
    fault_type: FaultType | None = None
    distance_km: float | None = None
    interval_km: Interval | None = None
    segment: str | None = None
    section: str | None = None
    resistance_ohm: float | None = None
    method: Method | None = None  # the one that weighs most
    candidates: list[Candidate] = []
    warnings: list[str] = []
    reason: str | None = None  # why the status is not `located`
    budget: list[Cause] = []  # of the first candidate, largest first
    methods: list[MethodOutcome] = []
    shots: list[ShotOutcome] = []
    patrol: list[Stretch] = []  # likeliest first; together they hold the fault 95 times in 100
    kind: Kind | None = None
    open_phase: str | None = None
    conductor_down: Literal["source-side", "load-side"] | None = None
    second: SecondFoot | None = None
    strikes: int | None = None  # of an intermittent fault
    fuse: str | None = None  # the one that cleared the fault
    fault_current_a: float | None = None  # RMS, in the most heavily loaded phase at the head
    loop_resistance_ohm: float | None = None  # as a distance relay at the head measures it
    loop_reactance_ohm: float | None = None
    fault_time: str | None = None  # ISO 8601, by the recorder's clock
    relay_report: RelayAnswer | None = None
    feeder: str | None = None  # of a station's: the one that this is about. None where none can be named
    feeders_compared: list[str] = []
