"""The [indicators] table: indicators, meters and switch states, over one serial line."""

from collections import Counter
from typing import Annotated, Literal

from msgspec import Meta, field, structs

from relay.model.settings.secrets import FileName
from relay.model.settings.table import Name, Positive, Table

Address = Annotated[int, Meta(ge=0, le=0xFFFFFF)]
Addresses = Annotated[list[Address], Meta(min_length=1, max_length=16)]
Input = Annotated[int, Meta(ge=0, le=1999)]  # one Modbus request reads 2000 at most

_LAST_MODBUS_UNIT = 247
_REGISTERS_IN_A_REQUEST = 125


class FieldSizesTable(Table, frozen=True):
    """In bytes, as the IEC 101 stations are configured."""

    link_address: Literal[1, 2] = 1
    cause: Literal[1, 2] = 1
    common_address: Literal[1, 2] = 1
    object_address: Literal[1, 2, 3] = 2


class InputsTable(Table, frozen=True):
    """The discrete inputs of a Modbus indicator, in place of the SICAM FCM's."""

    phase_fault: Input | None = None
    phase_forward: Input | None = None
    phase_reverse: Input | None = None
    earth_fault: Input | None = None
    earth_forward: Input | None = None
    earth_reverse: Input | None = None
    healthy: Input | None = None  # set while the indicator can be trusted
    failed: Input | None = None  # set while it cannot
    self_test: Input | None = None

    def __post_init__(self) -> None:
        if {self.phase_fault, self.phase_forward, self.earth_fault, self.earth_forward} == {None}:
            raise ValueError("no input tells of a fault. Add `phase_fault` or `earth_fault`.")


class FarVoltageTable(Table, frozen=True):
    """Where a station keeps the RMS voltage to earth of each phase."""

    a: Address | None = None
    b: Address | None = None
    c: Address | None = None
    scale_v: Positive | None = None  # primary volts for a reading of 1

    @property
    def addresses(self) -> dict[str, int]:
        return {phase: at for phase, at in zip("ABC", (self.a, self.b, self.c), strict=True) if at is not None}


class ReadingTable(Table, frozen=True):
    """Where a station holds what it saw of the last fault at a point."""

    point: Name
    quantity: Literal["va", "vb", "vc", "ia", "ib", "ic", "passed"]
    address: Address
    scale: Positive | None = None  # primary volts or amperes for a reading of 1

    def __post_init__(self) -> None:
        if (self.scale is None) != (self.quantity == "passed"):
            raise ValueError(
                "a voltage or a current needs a `scale`, and `passed` has none. Give the primary value of 1."
            )


class StationTable(Table, frozen=True):
    address: Annotated[int, Meta(ge=0, le=0xFFFE)]
    common_address: Annotated[int, Meta(ge=1, le=0xFFFE)] | None = None  # IEC 101
    sections: dict[Name, Address | Addresses] = field(default_factory=dict)  # IEC 101
    section: Name | None = None  # Modbus
    far_voltage: FarVoltageTable | None = None
    readings: Annotated[tuple[ReadingTable, ...], Meta(max_length=128)] = ()
    switches: dict[Name, Address] = field(default_factory=dict)  # IEC 101; on means closed

    @property
    def asdu_address(self) -> int:
        return self.address if self.common_address is None else self.common_address

    @property
    def section_points(self) -> dict[str, tuple[int, ...]]:
        return {name: (at,) if isinstance(at, int) else tuple(at) for name, at in self.sections.items()}


