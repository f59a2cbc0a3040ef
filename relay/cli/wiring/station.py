"""What a unit needs beyond one feeder's board: folders to watch, or one converter for several feeders."""

from hal.board import Frontend
from hal.clock import SystemClock
from relay.cli.wiring import devices, process_bus
from relay.cli.wiring.board import check_runnable, open_frontend
from relay.model.errors import InputError
from relay.model.settings.station import Station


def check_station(station: Station, source: str) -> None:
    unit = station.unit
    if station.watch is None:
        if not (unit.adc or unit.couplers):
            mend = 'Add [watch] for other relays\' files, [adc] (driver = "sim" needs no hardware), or [couplers].'
            raise InputError(source, "there is nothing to watch", mend)
        for settings in station.feeders:
            check_runnable(settings, f'{source}, feeder "{settings.name}"' if station.names_feeders else source)
        if station.names_feeders and unit.adc and unit.adc.driver == "sim":
            from relay.cli.wiring.simulated.station import check_simulable

            check_simulable(station, source)
    elif not station.folders:
        raise InputError(source, "no folder is named", 'Add folders = ["/srv/records"].', "watch")
    elif unit.adc or unit.couplers or unit.indicators or (unit.mqtt and (unit.mqtt.peer or unit.mqtt.inputs)):
        cause = "files come too late to be matched with a converter, indicators, a peer or inputs from MQTT"
        raise InputError(source, cause, "Remove those, or [watch].", "watch")


def open_station_frontend(station: Station) -> Frontend:
    """The ports of the step. It is called in the step's own process."""
    if not station.names_feeders:
        return open_frontend(station.unit)
    clock = SystemClock()
    if station.unit.adc and station.unit.adc.driver == "sim":
        from relay.cli.wiring.simulated.station import SimulatedStation

        return Frontend(clock, SimulatedStation(station).adc(clock))
    table, port = devices.real_adc(station.unit)
    if table.driver == "iec61850":
        own = {each.name: devices.real_adc(each)[0] for each in station.feeders}
        adc, (first, *more) = process_bus.open_station_bus(table, port, own)
    else:
        adc = devices.open_adc(station.unit)
        first, *more = (devices.open_contacts(each, adc.rate_hz) for each in station.feeders)
    return Frontend(clock, adc, first, more_contacts=tuple(more))
