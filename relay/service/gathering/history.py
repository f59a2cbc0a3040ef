"""The changes of one value that telecontrol reports."""

from collections import deque
from typing import Generic, TypeVar

Value = TypeVar("Value")

EARLY_S = 0.2  # a value this shortly before the inception may already show the fault: samples take time to arrive
SETTLE_S = 2.0  # stations report one after another, so a picture counts only once it has stood this long
IN_FLIGHT_S = 10.0  # for this long, news from the field may still be on its way

_REMEMBERED = 256


class History(Generic[Value]):
    """None is a value that is not trusted. Times are on the monotonic clock."""

    def __init__(self) -> None:
        self._changes: deque[tuple[float, Value | None]] = deque(maxlen=_REMEMBERED)

    def add(self, time_s: float, value: Value | None) -> None:
        if not self._changes or self._changes[-1][1] != value:
            self._changes.append((time_s, value))

    def at(self, time_s: float) -> Value | None:
        return next((value for since_s, value in reversed(self._changes) if since_s <= time_s), None)

    def last_trusted(self, time_s: float) -> Value | None:
        earlier = (value for since_s, value in reversed(self._changes) if since_s <= time_s)
        return next((value for value in earlier if value is not None), None)

    def seen(self, start_s: float, end_s: float) -> set[Value]:
        """The trusted values that it had at any time between the two."""
        values = [self.at(start_s), *(value for since_s, value in self._changes if start_s < since_s <= end_s)]
        return {value for value in values if value is not None}
