"""From [scada] to the IEC 104 server."""

from drivers.iec104.connection import Connection
from drivers.iec104.outstation import Outstation
from drivers.scada.server import StationServer
from drivers.wire.iec104_session import Timing
from relay.model.settings.links import ScadaTable


def open_iec104(table: ScadaTable) -> StationServer:
    outstation = Outstation(table.common_address, table.buffer_reports, table.double_transmission)
    timing = Timing(table.k, table.w, table.t1_s, table.t2_s, table.t3_s)

    def open_session(host: str, now_s: float) -> Connection:
        return Connection(host, outstation, timing, now_s)

    limits = table.allowed_networks, table.max_connections
    return StationServer("scada", table.address, outstation, open_session, *limits)
