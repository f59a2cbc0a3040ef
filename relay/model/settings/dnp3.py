"""The [dnp3] table."""

from ipaddress import IPv4Network, IPv6Network
from typing import Annotated

from msgspec import Meta

from relay.model.settings.address import ListenAddress, parse_listen
from relay.model.settings.links import BufferLength, ScadaTable, Timeout
from relay.model.settings.table import Name, Table

_DNP3_PORT = 20000


class Dnp3Table(Table, frozen=True):
    """The DNP3 outstation."""

    listen: str | int = _DNP3_PORT
    link_address: Annotated[int, Meta(ge=0, le=0xFFEF)] = 10
    allowed_masters: Annotated[tuple[Name, ...], Meta(max_length=64)] = ()
    max_connections: Annotated[int, Meta(ge=1, le=16)] = 4
    buffer_reports: BufferLength = 1000
    unsolicited: bool = True
    confirm_timeout_s: Timeout = 5.0
    keepalive_s: Annotated[float, Meta(ge=1, le=86_400)] = 60.0

    def __post_init__(self) -> None:
        _ = self.address, self.allowed_networks  # each raises where its setting is unusable

    @property
    def address(self) -> ListenAddress:
        return parse_listen(self.listen, _DNP3_PORT)

    @property
    def allowed_networks(self) -> tuple[IPv4Network | IPv6Network, ...]:
        return ScadaTable(allowed_masters=self.allowed_masters).allowed_networks
