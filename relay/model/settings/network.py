"""The tables that describe the feeder and its instruments."""

from typing import Annotated, Literal

from msgspec import Meta, field

from relay.model.settings.table import Name, NotNegative, Percent, Positive, Table

Earthing = Literal["solid", "resistance", "isolated", "resonant"]
OhmsPerKm = Annotated[float, Meta(ge=0, le=1000)]
ReactancePerKm = Annotated[float, Meta(gt=0, le=100)]
MicrofaradsPerKm = Annotated[float, Meta(ge=0, le=10)]
ChannelName = Name | Annotated[int, Meta(ge=1)]


class ConductorTable(Table, frozen=True):
    r1_ohm_km: OhmsPerKm
    x1_ohm_km: ReactancePerKm
    c1_uf_km: MicrofaradsPerKm
    r0_ohm_km: OhmsPerKm
    x0_ohm_km: ReactancePerKm
    c0_uf_km: MicrofaradsPerKm
    g_us_km: Annotated[float, Meta(ge=0, le=1e4)] = 0.0
    wave_m_us: Annotated[float, Meta(ge=30, le=300)] | None = None


class SegmentTable(Table, frozen=True):
    to: Name
    conductor: Name
    length_km: Annotated[float, Meta(ge=1e-4, le=2000)]
    origin: Name | None = field(default=None, name="from")
    section: Name | None = None
    load_kva: NotNegative = 0.0


class FarSourceTable(Table, frozen=True):
    at: Name | None = None
    r1_ohm: NotNegative | None = None
    x1_ohm: Positive | None = None
    r0_ohm: NotNegative | None = None
    x0_ohm: Positive | None = None


class Accuracy(Table, frozen=True):
    """Limits: each error may lie anywhere within its ±."""

    gain_pct: Annotated[float, Meta(ge=0, le=50)] = 1.0
    phase_deg: Annotated[float, Meta(ge=0, le=30)] = 0.67
    z1_pct: Percent = 5.0
    z0_pct: Percent = 15.0
    c_pct: Percent = 10.0
    load_pct: Percent = 50.0
    wave_pct: Annotated[float, Meta(ge=0, le=50)] = 1.0
    model_pct: Percent | None = None  # the default depends on the feeder: see Feeder.model_pct


class ChannelMap(Table, frozen=True):
    """A channel's name, or its number from 1, for each role that a record's own labels do not settle."""

    va: ChannelName | None = None
    vb: ChannelName | None = None
    vc: ChannelName | None = None
    ia: ChannelName | None = None
    ib: ChannelName | None = None
    ic: ChannelName | None = None
    residual: ChannelName | None = field(default=None, name="in")
    faulted: ChannelName | None = None
    healthy: ChannelName | None = None
    breaker: ChannelName | None = None  # a digital channel that is high while the breaker is closed
