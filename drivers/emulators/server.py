"""Runs an emulator on an endpoint, and spoils its link on request."""

import threading
import time
from typing import Self

from drivers.emulators.endpoints import Endpoint

_UNSENT_LIMIT = 1 << 20


class Emulator:
    """A device's side of a protocol. It does no I/O, and is called from one thread."""

    poll_interval_s = 0.02
    bytes_per_scan = 16.0  # of a converter, roughly: it turns the length of a mishap into bytes

    def receive(self, data: bytes) -> bytes:
        """The answer to bytes from the host, which may be cut anywhere."""
        raise NotImplementedError

    def poll(self, unsent_bytes: int) -> bytes:
        """What the device sends unasked. `unsent_bytes` of its earlier output still wait for the host."""
        return b""

    def power_up(self) -> None:
        """Forget what a power cut would lose."""


class EmulatorServer:
    """Serves from its own thread until it is closed. Raises OSError if the endpoint cannot be had."""

    def __init__(self, emulator: Emulator, endpoint: Endpoint) -> None:
        self.emulator, self._endpoint = emulator, endpoint
        self._lock = threading.Lock()
        self._unsent = bytearray()
        self._intact_bytes = self._bytes_to_drop = self._bytes_to_corrupt = 0
        self._stalled_until_s = 0.0
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self.come_back()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        return self._endpoint.url

    def drop(self, count: int = 1, after: int = 0) -> None:
        """Lose `count` bytes of the device's output, once `after` more have passed."""
        with self._lock:
            self._intact_bytes, self._bytes_to_drop = after, count

    def corrupt(self, count: int = 1, after: int = 0) -> None:
        """Invert `count` bytes of the device's output, once `after` more have passed."""
        with self._lock:
            self._intact_bytes, self._bytes_to_corrupt = after, count

    def inject(self, garbage: bytes) -> None:
        """Send bytes that the device did not."""
        with self._lock:
            self._unsent += garbage

    def stall(self, duration_s: float) -> None:
        """Hold the device's output back, then deliver it in a burst."""
        self._stalled_until_s = time.monotonic() + duration_s

    def vanish(self) -> None:
        """Pull the plug."""
        if self._thread is not None:
            self._stopping.set()
            self._thread.join()
            self._thread = None
            self._endpoint.unplug()

    def come_back(self) -> None:
        """Plug a freshly powered device in, under the same URL."""
        if self._thread is None:
            self._endpoint.plug_in()
            self.emulator.power_up()
            self._unsent.clear()
            self._stopping.clear()
            self._thread = threading.Thread(target=self._serve, name=f"emulator on {self.url}", daemon=True)
            self._thread.start()

    def close(self) -> None:
        self.vanish()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            request = self._endpoint.read(self.emulator.poll_interval_s, until_writable=self._may_send())
            output = self.emulator.receive(request) if request else b""
            output += self.emulator.poll(len(self._unsent))
            with self._lock:
                self._unsent += self._spoil(output)
                del self._unsent[_UNSENT_LIMIT:]
                if self._may_send():
                    del self._unsent[: self._endpoint.write(self._unsent)]

    def _may_send(self) -> bool:
        return bool(self._unsent) and time.monotonic() >= self._stalled_until_s

    def _spoil(self, output: bytes) -> bytes:
        intact, rest = output[: self._intact_bytes], output[self._intact_bytes :]
        dropped, rest = rest[: self._bytes_to_drop], rest[self._bytes_to_drop :]
        corrupted, rest = rest[: self._bytes_to_corrupt], rest[self._bytes_to_corrupt :]
        self._intact_bytes -= len(intact)
        self._bytes_to_drop -= len(dropped)
        self._bytes_to_corrupt -= len(corrupted)
        return intact + bytes(byte ^ 0xFF for byte in corrupted) + rest
