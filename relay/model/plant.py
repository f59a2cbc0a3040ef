"""The plant along a feeder, in SI units. Phases count from 0, and a point is the segment that ends there."""

from dataclasses import dataclass
from typing import Literal

EARTH = 3
USUAL_POWER_FACTOR = 0.9  # of a load that is given in kVA or in kW alone
Leg = tuple[int, int]  # a phase, and another phase or EARTH
Winding = Literal["delta", "star", "earthed star"]


@dataclass(frozen=True, slots=True)
class Position:
    x: float  # or degrees east
    y: float  # or degrees north
    on_globe: bool


@dataclass(frozen=True, slots=True)
class Switch:
    """A closed one, at the start of its segment."""

    name: str
    kind: str


@dataclass(frozen=True, slots=True)
class Loop:
    """A closed tie between two live points. -1 is the head."""

    name: str
    ends: tuple[int, int]
    phases: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Transformer:
    ratio: float  # of the line voltages, secondary over primary
    primary: Winding
    secondary: Winding
    clock: int  # the secondary lags by 30° times this
    leakage_ohm: complex  # in each phase of the secondary's equivalent star


@dataclass(frozen=True, slots=True)
class Regulator:
    """Each leg's voltage is multiplied by 1 + tap. The first leg is sensed."""

    legs: tuple[Leg, ...]
    target_v: float | None  # for |U − compensation_ohm·I| on its load side
    band_v: float
    compensation_ohm: complex
    tap: float
    tap_range: float


@dataclass(frozen=True, slots=True)
class Load:
    """One leg of it."""

    leg: Leg
    admittance_s: complex  # with all that is installed running
    fixed: bool


@dataclass(frozen=True, slots=True)
class Capacitor:
    name: str
    legs: tuple[Leg, ...]
    susceptance_s: float  # of each leg
    switched: bool  # otherwise it is always on
    on_below_v: float | None
    off_above_v: float | None
    senses: int


@dataclass(frozen=True, slots=True)
class Generator:
    """It feeds no current to earth, unless it is an inverter on one or two phases."""

    name: str
    phases: tuple[int, ...]
    rated_w: float
    subtransient_ohm: complex | None  # None for an inverter
