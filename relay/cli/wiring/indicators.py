"""From [indicators] to a driver, or to the emulator that stands in for its stations."""

from typing import TYPE_CHECKING

from msgspec import structs

from drivers.emulators.iec101 import Iec101Emulator
from drivers.emulators.server import Emulator
from drivers.iec101 import Iec101Station, StationMap
from drivers.indicators import PolledIndicators
from drivers.party_line import PartyLine
from drivers.wire.asdu import FieldSizes
from hal.ports import Indicators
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
    if table.driver == "iec101":
        maps = [_station_map(table, station) for station in table.stations]
        return PolledIndicators(line, [Iec101Station(line, station, table.stale_s) for station in maps])

    from drivers.modbus import ModbusStation

    units = [_unit_map(table, station) for station in table.stations]
    return PolledIndicators(line, [ModbusStation(line, unit, settings.far_source is not None) for unit in units])


def indicator_emulator(settings: Settings, source: Indicators) -> Emulator:
    """The stations that `open_indicators` looks for."""
    table = settings.indicators
    if table is None or table.driver == "sim":
        raise ValueError("the settings name no stations to emulate")
    if table.driver == "iec101":
        return Iec101Emulator([_station_map(table, station) for station in table.stations], source)

    from drivers.emulators.modbus import ModbusEmulator

    return ModbusEmulator([_unit_map(table, station) for station in table.stations], source)


def _station_map(table: IndicatorsTable, station: StationTable) -> StationMap:
    sizes, far = table.field_sizes or FieldSizesTable(), station.far_voltage or FarVoltageTable()
    return StationMap(
        link_address=station.address,
        link_address_size=sizes.link_address,
        common_address=station.asdu_address,
        sizes=FieldSizes(sizes.cause, sizes.common_address, sizes.object_address),
        sections=station.section_points,
        far_voltages=far.addresses,
        scale_v=far.scale_v or 1.0,
    )


def _unit_map(table: IndicatorsTable, station: StationTable) -> "UnitMap":
    from drivers.modbus import SICAM_FCM_INPUTS, SICAM_FCM_SCALE_V, SICAM_FCM_VOLTAGES, UnitMap

    inputs = structs.asdict(table.inputs) if table.inputs else SICAM_FCM_INPUTS
    far = station.far_voltage
    registers = (far.addresses or SICAM_FCM_VOLTAGES) if far else {}
    return UnitMap(
        unit=station.address,
        section=station.section,
        inputs={name: address + table.address_offset for name, address in inputs.items() if address is not None},
        far_voltages={phase: address + table.address_offset for phase, address in registers.items()},
        scale_v=far.scale_v if far and far.scale_v else SICAM_FCM_SCALE_V,
    )
