"""The tables that describe the feeder's lines, and how well they and the instruments are known."""

from typing import Annotated, Literal

from msgspec import Meta, field

from relay.model.settings.table import Finite, Name, NotNegative, Percent, Positive, Table

MOST_POINTS = 50_000

Earthing = Literal["solid", "resistance", "isolated", "resonant"]
Phases = Annotated[str, Meta(pattern=r"^(?!.*(.).*\1)[ABC]{1,3}\Z")]
OhmsPerKm = Annotated[float, Meta(ge=0, le=1000)]
ReactancePerKm = Annotated[float, Meta(gt=0, le=100)]
MicrofaradsPerKm = Annotated[float, Meta(ge=0, le=10)]
Matrix = Annotated[list[Annotated[list[Finite], Meta(min_length=1, max_length=3)]], Meta(min_length=1, max_length=3)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]


class ConductorTable(Table, frozen=True):
    """Either the six sequence values, or the three matrices with a row for each wire."""

    r1_ohm_km: OhmsPerKm | None = None
    x1_ohm_km: ReactancePerKm | None = None
    c1_uf_km: MicrofaradsPerKm | None = None
    r0_ohm_km: OhmsPerKm | None = None
    x0_ohm_km: ReactancePerKm | None = None
    c0_uf_km: MicrofaradsPerKm | None = None
    g_us_km: Annotated[float, Meta(ge=0, le=1e4)] = 0.0
    wave_m_us: Annotated[float, Meta(ge=30, le=300)] | None = None
    r_ohm_km: Matrix | None = None
    x_ohm_km: Matrix | None = None
    c_uf_km: Matrix | None = None


class PointTable(Table, frozen=True, kw_only=True):
    """Where a point lies: on any plane, or on the globe."""

    x: Finite | None = None
    y: Finite | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None


class HeadTable(PointTable, frozen=True, kw_only=True):
    name: Name = "head"


class SegmentTable(PointTable, frozen=True):
    to: Name
    length_km: Annotated[float, Meta(ge=0, le=2000)]
    conductor: Name | None = None  # a switch, a regulator or a transformer has neither this nor a length
    origin: Name | None = field(default=None, name="from")
    section: Name | None = None
    load_kva: NotNegative = 0.0
    phases: Phases | None = None  # in the order of the conductor's wires; by default, those at its start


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
