"""From [dnp3] to the outstation."""

from drivers.dnp3.connection import Connection, Manners
from drivers.dnp3.outstation import Outstation
from drivers.scada.server import StationServer
from relay.model.settings.dnp3 import Dnp3Table


def open_dnp3(table: Dnp3Table) -> StationServer:
    outstation = Outstation(table.link_address, table.buffer_reports)
    manners = Manners(table.unsolicited, table.confirm_timeout_s, table.keepalive_s)

    def open_session(host: str, now_s: float) -> Connection:
        return Connection(host, outstation, manners, now_s)

    return StationServer("dnp3", table.address, outstation, open_session, table.allowed_networks, table.max_connections)
