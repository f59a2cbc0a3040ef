"""The [web] table."""

from relay.model.settings.address import ListenAddress, parse_listen
from relay.model.settings.secrets import PasswordTable

_PORT = 8080


class WebTable(PasswordTable, frozen=True, kw_only=True):
    """The status page."""

    listen: str | int = _PORT

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.address.is_loopback and not self.has_password:
            raise ValueError(
                f"{self.address} can be reached from other machines, so the page needs a password. "
                f'Set `password_file` or `password`, or write listen = "127.0.0.1:{self.address.port}".'
            )

    @property
    def address(self) -> ListenAddress:
        return parse_listen(self.listen, _PORT)
