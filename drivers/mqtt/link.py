"""Events and health for the control room (an Uplink), and messages to and from the far unit (a PeerLink)."""

import json
import threading
import time
from datetime import UTC, datetime

from drivers.backoff import Backoff
from drivers.bounded_queue import BoundedQueue
from drivers.mqtt.connection import Broker, BrokerError, Connection, Message
from drivers.wire.topics import Topics
from hal.ports import DeviceStatus, EventReport, HealthReport

_TICK_S = 0.05
_REST_S = 0.002  # between packets, so that a flood on the peer's topic cannot take the interpreter
_FLUSH_S = 1.0
_SETTLED_S = 10.0  # a connection that lasts so long resets the back-off
_PEER_QUEUE_LENGTH = 64


class MqttLink:
    """Its callers only touch queues; one thread of its own talks to the broker."""

    def __init__(self, broker: Broker, topics: Topics, peer: Topics | None, buffer_reports: int) -> None:
        self._broker, self._topics = broker, topics
        self._subscription = peer.phasors if peer else None
        self._lock = threading.Lock()  # over all below; never held while waiting
        self._events: BoundedQueue[Message] = BoundedQueue(buffer_reports)
        # Apart from the events, so that talk with the far unit during an outage cannot push them out.
        self._to_peer: BoundedQueue[Message] = BoundedQueue(_PEER_QUEUE_LENGTH)
        self._from_peer: BoundedQueue[bytes] = BoundedQueue(_PEER_QUEUE_LENGTH)
        self._delivered: BoundedQueue[tuple[int, int]] = BoundedQueue(buffer_reports)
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
            self._events.put(Message(self._topics.events, event.document, event=(event.event_id, event.revision)))

    def report_health(self, health: HealthReport) -> None:
        with self._lock:
            if self._health is None or (health.healthy, health.alarms) != (self._health.healthy, self._health.alarms):
                self._health, self._health_is_due = health, True

    def take_delivered(self) -> list[tuple[int, int]]:
        with self._lock:
            return self._delivered.take_all()

    def send(self, message: bytes) -> None:
        with self._lock:
            self._to_peer.put(Message(self._topics.phasors, message))

    def receive(self) -> list[bytes]:
        with self._lock:
            return self._from_peer.take_all()

    def status(self) -> DeviceStatus:
        with self._lock:
            refusals = "; ".join(f"it refuses {topic} ({reason})" for topic, reason in self._refusals.items())
            problem = (self._problem or refusals) if self._thread.is_alive() else "stopped"
            detail = f"broker {self._broker.host} port {self._broker.port}: {problem or 'connected'}"
            counters = {
                "connections": self._connections,
                "published": self._published,
                "dropped_reports": self._events.dropped,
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
            connection = Connection(self._subscription, self._on_message, self._on_answer)
            try:
                connection.open(self._broker, self._topics.root, will=self._health_message(None))
                self._converse(connection)
            except BrokerError as error:
                self._problem = str(error)
            connection.close()
            self._take_back(list(connection.in_flight.values()))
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
        while (self._events or connection.in_flight) and time.monotonic() < deadline_s:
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

    def _take_back(self, unacknowledged: list[Message]) -> None:
        with self._lock:
            self._events.put_back([message for message in unacknowledged if message.topic == self._topics.events])
            self._to_peer.put_back([message for message in unacknowledged if message.topic == self._topics.phasors])

    def _on_message(self, payload: bytes) -> None:
        with self._lock:
            self._from_peer.put(payload)

    def _on_answer(self, topic: str, message: Message | None, refusal: str) -> None:
        with self._lock:
            if refusal:
                self._refusals[topic] = refusal
                return
            self._refusals.pop(topic, None)
            self._published += message is not None
            if message and message.event:
                self._delivered.put(message.event)

    def _health_message(self, health: HealthReport | None) -> Message:
        """With no report, the last will."""
        state = {
            "unit": self._topics.unit,
            "online": health is not None,
            "healthy": health is not None and health.healthy,
            "alarms": health.alarms if health else ["offline"],
            "time": datetime.fromtimestamp(health.time_utc_s, UTC).isoformat("T", "milliseconds") if health else None,
        }
        return Message(self._topics.health, json.dumps(state).encode(), retain=True)
