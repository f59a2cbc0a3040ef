"""One connection to the broker. A new one starts empty, so paho never holds a queue of its own across an outage."""

import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

AT_MOST_ONCE, AT_LEAST_ONCE = 0, 1
TOO_LARGE = "Packet too large"  # as paho words the broker's reason

_HEADER_BYTES = 10  # of a PUBLISH, besides its topic, at most
_WINDOW = 10  # messages sent and not yet acknowledged
_SESSION_EXPIRY_S = 24 * 3600  # for so long the broker keeps the far unit's messages while we are away
_MAX_INCOMING_PACKET_BYTES = 80_000


class BrokerError(Exception):
    """The connection is lost. The message says why, in words for the health state."""


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    keepalive_s: int = 30
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, slots=True)
class Message:
    topic: str
    payload: bytes
    retain: bool = False
    event: tuple[int, int] | None = None  # the id and revision that it delivers


class Connection:
    """For one thread, which calls `run` again and again. The callbacks are called from within it."""

    def __init__(
        self,
        subscriptions: Mapping[str, int],
        on_message: Callable[[str, bytes, bool], None],
        on_answer: Callable[[str, Message | None, str], None],
    ) -> None:
        """`subscriptions` gives each filter's QoS. `on_message` gets a topic, a payload and whether that was retained.

        `on_answer` gets a topic, the message (None for a subscription), and the broker's refusal or "".
        """
        self.is_ready = False  # accepted, and subscribed
        self.was_cut_off = False  # in a way that brokers answer a message that is too large
        self.in_flight: dict[int, Message] = {}
        self._subscriptions, self._on_message, self._on_answer = subscriptions, on_message, on_answer
        self._failure = ""
        self._largest_bytes: int | None = None  # the packet that the broker takes

    def open(self, broker: Broker, client_id: str, will: Message) -> None:
        client = self._client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTProtocolVersion.MQTTv5)
        client.on_connect = lambda _client, _data, _flags, reason, properties: self._connected(reason, properties)
        client.on_disconnect = lambda _client, _data, _flags, reason, _properties: self._disconnected(reason)
        client.on_subscribe = lambda _client, _data, _id, reasons, _properties: self._subscribed(reasons)
        client.on_publish = lambda _client, _data, number, reason, _properties: self._published(number, reason)
        client.on_message = lambda _client, _data, message: self._received(message)
        client.will_set(will.topic, will.payload, AT_LEAST_ONCE, will.retain)
        if broker.username is not None:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls is not None:
            client.tls_set_context(broker.tls)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = _SESSION_EXPIRY_S
        properties.MaximumPacketSize = _MAX_INCOMING_PACKET_BYTES
        try:
            client.connect(broker.host, broker.port, broker.keepalive_s, clean_start=False, properties=properties)
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(f"its certificate is not trusted ({error.verify_message})") from error
        except OSError as error:
            hint = "; does it speak TLS on this port?" if isinstance(error, ssl.SSLError | ConnectionResetError) else ""
            raise BrokerError(f"{error.strerror or error}{hint}") from error

    @property
    def can_publish(self) -> bool:
        return self.is_ready and len(self.in_flight) < _WINDOW

    def publish(self, message: Message) -> None:
        size_bytes = _HEADER_BYTES + len(message.topic.encode()) + len(message.payload)
        if self._largest_bytes and size_bytes > self._largest_bytes:  # the broker would hang up
            self._on_answer(message.topic, message, TOO_LARGE)
            return
        sent = self._client.publish(message.topic, message.payload, AT_LEAST_ONCE, message.retain)
        self.in_flight[sent.mid] = message

    def run(self, timeout_s: float) -> None:
        try:
            outcome = self._client.loop(timeout_s)
        except Exception as error:  # paho's parsers raise anything at a peer that is no broker
            raise BrokerError("its answer is not MQTT 5") from error
        if outcome != MQTTErrorCode.MQTT_ERR_SUCCESS or self._failure:
            raise BrokerError(self._failure or "the connection was lost")

    def close(self) -> None:
        """The broker publishes the will after an orderly stop too: the unit is offline either way."""
        if self._client.is_connected():
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message"))
        if (socket := self._client.socket()) is not None:
            socket.close()

    def _connected(self, reason: ReasonCode, properties: Properties | None) -> None:
        self._largest_bytes = getattr(properties, "MaximumPacketSize", None)
        if reason.is_failure:
            self._failure = f"it refuses the connection ({reason})"
        elif not self._subscriptions:
            self.is_ready = True
        else:
            self._client.subscribe(list(self._subscriptions.items()))

    def _disconnected(self, reason: ReasonCode) -> None:
        self.was_cut_off = reason in (TOO_LARGE, "Protocol error")  # the second is Mosquitto's message_size_limit
        detail = "" if reason in ("Unspecified error", "Normal disconnection") else f" ({reason})"
        self._failure = self._failure or f"the connection was lost{detail}"

    def _subscribed(self, reasons: list[ReasonCode]) -> None:
        self.is_ready = True
        for topic, reason in zip(self._subscriptions, reasons, strict=False):
            self._on_answer(topic, None, _refusal(reason))

    def _published(self, number: int, reason: ReasonCode) -> None:
        if (message := self.in_flight.pop(number, None)) is not None:
            self._on_answer(message.topic, message, _refusal(reason))

    def _received(self, message: MQTTMessage) -> None:
        self._on_message(message.topic, bytes(message.payload), message.retain)


def _refusal(reason: ReasonCode) -> str:
    return str(reason) if reason.is_failure else ""
