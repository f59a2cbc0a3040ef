"""The board's outputs. They remember what they were told."""

from collections import deque

from hal.ports import Clock, DeviceStatus, EventReport, HealthReport

_REMEMBERED = 1000


class SimWatchdog:
    def __init__(self, clock: Clock, timeout_s: float = 10.0) -> None:
        self._clock, self._timeout_s = clock, timeout_s
        self._fed_s: float | None = None
        self._was_late = False
        self.feeds = 0

    @property
    def is_ready(self) -> bool:
        return self._fed_s is not None

    @property
    def has_bitten(self) -> bool:
        """Whether it would ever have restarted the unit."""
        return self._was_late or (self._fed_s is not None and self._clock.monotonic_s() - self._fed_s > self._timeout_s)

    def ready(self) -> None:
        self._fed_s = self._clock.monotonic_s()

    def feed(self) -> None:
        self.excuse()
        self.feeds += 1

    def excuse(self) -> None:
        self._was_late, self._fed_s = self.has_bitten, self._clock.monotonic_s()

    def close(self) -> None:
        self._was_late, self._fed_s = self.has_bitten, None


class SimHealthOutput:
    def __init__(self) -> None:
        self.healthy = False

    def show(self, healthy: bool) -> None:
        self.healthy = healthy

    def close(self) -> None:
        self.healthy = False


class SimUplink:
    """A control room. While `connected` is false, reports wait."""

    def __init__(self, name: str = "uplink", is_interrogated: bool = False) -> None:
        self._name, self.is_interrogated = name, is_interrogated
        self.connected = True
        self.events: deque[EventReport] = deque(maxlen=_REMEMBERED)  # those that have arrived
        self.health: HealthReport | None = None
        self._waiting: deque[EventReport] = deque(maxlen=_REMEMBERED)
        self._delivered: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)

    def report_event(self, event: EventReport) -> None:
        self._waiting.append(event)
        self._send()

    def report_health(self, health: HealthReport) -> None:
        if self.connected:
            self.health = health

    def take_delivered(self) -> list[tuple[int, int]]:
        self._send()
        return [self._delivered.popleft() for _ in range(len(self._delivered))]

    def status(self) -> DeviceStatus:
        return DeviceStatus(self._name, self.connected, "" if self.connected else "the link is down")

    def close(self) -> None:
        self.connected = False

    def _send(self) -> None:
        while self.connected and self._waiting:
            event = self._waiting.popleft()
            self.events.append(event)
            self._delivered.append((event.event_id, event.revision))
