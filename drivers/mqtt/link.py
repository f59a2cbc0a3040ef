"""An Uplink to the control room, a PeerLink to the far unit, and the Telemetry that comes from the field."""

import json
import threading
import time
from datetime import UTC, datetime

from drivers.bounded_queue import BoundedQueue
from drivers.mqtt.connection import AT_LEAST_ONCE, AT_MOST_ONCE, Broker, BrokerError, Connection, Message
from drivers.mqtt.inputs import Inputs
from drivers.mqtt.outbox import Outbox
from drivers.wire.topics import Topics
from hal.backoff import Backoff
from hal.ports import DeviceStatus, EventReport, HealthReport, Reading

_TICK_S = 0.05
_REST_S = 0.002  # between packets, so that a flood on the peer's topic cannot take the interpreter
_FLUSH_S = 1.0
_SETTLED_S = 10.0  # a connection that lasts so long resets the back-off
_PEER_QUEUE_LENGTH = 64


class MqttLink:
    """Its callers only touch queues; one thread of its own talks to the broker."""

    is_interrogated = False

    def __init__(
        self, broker: Broker, topics: Topics, peer: Topics | None, buffer_reports: int, has_inputs: bool = False
    ) -> None:
        self._broker, self._topics = broker, topics
        self._peer_topic, self._has_inputs = peer.phasors if peer else None, has_inputs
        self._subscriptions = {peer.phasors: AT_LEAST_ONCE} if peer else {}
        if has_inputs:  # a broker keeps no QoS 0 through an outage, after which it would be taken for a later fault's
            self._subscriptions |= dict.fromkeys((topics.readings, topics.switches), AT_MOST_ONCE)
        self._lock = threading.Lock()  # over all below; never held while waiting
        self._events, self._inputs = Outbox(buffer_reports), Inputs(topics)
        # Apart from the events, so that talk with the far unit during an outage cannot push them out.
        self._to_peer: BoundedQueue[Message] = BoundedQueue(_PEER_QUEUE_LENGTH)
        self._from_peer: BoundedQueue[bytes] = BoundedQueue(_PEER_QUEUE_LENGTH)
        self._health: HealthReport | None = None
        self._health_is_due = False
        self._problem = "not connected yet"
        self._refusals: dict[str, str] = {}  # by topic
        self._connections = self._published = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)
        self._thread.start()

    def report_event(self, event: EventReport) -> None:
        with self._lock:
            self._events.waiting.put(
                Message(self._topics.events, event.document, event=(event.event_id, event.revision))
            )

    def report_health(self, health: HealthReport) -> None:
        with self._lock:
            if self._health is None or _state_of(health) != _state_of(self._health):
                self._health, self._health_is_due = health, True

    def take_delivered(self) -> list[tuple[int, int]]:
        with self._lock:
            return self._events.delivered.take_all()

    def send(self, message: bytes) -> None:
        with self._lock:
            self._to_peer.put(Message(self._topics.phasors, message))

    def receive(self) -> list[bytes]:
        with self._lock:
            return self._from_peer.take_all()

    def take_readings(self) -> list[Reading]:
        with self._lock:
            return self._inputs.readings.take_all()

    def switches_closed(self) -> dict[str, bool | None]:
        with self._lock:
            return dict(self._inputs.switches_closed)

    def status(self) -> DeviceStatus:
        with self._lock:
            refused = dict(self._refusals)
            for _, reason in self._events.refusals.values():
                refused[self._topics.events] = reason
            refusals = "; ".join(f"it refuses {topic} ({reason})" for topic, reason in refused.items())
            problem = (self._problem or refusals or self._inputs.complaint) if self._thread.is_alive() else "stopped"
            detail = f"broker {self._broker.host} port {self._broker.port}: {problem or 'connected'}"
            counters = {
                "connections": self._connections,
                "published": self._published,
                "dropped_reports": self._events.waiting.dropped,
                "shortened_reports": self._events.shortened,
                "bad_messages": self._inputs.bad_messages,
                "dropped_peer_messages": self._to_peer.dropped + self._from_peer.dropped,
            }
        return DeviceStatus("mqtt", not problem, detail, counters)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2 * _FLUSH_S)  # a name look-up cannot be interrupted, and must not hold up the stop

    def _keep_connected(self) -> None:
        backoff = Backoff(first_s=0.2, limit_s=5.0)
        while not self._closing.wait(backoff.remaining_s()):
            began_s = time.monotonic()
            connection = Connection(self._subscriptions, self._on_message, self._on_answer)
            try:
                connection.open(self._broker, self._topics.root, will=self._health_message(None))
                self._converse(connection)
            except BrokerError as error:
                self._problem = str(error)
            connection.close()
            self._take_back(list(connection.in_flight.values()), connection.was_cut_off)
            if time.monotonic() - began_s > _SETTLED_S:
                backoff.succeeded()
            backoff.failed()

    def _converse(self, connection: Connection) -> None:
        while not connection.is_ready:
            if self._closing.is_set():
                return
            connection.run(_TICK_S)
        with self._lock:
            self._problem, self._health_is_due = "", True  # the will may have replaced it
            self._connections += 1
        while not self._closing.wait(_REST_S):
            self._exchange(connection)
        deadline_s = time.monotonic() + _FLUSH_S
        while (self._events.waiting or connection.in_flight) and time.monotonic() < deadline_s:
            self._exchange(connection)

    def _exchange(self, connection: Connection) -> None:
        while connection.can_publish and (message := self._take_next()):
            connection.publish(message)
        connection.run(_TICK_S)

    def _take_next(self) -> Message | None:
        with self._lock:
            if self._health is not None and self._health_is_due:
                self._health_is_due = False
                return self._health_message(self._health)
            return self._to_peer.take() or self._events.take()

    def _take_back(self, unacknowledged: list[Message], was_cut_off: bool) -> None:
        with self._lock:
            self._inputs.distrust()
            self._events.take_back([message for message in unacknowledged if message.event], was_cut_off)
            self._to_peer.put_back([message for message in unacknowledged if message.topic == self._topics.phasors])

    def _on_message(self, topic: str, payload: bytes, is_retained: bool) -> None:
        # The session may still hold subscriptions of earlier settings, and a retained message is of no known age.
        with self._lock:
            if topic == self._peer_topic and not is_retained:
                self._from_peer.put(payload)
            elif self._has_inputs:
                self._inputs.take(topic, payload, is_retained)

    def _on_answer(self, topic: str, message: Message | None, refusal: str) -> None:
        with self._lock:
            self._published += message is not None and not refusal
            if message and message.event:
                self._events.note_answer(message, refusal)
            elif refusal:
                self._refusals[topic] = refusal
            else:
                self._refusals.pop(topic, None)

    def _health_message(self, health: HealthReport | None) -> Message:
        """With no report, the last will."""
        state: dict[str, object] = {
            "unit": self._topics.unit,
            "online": health is not None,
            "healthy": health is not None and health.healthy,
            "alarms": health.alarms if health else ["offline"],
            "time": datetime.fromtimestamp(health.time_utc_s, UTC).isoformat("T", "milliseconds") if health else None,
        }
        if health and health.recurring:
            state["recurring"] = [each.document for each in health.recurring]
        return Message(self._topics.health, json.dumps(state).encode(), retain=True)


def _state_of(health: HealthReport) -> object:
    return health.healthy, health.alarms, health.recurring
