"""Network addresses as users write them."""

import re
from ipaddress import ip_address
from typing import NamedTuple

LOOPBACK = "127.0.0.1"

_FORMS = (
    re.compile(r"(?P<host>):?(?P<port>[0-9]{1,9})"),
    re.compile(r"\[(?P<host>[^\]]+)\](?::(?P<port>[0-9]{1,9}))?"),
    re.compile(r"(?P<host>[^:]*)(?::(?P<port>[0-9]{1,9}))?"),
    re.compile(r"(?P<host>.*)(?P<port>)", re.DOTALL),  # IPv6 with neither brackets nor port
)


class ListenAddress(NamedTuple):
    host: str  # an IP address, never a name
    port: int

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    """Whether a name or an address certainly means this machine. Nothing is looked up."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def parse_listen(listen: str | int, default_port: int) -> ListenAddress:
    """Read `HOST:PORT`, `[IPv6]:PORT`, or either part alone. No host means loopback.

    Host names are refused: what they expose would change with the name server's answer.
    """
    text = str(listen).strip()
    parts = next(match for form in _FORMS if (match := form.fullmatch(text)))
    port = int(parts["port"] or default_port)
    if not 1 <= port <= 65535:
        raise ValueError(f"`listen` has the port {port}. Use one from 1 to 65535.")
    if parts["host"].lower() in ("", "localhost"):
        return ListenAddress(LOOPBACK, port)
    try:
        return ListenAddress(str(ip_address(parts["host"])), port)
    except ValueError:
        raise ValueError(
            f"`listen` is {text!r}, which is no IP address and port. Write it as "
            f'"{LOOPBACK}:{default_port}", "[::1]:{default_port}", or "0.0.0.0:{default_port}" for every interface.'
        ) from None
