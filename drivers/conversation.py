"""Runs a dialogue with a device a little at a time, so that no call outlasts its timeout.

The dialogue is written from top to bottom as a generator. It yields None to wait for bytes and a result to hand it
out, and raises LinkError or WireError to give up. After a failure it runs again from the top on a fresh connection.
"""

import time
from collections.abc import Callable, Generator
from typing import Generic, TypeVar

from drivers.serial_link import LinkError, SerialLink
from drivers.wire.errors import WireError
from hal.backoff import time_left_s

Result = TypeVar("Result")
Answer = TypeVar("Answer")
Waiting = Generator[None, None, Answer]  # a part of a dialogue, to be used with `yield from`

_TICK_S = 0.02  # how often a dialogue sees the time while its device is silent


class Conversation(Generic[Result]):
    def __init__(self, link: SerialLink, dialogue: Callable[[], Generator[Result | None, None, None]]) -> None:
        self.link = link
        self.received = bytearray()
        # Silence is judged by when the port was last looked at, so a host that was held up does not blame the device.
        self.listened_s = 0.0
        self._dialogue = dialogue
        self._running: Generator[Result | None, None, None] | None = None
        self._wants_bytes = False

    def advance(self, timeout_s: float) -> Result | None:
        """The dialogue's next result, or None after `timeout_s` or a failure."""
        deadline_s = time.monotonic() + timeout_s
        if not self.link.connect(timeout_s):
            return None
        try:
            return self._run_until(deadline_s)
        except (LinkError, WireError) as error:
            self._running = None
            self.link.fail(str(error))
            return None

    def close(self) -> None:
        self._running = None
        self.link.close()

    def expect(self, take: Callable[[bytearray], Answer | None], timeout_s: float, request: str) -> Waiting[Answer]:
        """Wait until `take` finds the answer among the bytes received."""
        deadline_s = time.monotonic() + timeout_s
        while (answer := take(self.received)) is None:
            if self.listened_s > deadline_s:
                raise LinkError(f"{self.link.url} does not answer {request!r}")
            yield None
        return answer

    def pause(self, duration_s: float) -> Waiting[None]:
        """Let time pass, and discard what arrives in it."""
        deadline_s = time.monotonic() + duration_s
        while self.listened_s < deadline_s:
            yield None
            self.received.clear()

    def _run_until(self, deadline_s: float) -> Result | None:
        if self._running is None:
            self.received.clear()
            self._running, self._wants_bytes = self._dialogue(), False
        while True:
            has_listened = self._wants_bytes
            if has_listened:
                self.listened_s = time.monotonic()
                self.received += self.link.read(min(time_left_s(deadline_s), _TICK_S))
            result = next(self._running)
            self._wants_bytes = result is None
            if result is not None or (has_listened and time.monotonic() >= deadline_s):
                return result
