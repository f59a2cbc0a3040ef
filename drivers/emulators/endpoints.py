"""Where a driver finds an emulator: a pseudo-terminal behind a symbolic link, or a TCP port on loopback."""

import contextlib
import os
import select
import socket
import tty
from pathlib import Path
from typing import Protocol

_READ_LIMIT = 65536


class Endpoint(Protocol):
    @property
    def url(self) -> str:
        """What to give the driver as its port. It stays the same when the device is plugged in again."""

    def plug_in(self) -> None: ...

    def unplug(self) -> None: ...

    def read(self, timeout_s: float, until_writable: bool) -> bytes: ...

    def write(self, data: bytes | bytearray) -> int:
        """How many bytes were taken. It never blocks."""


class Pty:
    """Like a USB device behind its udev link, it gets a new name each time that it is plugged in."""

    def __init__(self, link: Path) -> None:
        self._link = link
        self._device_side = self._host_side = -1

    @property
    def url(self) -> str:
        return str(self._link)

    def plug_in(self) -> None:
        if self._link.is_symlink() and self._link.readlink().parent == Path("/dev/pts"):
            self._link.unlink()  # left by an emulator that was killed; anything else is not ours to replace
        # The host's side stays open here too, so that the device outlives the program that uses it.
        self._device_side, self._host_side = os.openpty()
        tty.setraw(self._host_side)
        os.set_blocking(self._device_side, False)
        try:
            self._link.symlink_to(os.ttyname(self._host_side))
        except OSError:
            self._close()
            raise

    def unplug(self) -> None:
        with contextlib.suppress(OSError):
            if self._link.samefile(os.ttyname(self._host_side)):
                self._link.unlink()
        self._close()

    def read(self, timeout_s: float, until_writable: bool) -> bytes:
        watched = [self._device_side]
        readable = select.select(watched, watched if until_writable else [], [], timeout_s)[0]
        with contextlib.suppress(BlockingIOError):
            return os.read(self._device_side, _READ_LIMIT) if readable else b""
        return b""

    def write(self, data: bytes | bytearray) -> int:
        with contextlib.suppress(BlockingIOError):
            return os.write(self._device_side, data)
        return 0

    def _close(self) -> None:
        os.close(self._device_side)
        os.close(self._host_side)


class Loopback:
    """One client at a time: a new one takes the place of the old. Port 0 picks a free one."""

    _listener: socket.socket

    def __init__(self, port: int = 0) -> None:
        self._port = port
        self._client: socket.socket | None = None

    @property
    def url(self) -> str:
        return f"socket://127.0.0.1:{self._port}"

    def plug_in(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", self._port))
        self._listener.setblocking(False)
        self._port = self._listener.getsockname()[1]

    def unplug(self) -> None:
        self._listener.close()
        self._hang_up()

    def read(self, timeout_s: float, until_writable: bool) -> bytes:
        clients = [self._client] if self._client else []
        readable = select.select([self._listener, *clients], clients if until_writable else [], [], timeout_s)[0]
        if self._listener in readable:
            self._accept()
        elif self._client in readable:
            with contextlib.suppress(OSError):
                if data := self._client.recv(_READ_LIMIT):
                    return data
            self._hang_up()
        return b""

    def write(self, data: bytes | bytearray) -> int:
        if self._client is not None:
            try:
                return self._client.send(data)
            except BlockingIOError:
                return 0
            except OSError:
                self._hang_up()
        return len(data)  # nobody is listening

    def _accept(self) -> None:
        self._hang_up()
        with contextlib.suppress(OSError):
            self._client = self._listener.accept()[0]
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None
