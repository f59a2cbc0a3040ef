"""Messages between two of our processes. No call but `wait` and `drain` ever blocks."""

import math
import pickle
import select
import socket
import struct
import time
from collections import deque
from collections.abc import Iterable

_LENGTH = struct.Struct("<Q")
_CHUNK_BYTES = 1 << 15  # the most that one flush writes, which bounds its time
_MAX_QUEUED_BYTES = 64 << 20


class Channel:
    def __init__(self, end: socket.socket, max_queued_bytes: int = _MAX_QUEUED_BYTES) -> None:
        end.setblocking(False)
        self.socket = end
        self.is_open = True
        self.dropped = 0
        self.queued_bytes = 0
        self._max_queued_bytes = max_queued_bytes
        self._outgoing: deque[memoryview] = deque()
        self._incoming = bytearray()

    def send(self, message: object) -> None:
        self.queue(message)
        self.flush()

    def queue(self, message: object) -> None:
        """When the queue is full, the message is dropped and counted."""
        body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        if self.queued_bytes + len(body) > self._max_queued_bytes:
            self.dropped += 1
            return
        head = _LENGTH.pack(len(body))
        self._outgoing += map(memoryview, [head, body] if len(body) > _CHUNK_BYTES else [head + body])  # spares a copy
        self.queued_bytes += len(head) + len(body)

    def flush(self) -> None:
        budget = _CHUNK_BYTES
        while self._outgoing and budget:
            try:
                sent = self.socket.send(self._outgoing[0][:budget])
            except BlockingIOError:
                return
            except OSError:
                self.is_open = False
                return
            budget -= sent
            self.queued_bytes -= sent
            if rest := self._outgoing.popleft()[sent:]:
                self._outgoing.appendleft(rest)

    def drain(self, timeout_s: float) -> None:
        """Wait until all that is queued has left."""
        deadline_s = time.monotonic() + timeout_s
        while self._outgoing and self.is_open and (left_s := deadline_s - time.monotonic()) > 0:
            select.select([], [self.socket], [], left_s)
            self.flush()

    def receive(self, limit: float = math.inf) -> list[object]:
        """The messages that have arrived whole."""
        try:
            while chunk := self.socket.recv(_CHUNK_BYTES):
                self._incoming += chunk
            self.is_open = False
        except BlockingIOError:
            pass
        except OSError:
            self.is_open = False
        messages: list[object] = []
        while len(self._incoming) >= _LENGTH.size and len(messages) < limit:
            end = _LENGTH.size + _LENGTH.unpack_from(self._incoming)[0]
            if len(self._incoming) < end:
                break
            messages.append(pickle.loads(self._incoming[_LENGTH.size : end]))
            del self._incoming[:end]
        return messages


def wait(channels: Iterable[Channel], timeout_s: float | None) -> None:
    """Sleep until one of the channels has something to receive, or room for what it has queued."""
    poll = select.poll()
    for channel in channels:
        poll.register(channel.socket, select.POLLIN | (select.POLLOUT if channel.queued_bytes else 0))
    poll.poll(None if timeout_s is None else timeout_s * 1e3)
