"""From [scada], [dnp3] and [mqtt] to the links that carry results."""

import ssl
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from drivers.wire.topics import Topics
from hal.ports import PeerLink, Uplink
from relay.cli.wiring.dnp3 import open_dnp3
from relay.cli.wiring.iec104 import open_iec104
from relay.cli.wiring.passwords import read_password
from relay.model.errors import InputError
from relay.model.settings import Settings
from relay.model.settings.links import MqttTable

if TYPE_CHECKING:  # paho is imported only by a unit that uses it
    from drivers.mqtt.link import MqttLink

# The protocols that masters connect to, by their table in the settings.
_SERVERS: dict[str, Callable[[Any], Uplink]] = {"scada": open_iec104, "dnp3": open_dnp3}


class Links(NamedTuple):
    uplinks: tuple[Uplink, ...]
    peer: PeerLink | None  # it closes with the uplinks


def open_uplinks(settings: Settings) -> Links:
    # MQTT goes first: only it can refuse its settings, and then nothing is left running.
    mqtt = _open_mqtt(settings.mqtt, settings.name) if settings.mqtt else None
    servers = [open_server(table) for key, open_server in _SERVERS.items() if (table := getattr(settings, key))]
    return Links((*servers, mqtt) if mqtt else tuple(servers), mqtt if settings.mqtt and settings.mqtt.peer else None)


def _open_mqtt(table: MqttTable, default_unit: str) -> "MqttLink":
    from drivers.mqtt.connection import Broker
    from drivers.mqtt.link import MqttLink

    topics = Topics(table.prefix, table.unit or default_unit)
    peer = Topics(table.prefix, table.peer) if table.peer else None
    tls = _tls_context(table) if table.uses_tls else None
    password = read_password(table, "mqtt")
    broker = Broker(table.host, table.broker_port, table.keepalive_s, tls, table.username, password)
    return MqttLink(broker, topics, peer, table.buffer_reports, table.inputs)


def _tls_context(table: MqttTable) -> ssl.SSLContext:
    """The broker's certificate and name are always checked, against the system's authorities if none is named."""
    try:
        context = ssl.create_default_context(cafile=table.ca_file)
    except OSError as error:
        raise _unusable([table.ca_file], "`ca_file`", error, "Name a readable certificate in PEM form.") from error
    if table.cert_file is not None:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(table.cert_file, table.key_file, password="")
        except OSError as error:
            mend = "Name a readable certificate and its key, in PEM form and without a passphrase."
            raise _unusable([table.cert_file, table.key_file], "`cert_file` or `key_file`", error, mend) from error
    return context


def _unusable(files: list[str | None], keys: str, error: OSError, mend: str) -> InputError:
    source = " and ".join(str(Path(file).absolute()) for file in files if file)
    reason = "it is not what TLS needs" if isinstance(error, ssl.SSLError) else error.strerror
    return InputError(source, f"the {keys} of [mqtt] cannot be used ({reason})", mend)
