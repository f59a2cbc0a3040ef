"""A serial line on which one master asks and several stations answer."""

import time
from collections.abc import Callable
from typing import TypeVar

from drivers.serial_link import SerialLink
from hal.backoff import time_left_s

Answer = TypeVar("Answer")

_CHARACTER_BITS = 11
_IDLE_CHARACTERS = 3.5  # Modbus's pause between frames, which also covers the 33 bits of FT1.2
_MIN_IDLE_S = 0.002
_MAX_ANSWER_BYTES = 600  # an echo of the request, some garbage, and the longest frame


class PartyLine:
    def __init__(self, url: str, baud: int, parity: str, reply_timeout_s: float) -> None:
        self.link = SerialLink(url, baud, parity)
        self.unanswered = 0  # requests that got nothing, or nothing whole
        self._character_s = _CHARACTER_BITS / baud
        self._reply_timeout_s = reply_timeout_s

    def ask(self, request: bytes, find_answer: Callable[[bytes], Answer | None]) -> Answer | None:
        """`find_answer` sees all that has come since the request. Raises LinkError if the port is lost."""
        time.sleep(max(_IDLE_CHARACTERS * self._character_s, _MIN_IDLE_S))
        self.link.discard_input()
        self.link.write(request)
        deadline_s = time.monotonic() + len(request) * self._character_s + self._reply_timeout_s
        received = b""
        while len(received) < _MAX_ANSWER_BYTES:
            data = self.link.read(time_left_s(deadline_s + len(received) * self._character_s), _MAX_ANSWER_BYTES)
            if not data:
                break
            received += data
            if (answer := find_answer(received)) is not None:
                return answer
        self.unanswered += 1
        return None
