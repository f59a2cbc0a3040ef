"""A byte stream to a device, on a serial port or any pyserial URL, that can be lost and opened again."""

import contextlib
import errno
import select
import socket
import termios
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait

import serial
from serial.urlhandler import protocol_socket

from hal.backoff import Backoff, time_left_s

# A hang-up arrives as any of these. SerialException is an OSError; termios.error is not.
_PORT_ERRORS = (OSError, termios.error, ValueError)
_SELECTABLE = (serial.Serial, protocol_socket.Serial)
_POLL_S = 0.005
_WRITE_TIMEOUT_S = 1.0
_READ_LIMIT = 65536
_DISCARD_READS = 64  # a babbling device must not hold the caller for ever


class LinkError(Exception):
    """The link or its device has failed. The message says why, in words for the health state."""


class SerialLink:
    """For one thread. Its user catches LinkError, whether the link or the user raised it, and calls `fail`."""

    def __init__(self, url: str, baud: int = 115200, parity: str = "N") -> None:
        self.url = url
        self.problem = "not connected yet"  # empty from `confirm` until the next failure
        self.reconnects = 0
        self._baud, self._parity = baud, parity
        self._backoff = Backoff()
        self._port: serial.SerialBase | None = None
        self._opening: Future[serial.SerialBase] | None = None
        self._was_confirmed = False

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def connect(self, timeout_s: float) -> bool:
        """Whether the port is open, after at most `timeout_s` spent on the back-off and on opening it."""
        if self._port is not None:
            return True
        deadline_s = time.monotonic() + timeout_s
        if self._opening is None:
            if not self._backoff.wait(timeout_s):
                return False
            # A name look-up or a dead host holds pyserial for seconds, which the caller must not feel.
            self._opening = Future()
            threading.Thread(target=self._open_into, args=(self._opening,), name="open port", daemon=True).start()
        if wait([self._opening], time_left_s(deadline_s)).not_done:
            return False
        opened, self._opening = self._opening, None
        try:
            self._port = opened.result()
        except LinkError as error:
            self.fail(str(error))
        return self._port is not None

    def read(self, timeout_s: float, limit: int = _READ_LIMIT) -> bytes:
        """What has arrived, as soon as there is any; empty after `timeout_s`."""
        with self._using_port() as port:
            if isinstance(port, _SELECTABLE):
                return port.read(limit) if select.select([port], [], [], timeout_s)[0] else b""
            deadline_s = time.monotonic() + timeout_s
            while not (data := port.read(limit)) and time.monotonic() < deadline_s:
                pass  # each read waits for _POLL_S
            return data

    def write(self, data: bytes) -> None:
        with self._using_port() as port:
            port.write(data)

    def discard_input(self) -> None:
        for _ in range(_DISCARD_READS):
            if not self.read(0):
                return

    def confirm(self) -> None:
        """The device works: the problem is over, and the back-off starts afresh."""
        if self.problem and self._was_confirmed:
            self.reconnects += 1
        self.problem, self._was_confirmed = "", True
        self._backoff.succeeded()

    def fail(self, problem: str) -> None:
        """Close the port; `connect` opens it again after the back-off."""
        self.close()
        self.problem = problem
        self._backoff.failed()

    def close(self) -> None:
        opening, self._opening = self._opening, None
        if opening is not None:
            opening.add_done_callback(_close_when_opened)
        port, self._port = self._port, None
        if port is not None:
            _close(port)
        self.problem = "closed"

    @contextlib.contextmanager
    def _using_port(self) -> Iterator[serial.SerialBase]:
        if self._port is None:
            raise LinkError(f"{self.url} is not open")
        try:
            yield self._port
        except serial.SerialTimeoutException as error:
            raise LinkError(f"{self.url} takes no data") from error
        except _PORT_ERRORS as error:
            raise LinkError(f"{self.url} hung up") from error

    def _open_into(self, opening: Future[serial.SerialBase]) -> None:
        try:
            opening.set_result(self._open())
        except Exception as error:  # noqa: BLE001 - pyserial's URL handlers raise anything for a malformed URL
            opening.set_exception(LinkError(f"cannot open {self.url}: {_reason(error)}"))

    def _open(self) -> serial.SerialBase:
        port = serial.serial_for_url(self.url, self._baud, timeout=_POLL_S, do_not_open=True)
        if isinstance(port, _SELECTABLE):
            port.timeout, port.write_timeout = 0, _WRITE_TIMEOUT_S
        if isinstance(port, serial.Serial):
            _open_terminal(port, self._parity)
        else:
            port.parity = self._parity
            port.open()
        if isinstance(port, protocol_socket.Serial):
            # Two short writes in a row would otherwise wait 40 ms for an acknowledgement.
            with socket.fromfd(port.fileno(), socket.AF_INET, socket.SOCK_STREAM) as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return port


def _open_terminal(port: serial.Serial, parity: str) -> None:
    port.exclusive = True
    port.open()
    try:
        if parity != "N":
            _check_parity(port.fileno(), odd=parity == "O")
    except termios.error:
        port.close()
        raise
    # An FTDI adapter otherwise holds bytes for 16 ms. Ports that have no such mode refuse it.
    with contextlib.suppress(ValueError, NotImplementedError):
        port.set_low_latency_mode(True)


def _check_parity(descriptor: int, odd: bool) -> None:
    """Send parity, and drop bytes whose parity is wrong.

    pyserial would only send it, and could not open a pty a second time.
    """
    attributes = termios.tcgetattr(descriptor)
    attributes[0] |= termios.INPCK | termios.IGNPAR
    attributes[2] |= termios.PARENB | (termios.PARODD if odd else 0)
    termios.tcsetattr(descriptor, termios.TCSANOW, attributes)


def _close(port: serial.SerialBase) -> None:
    with contextlib.suppress(*_PORT_ERRORS):
        port.close()


def _close_when_opened(opening: Future[serial.SerialBase]) -> None:
    if opening.exception() is None:
        _close(opening.result())


def _reason(error: BaseException) -> str:
    """The system's own words, from under pyserial's wrapping."""
    cause = error.__context__ or error
    if not isinstance(cause, OSError):
        return str(error)
    return "another program is using it" if cause.errno == errno.EWOULDBLOCK else cause.strerror or str(cause)
