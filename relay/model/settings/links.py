"""The tables for the control room: [scada] and [mqtt]."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated

from msgspec import Meta

from relay.model.settings.address import ListenAddress, is_loopback, parse_listen
from relay.model.settings.secrets import FileName, PasswordTable
from relay.model.settings.table import Name, Table

BufferLength = Annotated[int, Meta(ge=10, le=100_000)]
Window = Annotated[int, Meta(ge=1, le=32767)]
Timeout = Annotated[float, Meta(ge=0.1, le=255)]

_IEC104_PORT = 2404
_LOOPBACK_NETWORKS = ("127.0.0.0/8", "::1")
_HOST_NAME = re.compile(r"([A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?")


class ScadaTable(Table, frozen=True):
    """The IEC 60870-5-104 server."""

    listen: str | int = _IEC104_PORT
    common_address: Annotated[int, Meta(ge=1, le=0xFFFE)] = 1
    allowed_masters: Annotated[tuple[Name, ...], Meta(max_length=64)] = ()
    max_connections: Annotated[int, Meta(ge=1, le=16)] = 4
    buffer_reports: BufferLength = 1000
    double_transmission: bool = True
    k: Window = 12
    w: Window = 8
    t1_s: Timeout = 15.0
    t2_s: Timeout = 10.0
    t3_s: Annotated[float, Meta(ge=0.1, le=172_800)] = 20.0

    def __post_init__(self) -> None:
        _ = self.address, self.allowed_networks  # each raises where its setting is unusable
        if self.w > self.k:
            raise ValueError(f"`w` ({self.w}) is above `k` ({self.k}). Set `w` to two thirds of `k` or less.")
        if self.t2_s >= self.t1_s:
            raise ValueError(f"`t2_s` ({self.t2_s:g}) is not below `t1_s` ({self.t1_s:g}). Shorten `t2_s`.")

    @property
    def address(self) -> ListenAddress:
        return parse_listen(self.listen, _IEC104_PORT)

    @property
    def allowed_networks(self) -> tuple[IPv4Network | IPv6Network, ...]:
        try:
            return tuple(ip_network(master) for master in self.allowed_masters or _LOOPBACK_NETWORKS)
        except ValueError as error:
            raise ValueError(
                f'in `allowed_masters`, {error}. Write each as an address, "192.0.2.7", or a network, "192.0.2.0/28".'
            ) from None


class MqttTable(PasswordTable, frozen=True, kw_only=True):
    """The broker, and the unit at the line's other end."""

    host: Name = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    tls: bool | None = None
    ca_file: FileName | None = None
    cert_file: FileName | None = None
    key_file: FileName | None = None
    username: Name | None = None
    prefix: Name = "faultrelay"
    unit: Name | None = None  # the settings' `name` by default
    peer: Name | None = None
    inputs: bool = False  # take readings and switch states from the broker
    keepalive_s: Annotated[int, Meta(ge=5, le=3600)] = 30
    buffer_reports: BufferLength = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _is_host(self.host):
            # The value is not quoted: a URL may hold a password.
            raise ValueError("`host` is no host name or IP address. Give it bare, with the port in `port`.")
        if self.has_password and self.username is None:
            raise ValueError("there is a password but no `username`. Add it.")
        if self.key_file is not None and self.cert_file is None:
            raise ValueError("there is a `key_file` but no `cert_file`. Add it.")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise ValueError("certificates are named, but `tls` is false. Remove one or the other.")
        if not self.prefix.isprintable() or set(self.prefix) & set("+#$") or "" in self.prefix.split("/"):
            raise ValueError(
                f"`prefix` is {self.prefix!r}, which cannot begin a topic. "
                'Use levels without +, # or $, such as "grid/north".'
            )

    @property
    def uses_tls(self) -> bool:
        """Unless the settings say otherwise, nothing leaves the machine in the clear."""
        if self.tls is not None:
            return self.tls
        return bool(self.ca_file or self.cert_file) or not is_loopback(self.host)

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.uses_tls else 1883)


def _is_host(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return _HOST_NAME.fullmatch(host) is not None
    return True
