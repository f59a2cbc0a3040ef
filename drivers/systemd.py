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
        self._timeout_us = int(timeout_us) if timeout_us.isdecimal() else 0
        self._interval_s = min(self._timeout_us / 1e6 / _FEEDS_PER_TIMEOUT or _LONGEST_INTERVAL_S, _LONGEST_INTERVAL_S)
        self._due_s: dict[bytes, float] = {}
        self._owes_ready = False

    def ready(self) -> None:
        self._owes_ready = not self._send(b"READY=1")

    def feed(self) -> None:
        self._send_if_due(b"WATCHDOG=1")

    def excuse(self) -> None:
        """Put the deadline off without claiming that samples are processed."""
        self._send_if_due(b"EXTEND_TIMEOUT_USEC=%d" % self._timeout_us)

    def close(self) -> None:
        self._send(b"STOPPING=1")

    def _send_if_due(self, message: bytes) -> None:
        now_s = time.monotonic()
        if now_s >= self._due_s.get(message, 0):
            self._due_s[message] = now_s + self._interval_s
            if self._owes_ready:
                self.ready()
            self._send(message)

    def _send(self, message: bytes) -> bool:
        if not self._address:
            return False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message, socket.MSG_DONTWAIT, self._address)
        except OSError:
            return False
        return True