class IndicatorsTable(Table, frozen=True):
    """Section indicators and the far end's voltage."""

    driver: Literal["iec101", "modbus", "sim"]
    port: FileName | None = None
    baud: Annotated[int, Meta(ge=50, le=4_000_000)] | None = None  # the default depends on the driver, as parity's does
    parity: Literal["none", "even", "odd"] | None = None
    reply_timeout_s: Annotated[float, Meta(ge=0.01, le=30)] = 0.5
    stale_s: Annotated[float, Meta(ge=0.1, le=3600)] = 10.0
    field_sizes: FieldSizesTable | None = None  # IEC 101
    inputs: InputsTable | None = None  # Modbus
    address_offset: Literal[0, -1] = 0  # Modbus
    stations: Annotated[tuple[StationTable, ...], Meta(max_length=64)] = ()

    def __post_init__(self) -> None:
        if self.driver == "sim":
            return
        if self.port is None:
            raise ValueError('`port` is missing. Name the serial port, as in port = "/dev/faultrelay-indicators".')
        if not self.stations:
            raise ValueError("there are no stations. Add an [[indicators.stations]] table for each.")
        _refuse_repeats("the station address", [station.address for station in self.stations])
        _refuse_repeats("the section", self.sections)
        _refuse_repeats("the switch", [name for station in self.stations for name in station.switches])
        readings = [f"{each.quantity} at {each.point}" for station in self.stations for each in station.readings]
        _refuse_repeats("the reading", readings)
        if sum(station.far_voltage is not None for station in self.stations) > 1:
            raise ValueError("several stations have a `far_voltage`. Keep the one at the far end.")
        if self.driver == "iec101":
            _refuse_foreign_keys(self, "iec101", "inputs", "address_offset")
            for station in self.stations:
                _check_iec101(station, self.field_sizes or FieldSizesTable())
        else:
            _refuse_foreign_keys(self, "modbus", "field_sizes")
            if self.inputs and self.address_offset and 0 in structs.astuple(self.inputs):
                raise ValueError("an input is 0, so the addresses do not count from 1. Remove `address_offset`.")
            for station in self.stations:
                _check_modbus(station, self.address_offset)

    @property
    def sections(self) -> list[str]:
        """The sections that have an indicator."""
        return [name for station in self.stations for name in (*station.sections, station.section) if name is not None]


def _check_iec101(station: StationTable, sizes: FieldSizesTable) -> None:
    _refuse_foreign_keys(station, "iec101", "section")
    points = [at for addresses in station.section_points.values() for at in addresses]
    points += [*station.switches.values(), *(reading.address for reading in station.readings)]
    if far := station.far_voltage:
        if not far.addresses or far.scale_v is None:
            raise ValueError(
                f"the `far_voltage` of station {station.address} is incomplete. Give the object address of "
                "`a`, `b` or `c`, and `scale_v`: 1 for readings in volts, 1000 for kilovolts."
            )
        points += far.addresses.values()
    if not points:
        raise ValueError(
            f"station {station.address} has nothing to read. Add `sections`, `far_voltage`, `readings` or `switches`."
        )
    _refuse_repeats(f"in station {station.address}, the object address", points)
    # All ones is the broadcast address of the link and of the ASDU.
    _refuse_beyond("link address", [station.address], 0, 256**sizes.link_address - 2)
    _refuse_beyond("common address", [station.asdu_address], 1, 256**sizes.common_address - 2)
    _refuse_beyond("object address", points, 1, 256**sizes.object_address - 1)


def _check_modbus(station: StationTable, address_offset: int) -> None:
    _refuse_foreign_keys(station, "modbus", "sections", "common_address", "switches")
    if any(reading.quantity == "passed" for reading in station.readings):
        raise ValueError("the modbus driver reads no `passed` among the `readings`. Give the station a `section`.")
    _refuse_beyond("unit address", [station.address], 1, _LAST_MODBUS_UNIT)
    far = station.far_voltage
    if far and station.readings and not far.addresses:
        raise ValueError("beside `readings`, `far_voltage` must name its registers. Add `a`, `b`, `c` and `scale_v`.")
    registers = [*(far.addresses.values() if far else ()), *(reading.address for reading in station.readings)]
    _refuse_beyond("register", registers, -address_offset, 0xFFFF)
    if registers and max(registers) - min(registers) >= _REGISTERS_IN_A_REQUEST:
        raise ValueError(
            f"the registers of station {station.address} are too far apart for one request. "
            f"Use a block of at most {_REGISTERS_IN_A_REQUEST}."
        )
    if far:
        if far.addresses and far.scale_v is None:
            raise ValueError(
                f"the `far_voltage` of station {station.address} names registers but no `scale_v`. "
                "Give the primary volts of one count."
            )
    elif station.section is None and not station.readings:
        raise ValueError(f"station {station.address} has nothing to read. Add `section`, `far_voltage` or `readings`.")


def _refuse_foreign_keys(table: Table, driver: str, *keys: str) -> None:
    for key in keys:
        if getattr(table, key):
            raise ValueError(f"the {driver} driver does not read `{key}`. Remove it; see docs/devices.md.")


def _refuse_repeats(what: str, values: list[int] | list[str]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise ValueError(f"{what} {value!r} is given {count} times. Give it once.")


def _refuse_beyond(what: str, values: list[int], first: int, last: int) -> None:
    for value in values:
        if not first <= value <= last:
            raise ValueError(f"the {what} {value} does not fit its field. Use one from {first} to {last}.")
