"""A queue that never grows and never blocks."""

from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class BoundedQueue(Generic[Item]):
    """When it is full it drops its oldest item, and counts that. Its owner does the locking."""

    def __init__(self, length: int) -> None:
        self.dropped = 0
        self._items: deque[Item] = deque(maxlen=length)

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: Item) -> None:
        self.dropped += len(self._items) == self._items.maxlen
        self._items.append(item)

    def put_back(self, items: list[Item]) -> None:
        """Ahead of those that wait."""
        for item in [*items, *self.take_all()]:
            self.put(item)

    def take(self) -> Item | None:
        return self._items.popleft() if self._items else None

    def take_all(self) -> list[Item]:
        items = list(self._items)
        self._items.clear()
        return items
