"""A whole network as a reader found it, before one feeder is cut out of it."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from relay.formats.models.stamps import Stamp
from relay.model.arrays import Complexes, Floats

KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "kft": 0.3048, "ft": 0.3048e-3, "yd": 0.9144e-3}
NO_ZERO_SEQUENCE = "These have no zero-sequence data, so it was estimated and z0_pct widened"
NO_VECTOR_GROUP = "These transformers have no vector group, so their primary was taken as a delta"
DeviceKind = Literal["switch", "fuse", "recloser", "breaker"]


class Given(NamedTuple):
    """What the user says, for a model that does not."""

    length_unit: str | None = None
    voltage_kv: float | None = None
    frequency_hz: float | None = None


@dataclass(slots=True)
class Bus:
    kv: float = 0.0  # nominal, line to line
    xy: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class Device:
    name: str
    kind: DeviceKind
    bus: str  # the end of its branch that it stands at
    open: bool = False


@dataclass(frozen=True, slots=True)
class TapChanger:
    """In primary volts and ohms. The sensed wire comes first."""

    wires: tuple[int, ...]  # positions among its branch's wires
    delta: bool
    target_v: float | None
    band_v: float
    compensation_ohm: complex
    range_pct: float


@dataclass(eq=False, slots=True)
class Branch:
    """Joins wires[0][k] of one bus to wires[1][k] of the other. Wire 0 is the earth."""

    name: str
    buses: tuple[str, str]
    wires: tuple[tuple[int, ...], tuple[int, ...]]
    devices: list[Device] = field(default_factory=list)
    assumed: str = ""  # what the user is told if it becomes part of the feeder

    def other(self, bus: str) -> str:
        return self.buses[bus == self.buses[0]]

    def wires_at(self, bus: str) -> tuple[int, ...]:
        return self.wires[bus != self.buses[0]]

    def is_open_at(self, bus: str) -> bool:
        return any(device.open and device.bus == bus for device in self.devices)

    @property
    def is_open(self) -> bool:
        return any(device.open for device in self.devices)


@dataclass(eq=False, slots=True, kw_only=True)
class Line(Branch):
    """With no length, it is a switch, a jumper or a reactor."""

    series_ohm: Complexes  # of its whole length, as is the next
    shunt_f: Floats
    length_km: float = 0.0
    conductor: str = ""
    leakage_s: float = 0.0
    open_end: str = ""  # names the point at which it ends if it is open


@dataclass(eq=False, slots=True, kw_only=True)
class Transformer(Branch):
    stamp: Stamp
    kva: float
    kv: tuple[float, float]  # rated, line to line
    taps: tuple[float, float] = (1.0, 1.0)
    leakage_pu: complex = 0j
    between_phases: bool = False  # it has one phase, whose winding lies between two wires
    tap_changer: TapChanger | None = None


@dataclass(frozen=True, slots=True)
class Shunt:
    """A constant admittance."""

    bus: str
    stamp: Stamp
    is_load: bool  # otherwise it is always there


@dataclass(frozen=True, slots=True)
class Bank:
    """A capacitor bank."""

    name: str
    bus: str
    stamp: Stamp  # with all its steps in
    state: Literal["on", "off", "switched"] = "on"
    limits_v: tuple[float, float] | None = None  # on below and off above, primary and to earth
    sensed_wire: int | None = None


@dataclass(frozen=True, slots=True)
class Plant:
    name: str
    bus: str
    wires: tuple[int, ...]
    kw: float
    x_pct: float | None = None  # subtransient, on `kw`; None for an inverter


@dataclass(frozen=True, slots=True)
class Source:
    bus: str
    kv: float
    stamp: Stamp | None  # None where the model does not give its impedances


@dataclass(eq=False)
class Grid:
    source: str  # the file, for errors
    name: str
    frequency_hz: float
    buses: dict[str, Bus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)
    banks: list[Bank] = field(default_factory=list)
    plants: list[Plant] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    metered: list[str] = field(default_factory=list)  # lines that the model marks as heads
    on_globe: bool | None = None  # whether `xy` is longitude and latitude; None where the model does not say
    notes: list[str] = field(default_factory=list)

    @cached_property
    def branches_at(self) -> dict[str, list[Branch]]:
        found: dict[str, list[Branch]] = defaultdict(list)
        for branch in self.branches:
            for bus in branch.buses:
                found[bus].append(branch)
        return found

    def note(self, what: str, names: list[str]) -> None:
        """One warning for all that it concerns."""
        if names := list(dict.fromkeys(names)):
            more = f" and {len(names) - 4} more" if len(names) > 5 else ""
            self.notes.append(f"{what}: {', '.join(names[:4] if more else names)}{more}.")
