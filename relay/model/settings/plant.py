"""The tables of the plant along a feeder. `at` names a point, or for plant in the line the segment that leads to it."""

from typing import Annotated, Literal

from msgspec import Meta, field

from relay.model.settings.network import Matrix, Phases
from relay.model.settings.table import Finite, Name, NotNegative, Percent, Positive, Table

Connection = Literal["star", "delta"]  # from each phase to earth, or between the phases
VectorGroup = Annotated[str, Meta(pattern=r"^(D|Y|YN)(d|y|yn)(\d|1[01])\Z")]


class SwitchTable(Table, frozen=True):
    """At the start of a segment."""

    name: Name
    at: Name
    kind: Literal["switch", "fuse", "recloser", "breaker"] = "switch"
    open: bool = False


class TieTable(Table, frozen=True):
    """A switch between two points. Closed, it makes a loop, or feeds what another switch has cut off."""

    name: Name
    origin: Name = field(name="from")
    to: Name
    open: bool = False
    phases: Phases | None = None  # by default, those that both points have


class TransformerTable(Table, frozen=True):
    at: Name
    kva: Positive  # of all its phases
    primary_kv: Positive  # line to line, on the tap in use
    secondary_kv: Positive
    x_pct: Annotated[float, Meta(gt=0, le=100)]
    r_pct: Percent = 0.0
    vector_group: VectorGroup = "YNyn0"


class RegulatorTable(Table, frozen=True):
    """One tap changer. Its volts and ohms are primary values, across one winding."""

    at: Name
    phases: Phases = "ABC"  # they move together, and the first is sensed
    connection: Connection = "star"  # in delta, the first of two phases is regulated against the second
    target_v: Positive | None = None  # without it, the tap stays at `tap_pct`
    band_v: NotNegative = 0.0  # the whole width
    r_ohm: Finite = 0.0  # the line-drop compensation
    x_ohm: Finite = 0.0
    tap_pct: Annotated[float, Meta(ge=-50, le=50)] = 0.0
    range_pct: Annotated[float, Meta(gt=0, le=50)] = 10.0


class ReactorTable(Table, frozen=True):
    """A lumped impedance in the line: one value for each phase, or a matrix in the order of the segment's phases."""

    at: Name
    r_ohm: NotNegative | Matrix = 0.0
    x_ohm: Finite | Matrix = 0.0


class LoadTable(Table, frozen=True):
    """At nominal voltage, shared equally among its phases."""

    at: Name
    kw: Finite = 0.0
    kvar: Finite = 0.0
    phases: Phases | None = None
    connection: Connection | None = None  # by default star on one phase, and delta on more
    fixed: bool = False  # it does not follow the day's load, as a transformer's no-load current does not


class CapacitorTable(Table, frozen=True):
    at: Name
    kvar: Positive  # at nominal voltage
    name: Name | None = None
    phases: Phases | None = None
    connection: Connection = "star"
    state: Literal["on", "off", "switched"] = "on"
    on_below_v: Positive | None = None  # a switched bank's voltage control, primary and to earth
    off_above_v: Positive | None = None
    senses: Literal["A", "B", "C"] | None = None


class GeneratorTable(Table, frozen=True):
    at: Name
    kw: Positive  # rated
    kind: Literal["inverter", "rotating"] = "inverter"
    name: Name | None = None
    phases: Phases | None = None
    x_pct: Annotated[float, Meta(gt=0, le=1000)] = 25.0  # a rotating plant's, subtransient, with its transformer's
