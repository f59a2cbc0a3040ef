"""What a unit needs beyond one feeder's board: folders to watch, or one converter for several feeders."""

from relay.cli.wiring.board import check_runnable
from relay.model.errors import InputError
from relay.model.settings.station import Station


def check_station(station: Station, source: str) -> None:
    unit = station.unit
    if station.watch is None:
        if station.names_feeders:
            raise InputError(source, "there is nothing to watch", 'Add [watch] with folders = ["..."].')
        check_runnable(unit, source)
    elif not station.folders:
        raise InputError(source, "no folder is named", 'Add folders = ["/srv/records"].', "watch")
    elif unit.adc or unit.couplers or unit.indicators or (unit.mqtt and (unit.mqtt.peer or unit.mqtt.inputs)):
        cause = "files come too late to be matched with a converter, indicators, a peer or inputs from MQTT"
        raise InputError(source, cause, "Remove those, or [watch].", "watch")
