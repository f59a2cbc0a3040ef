"""Remembers what meters and indicators at named points have said, and judges which of it belongs to a given fault."""

from collections import defaultdict, deque
from collections.abc import Iterable

from hal.ports import Quantity, Reading
from relay.service.gathering.history import EARLY_S, IN_FLIGHT_S, SETTLE_S, History

MOST_READINGS = 1000  # of one event
_REMEMBERED = 10 * MOST_READINGS


class ReadingLog:
    def __init__(self) -> None:
        self._held: dict[tuple[str, Quantity], History[float]] = defaultdict(History)
        self._sent: deque[tuple[float, Reading]] = deque(maxlen=_REMEMBERED)

    def add_polled(self, time_s: float, readings: Iterable[Reading]) -> None:
        """Values that a device holds from whichever fault it saw last."""
        for reading in readings:
            self._held[reading.point, reading.quantity].add(time_s, reading.value)

    def add_sent(self, time_s: float, readings: Iterable[Reading]) -> None:
        """Values that a device sends once, because of a fault."""
        self._sent.extend((time_s, reading) for reading in readings)

    def judge(self, inception_s: float, end_s: float) -> list[Reading]:
        """One value for each point and quantity, from what came between the inception and `end_s`."""
        start_s = inception_s - EARLY_S
        values = {key: _held_value(history, key[1], start_s, end_s) for key, history in self._held.items()}
        for time_s, reading in self._sent:
            if start_s <= time_s <= end_s and values.get((reading.point, reading.quantity)) is None:
                values[reading.point, reading.quantity] = reading.value
        return [Reading(*key, value) for key, value in sorted(values.items()) if value is not None][:MOST_READINGS]


def _held_value(history: History[float], quantity: Quantity, start_s: float, end_s: float) -> float | None:
    """Only a change shows that a held value is this fault's. One that was moving before is not held at all."""
    before = history.last_trusted(start_s)
    if quantity == "passed":
        if before == 0 and 1 in history.seen(start_s, end_s):
            return 1.0
        return 0.0 if before == 0 == history.at(end_s) and end_s - start_s >= IN_FLIGHT_S else None
    if before is None or len(history.seen(start_s - IN_FLIGHT_S, start_s)) > 1:
        return None
    value = history.last_trusted(end_s)
    return value if value != before and history.seen(end_s - SETTLE_S, end_s) <= {value} else None
