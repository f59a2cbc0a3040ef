"""The events that the broker has yet to take. One that it will not take never holds up the rest."""

import json
from dataclasses import replace

from drivers.bounded_queue import BoundedQueue
from drivers.mqtt.connection import TOO_LARGE, Message
from hal.backoff import Backoff

_BREAKS = 3  # some brokers just hang up on a message that is too large


class Outbox:
    """Its owner does the locking."""

    def __init__(self, length: int) -> None:
        self.waiting: BoundedQueue[Message] = BoundedQueue(length)
        self.delivered: BoundedQueue[tuple[int, int]] = BoundedQueue(length)
        self.refusals: dict[int, tuple[int, str]] = {}  # by event: the revision, and the broker's reason
        self.shortened = 0
        self._length = length
        self._refused: dict[tuple[int, int], Message] = {}
        self._backoff = Backoff(first_s=1.0, limit_s=60.0)
        self._suspect: Message | None = None
        self._breaks = 0

    def take(self) -> Message | None:
        if self._refused and not self.waiting and not self._backoff.remaining_s():
            self.waiting.put_back(list(self._refused.values()))
            self._refused.clear()
        return self.waiting.take()

    def note_answer(self, message: Message, refusal: str) -> None:
        if message.event is None:
            return
        event_id, revision = message.event
        if not refusal:
            self.delivered.put(message.event)
            self._refused = {
                key: each for key, each in self._refused.items() if key[0] != event_id or key[1] > revision
            }
            if event_id in self.refusals and self.refusals[event_id][0] <= revision:
                del self.refusals[event_id]
                self._backoff.succeeded()
        elif refusal == TOO_LARGE and len(short := _shortened(message.payload)) < len(message.payload):
            self.shortened += 1
            self.waiting.put_back([replace(message, payload=short)])
        elif len(self._refused) < self._length:  # beyond that, the store still owes it
            if not self._refused:
                self._backoff.failed()
            self._refused[message.event] = message
            self.refusals[event_id] = revision, refusal

    def take_back(self, unacknowledged: list[Message], was_cut_off: bool) -> None:
        """The connection has ended."""
        if not unacknowledged:
            return
        self._breaks = self._breaks + 1 if unacknowledged[0] is self._suspect else 1
        self._suspect = unacknowledged[0]
        is_too_large = was_cut_off or self._breaks >= _BREAKS
        self.waiting.put_back(unacknowledged[is_too_large:])
        if is_too_large:
            self.note_answer(self._suspect, TOO_LARGE)


def _shortened(document: bytes) -> bytes:
    """The answer itself, without its lists and tables."""
    fields = json.loads(document)
    kept = {key: value for key, value in fields.items() if key == "interval_km" or not isinstance(value, list | dict)}
    kept = {key: value for key, value in kept.items() if value is not None}
    return json.dumps(kept | {"shortened": True}, ensure_ascii=False, separators=(",", ":")).encode()
