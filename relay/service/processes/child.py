"""The first code to run in a worker process."""

import ctypes
import logging
import os
import signal
import socket
import sys
from collections.abc import Iterator
from typing import NamedTuple

from relay.model.errors import InputError
from relay.service.processes.channel import Channel, wait

_PR_SET_PDEATHSIG = 1
_LAST_WORDS_S = 2.0


class LogLine(NamedTuple):
    level: int
    text: str
    traceback: str


class _ParentLog(logging.Handler):
    """Leaves the writing to the parent, because a write to the log may block."""

    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        self._channel.send(LogLine(record.levelno, text, self.format(record).removeprefix(text).strip("\n")))


def requests(channel: Channel) -> Iterator[object]:
    """Each message from the parent, for as long as there is one."""
    while channel.is_open:
        if messages := channel.receive(limit=1):
            yield messages[0]
        else:
            wait([channel], None)
            channel.flush()


def main() -> None:
    """The arguments are the socket, the parent's process id, and a name for `ps` to show."""
    descriptor, parent = map(int, sys.argv[1:3])
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the parent decides when to stop, and in what order
    channel = Channel(socket.socket(fileno=descriptor))
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[_ParentLog(channel)])
    logging.captureWarnings(True)
    try:
        job = next(requests(channel), None)
        if callable(job):
            job(channel)
    except InputError as error:
        channel.send(error)
    except Exception:
        logging.getLogger(__name__).exception("A worker process failed")
    channel.drain(_LAST_WORDS_S)
