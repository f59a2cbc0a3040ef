"""A child process that is started again when it dies or hangs."""

import logging
import math
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor

from hal.backoff import Backoff
from relay.service.processes.channel import Channel
from relay.service.processes.child import LogLine

_LONGEST_PAUSE_S = 30.0
_STABLE_S = 60.0  # a worker that lived this long starts its back-off anew
_BOOT = "from relay.service.processes.child import main; main()"

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, name: str, job: Callable[[Channel], None], launcher: Executor | None = None) -> None:
        """`job` must pickle. The process takes its priority from the thread that starts it, and dies with it."""
        self.name = name
        self.channel: Channel | None = None
        self.failures = 0
        self._job, self._launcher = job, launcher
        self._process: subprocess.Popen[bytes] | None = None
        self._started_s = 0.0
        self._backoff = Backoff(limit_s=_LONGEST_PAUSE_S)
        self._deadline_s = math.inf

    def keep_running(self, first_word_s: float) -> None:
        """Start the process if it is time to. It is taken for hung unless `expect` is called within `first_word_s`."""
        if self.channel or self._backoff.remaining_s():
            return
        self._started_s = time.monotonic()
        self.expect(first_word_s)
        try:
            if self._launcher:
                self._launcher.submit(self._start).result()
            else:
                self._start()
        except OSError as error:
            self._fail(f"cannot be started ({error})")

    def expect(self, within_s: float | None) -> None:
        """Set or lift the time by which the process must have answered."""
        self._deadline_s = math.inf if within_s is None else time.monotonic() + within_s

    def ask(self, request: object, within_s: float) -> None:
        if self.channel:
            self.channel.send(request)
            self.expect(within_s)

    def receive(self) -> list[object]:
        """What the worker has sent. When there is no more and it has ended or hung, `channel` becomes None."""
        if not self.channel:
            return []
        self.channel.flush()
        messages = []
        for message in self.channel.receive():
            if isinstance(message, LogLine):
                fields = {"name": log.name, "levelno": message.level, "levelname": logging.getLevelName(message.level)}
                log.handle(logging.makeLogRecord(fields | {"msg": message.text, "exc_text": message.traceback}))
            else:
                messages.append(message)
        if not messages and not self.channel.is_open:
            self._fail("has ended")
        elif not messages and time.monotonic() > self._deadline_s:
            self._fail("hangs")
        return messages

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        if self.channel:
            self.channel.socket.close()
        self._process = self.channel = None

    def _fail(self, what_happened: str) -> None:
        """End the process, and start another after a pause."""
        log.error("The %s process %s, and will be started again.", self.name, what_happened)
        self.close()
        self.failures += 1
        if time.monotonic() - self._started_s > _STABLE_S:
            self._backoff.succeeded()
        self._backoff.failed()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.channel = Channel(ours)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, str(theirs.fileno()), str(os.getpid()), self.name],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # out of reach of the terminal's Ctrl-C
            )
        self.channel.send(self._job)
