"""From [indicators] to a driver, or to the emulator that stands in for its stations."""

from typing import TYPE_CHECKING

from msgspec import structs

from drivers.emulators.iec101 import Iec101Emulator
from drivers.emulators.server import Emulator
from drivers.iec101 import Iec101Station, StationMap
from drivers.indicators import PolledIndicators
from drivers.named_points import NamedPoints, WithNamedPoints
from drivers.party_line import PartyLine
from drivers.wire.asdu import FieldSizes
from hal.ports import Indicators
from relay.formats.spelling import suggest
from relay.model.errors import InputError
from relay.model.settings import Settings
from relay.model.settings.indicators import FarVoltageTable, FieldSizesTable, IndicatorsTable, StationTable

if TYPE_CHECKING:  # pymodbus is slow to import, so only a unit that uses it does
    from drivers.modbus import UnitMap

_BAUD_AND_PARITY = {"iec101": (9600, "even"), "modbus": (115200, "none")}


def open_indicators(settings: Settings) -> Indicators | None:
    """None where there are none, or where they are the simulated board's."""
    table = settings.indicators
    if table is None or table.driver == "sim" or table.port is None:
        return None
    baud, parity = _BAUD_AND_PARITY[table.driver]
    line = PartyLine(table.port, table.baud or baud, (table.parity or parity)[0].upper(), table.reply_timeout_s)
    named = NamedPoints()
    if table.driver == "iec101":
        maps = [_station_map(table, station, named) for station in table.stations]
        polled = PolledIndicators(line, [Iec101Station(line, station, table.stale_s) for station in maps])
    else:
        from drivers.modbus import ModbusStation

        units = [_unit_map(table, station, named) for station in table.stations]
        polled = PolledIndicators(line, [ModbusStation(line, unit, settings.far_source is not None) for unit in units])
    return WithNamedPoints(polled, named) if named.switches or named.readings else polled


def check_named_points(settings: Settings, source: str) -> None:
    points = {settings.head.name, *(segment.to for segment in settings.segments)}
    switches = {each.name for table in (settings.switches, settings.ties) for each in table}
    for number, station in enumerate(settings.indicators.stations if settings.indicators else (), start=1):
        named = ("point", [each.point for each in station.readings], points), ("switch", [*station.switches], switches)
        for what, names, known in named:
            for name in (name for name in names if name not in known):
                mend = suggest(name, known) or f"Name a {what} of the network."
                raise InputError(source, f'there is no {what} "{name}"', mend, f"indicators.stations[{number}]")


def indicator_emulator(settings: Settings, source: Indicators) -> Emulator:
    """The stations that `open_indicators` looks for."""
    table = settings.indicators
    if table is None or table.driver == "sim":
        raise ValueError("the settings name no stations to emulate")
    if table.driver == "iec101":
        return Iec101Emulator([_station_map(table, station, NamedPoints()) for station in table.stations], source)

    from drivers.emulators.modbus import ModbusEmulator

    return ModbusEmulator([_unit_map(table, station, NamedPoints()) for station in table.stations], source)


def _station_map(table: IndicatorsTable, station: StationTable, named: NamedPoints) -> StationMap:
    sizes, far = table.field_sizes or FieldSizesTable(), station.far_voltage or FarVoltageTable()
    flags = {named.add_switch(name): (address,) for name, address in station.switches.items()}
    passed = (each for each in station.readings if each.scale is None)
    flags |= {named.add_reading(each.point, each.quantity, 1.0): (each.address,) for each in passed}
    return StationMap(
        link_address=station.address,
        link_address_size=sizes.link_address,
        common_address=station.asdu_address,
        sizes=FieldSizes(sizes.cause, sizes.common_address, sizes.object_address),
        sections=station.section_points | flags,
        far_voltages=far.addresses | _measured(station, far.scale_v or 1.0, named),
        scale_v=far.scale_v or 1.0,
    )


def _unit_map(table: IndicatorsTable, station: StationTable, named: NamedPoints) -> "UnitMap":
    from drivers.modbus import SICAM_FCM_INPUTS, SICAM_FCM_SCALE_V, SICAM_FCM_VOLTAGES, UnitMap

    inputs = structs.asdict(table.inputs) if table.inputs else SICAM_FCM_INPUTS
    far = station.far_voltage
    scale_v = far.scale_v if far and far.scale_v else SICAM_FCM_SCALE_V
    registers = ((far.addresses or SICAM_FCM_VOLTAGES) if far else {}) | _measured(station, scale_v, named)
    return UnitMap(
        unit=station.address,
        section=station.section,
        inputs={name: address + table.address_offset for name, address in inputs.items() if address is not None},
        far_voltages={phase: address + table.address_offset for phase, address in registers.items()},
        scale_v=scale_v,
    )


def _measured(station: StationTable, scale_v: float, named: NamedPoints) -> dict[str, int]:
    """The driver multiplies each of a station's values by `scale_v`."""
    return {
        named.add_reading(each.point, each.quantity, each.scale / scale_v): each.address
        for each in station.readings
        if each.scale
    }
