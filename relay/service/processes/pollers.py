"""A thread for each port whose read may block."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")

_QUEUED = 16
_PAUSE_AFTER_FAILURE_S = 5.0

log = logging.getLogger(__name__)


class Poller(Generic[Value]):
    def __init__(self, name: str, read: Callable[[float], Value], period_s: float, queued: int = _QUEUED) -> None:
        """`read` is called at most once in `period_s`. While its results are not taken, it is not called at all."""
        self._read, self._period_s = read, period_s
        self._results: queue.Queue[tuple[float, Value]] = queue.Queue(queued)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._poll, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def take(self) -> list[tuple[float, Value]]:
        """Each result since the last call, with the monotonic time at which it came."""
        return [self._results.get() for _ in range(self._results.qsize())]

    def stop(self, timeout_s: float) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _poll(self) -> None:
        due_s = 0.0
        while not self._stopping.wait(max(0.0, due_s - time.monotonic())):
            due_s = time.monotonic() + self._period_s
            try:
                value = self._read(self._period_s)
            except Exception:
                log.exception("Reading the %s failed", self._thread.name)
                due_s += _PAUSE_AFTER_FAILURE_S
            else:
                self._results.put((time.monotonic(), value))
