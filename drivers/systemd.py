"""systemd's readiness and watchdog notifications, by the protocol of sd_notify(3)."""

import socket
import time
from collections.abc import Mapping

_LONGEST_INTERVAL_S = 0.5
_FEEDS_PER_TIMEOUT = 4


class SystemdWatchdog:
    """It never blocks or raises, and does nothing outside systemd. `feed` is cheap enough for every step."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        name = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + name[1:] if name.startswith("@") else name  # @ marks the abstract namespace
        timeout_us = environment.get("WATCHDOG_USEC", "")
        timeout_s = int(timeout_us) * 1e-6 if timeout_us.isdecimal() else 0
        self._interval_s = min(timeout_s / _FEEDS_PER_TIMEOUT or _LONGEST_INTERVAL_S, _LONGEST_INTERVAL_S)
        self._next_feed_s = 0.0
        self._owes_ready = False

    def ready(self) -> None:
        self._owes_ready = not self._send(b"READY=1")

    def feed(self) -> None:
        now_s = time.monotonic()
        if now_s >= self._next_feed_s:
            self._next_feed_s = now_s + self._interval_s
            if self._owes_ready:
                self.ready()
            self._send(b"WATCHDOG=1")

    def close(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, message: bytes) -> bool:
        if not self._address:
            return False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message, socket.MSG_DONTWAIT, self._address)
        except OSError:
            return False
        return True
