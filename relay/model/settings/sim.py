"""The [sim] table: what the simulated board needs to know beyond the feeder, and what happens on it."""

from typing import Annotated, Literal

from msgspec import Meta

from relay.model.settings.table import Name, Percent, Table
from relay.model.shot import FaultType

Seconds = Annotated[float, Meta(ge=0, le=1e9)]
Angle = Annotated[float, Meta(ge=-360, le=360)]
Kilometres = Annotated[float, Meta(ge=0, le=1e7)]
FaultPlace = Literal["feeder", "bus", "other-feeder", "beyond"]
SwitchingKind = Literal["load-step", "capacitor", "inrush", "energise", "broken-conductor", "vt-fuse"]
FaultKind = Literal["short-circuit", "cross-country", "intermittent", "self-clearing", "fuse-cleared"]
Phase = Literal["A", "B", "C"]
Across = Literal["A", "B", "C", "AB", "BC", "CA"]
Side = Literal["source-side", "load-side"]
Ohms = Annotated[float, Meta(ge=0, le=1e7)]
Duration = Annotated[float, Meta(ge=0.001, le=1e9)]
MishapKind = Literal["drop", "stall", "vanish"]


class Fault(Table, frozen=True, kw_only=True):
    """A short circuit. Its resistance lies between phases for AB, BC, CA and ABC, and to earth for the rest."""

    type: FaultType = "AG"
    distance_km: Kilometres | None = None  # default: the middle of the segment, or else of the feeder
    segment: Name | None = None  # default: the one at that distance on the way to the far end
    place: FaultPlace = "feeder"
    resistance_ohm: Ohms = 1.0
    arc_v: Annotated[float, Meta(ge=0, le=1e6)] = 0.0  # of an arc in series with the resistance
    angle_deg: Angle = 90.0  # of the voltage across the fault at inception: 0 is a rising zero, 90 the crest
    permanent: bool = False
    trips: bool | None = None  # default: unless it is an earth fault on an isolated or resonant network
    duration_s: Duration | None = None  # until it is tripped or goes out
    at_s: Seconds | None = None  # on the running board

    kind: FaultKind = "short-circuit"
    becomes: Annotated[tuple[FaultType, ...], Meta(max_length=4)] = ()  # the types that it evolves through
    second_type: FaultType | None = None  # this and the next three: the later foot of a cross-country fault
    second_place: FaultPlace | None = None
    second_distance_km: Kilometres | None = None
    second_segment: Name | None = None
    restrike_pct: Annotated[float, Meta(ge=1, le=300)] | None = None  # of the rated crest across an intermittent fault
    blown_vt: Phase | None = None  # its voltage transformer's fuse has blown before
    delay_s: Duration | None = None  # from each stage to the next
    standing: bool = False  # the first stage comes before the record begins


class Switching(Table, frozen=True, kw_only=True):
    """A change that is no short circuit."""

    kind: SwitchingKind
    size_kva: Annotated[float, Meta(gt=0, le=1e7)] | None = None  # of the load, bank or transformer
    distance_km: Kilometres | None = None
    segment: Name | None = None
    phase: Phase = "A"  # that breaks or loses its fuse, and whose voltage the angle refers to
    angle_deg: Angle = 0.0
    at_s: Seconds | None = None

    across: Across | None = None  # a load, bank or transformer on one phase to earth, or between two
    down: Side | None = None  # the end of a broken conductor that reaches the ground
    resistance_ohm: Ohms | None = None  # between that end and earth
    delay_s: Duration | None = None  # while it falls
    backfeed_pct: Percent | None = None  # how much of the other phases' mean a blown VT shows
    duration_s: Duration | None = None  # until it is undone
    standing: bool = False


class Mishap(Table, frozen=True, kw_only=True):
    """Trouble in the converter."""

    kind: MishapKind
    at_s: Seconds
    duration_s: Annotated[float, Meta(gt=0, le=1e9)] = 0.1


class SimTable(Table, frozen=True, kw_only=True):
    """A value of None is chosen to suit the feeder."""

    short_circuit_mva: Annotated[float, Meta(ge=0.01, le=1e6)] | None = None
    source_x_r: Annotated[float, Meta(ge=0.1, le=100)] = 10.0
    neutral_ohm: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    detuning_pct: Annotated[float, Meta(ge=-90, le=200)] = 8.0  # the coil's current above the capacitive current
    damping_pct: Percent = 3.0
    other_feeders_uf: Annotated[float, Meta(ge=0, le=1000)] | None = None  # each phase to earth; 0 for none
    far_angle_deg: Annotated[float, Meta(ge=-60, le=60)] = -5.0

    loading_pct: Annotated[float, Meta(ge=0, le=200)] = 60.0
    power_factor: Annotated[float, Meta(ge=0.1, le=1)] = 0.93  # of `load_kva` and of a load step
    generation_pct: Percent = 60.0  # of each generator's rating
    unbalance_pct: Annotated[float, Meta(ge=0, le=90)] | None = None
    frequency_offset_hz: Annotated[float, Meta(ge=-5, le=5)] | None = None
    harmonics_pct: Annotated[float, Meta(ge=0, le=20)] | None = None

    field_errors: bool = False
    line_errors: bool = False
    seed: Annotated[int, Meta(ge=0)] = 0
    noise_pct: Annotated[float, Meta(ge=0, le=10)] | None = None  # RMS, of the full scale
    bits: Annotated[int, Meta(ge=4, le=32)] | None = None
    clip_a: Annotated[float, Meta(ge=0.001, le=1e7)] | None = None
    ct_saturation_a: Annotated[float, Meta(ge=0.001, le=1e7)] | None = None

    dead_times_s: Annotated[tuple[Annotated[float, Meta(ge=0.05, le=600)], ...], Meta(max_length=8)] = (0.3, 1.0)
    indicator_pickup_a: Annotated[float, Meta(ge=0.001, le=1e6)] = 1.0
    indicator_delay_s: Annotated[float, Meta(ge=0, le=3600)] = 1.0

    faults: Annotated[tuple[Fault, ...], Meta(max_length=100)] = ()
    switchings: Annotated[tuple[Switching, ...], Meta(max_length=100)] = ()
    mishaps: Annotated[tuple[Mishap, ...], Meta(max_length=100)] = ()
