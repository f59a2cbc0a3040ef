"""FT1.2, the link frames of IEC 60870-5-101: `E5`, `10 C A CS 16` and `68 L L 68 C A ASDU CS 16`."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Any

import construct as c

# The control field. Two of its bits mean one thing from the master and another from a station.
PRIMARY = 0x40
FRAME_COUNT = ACCESS_DEMAND = 0x20
FRAME_COUNT_VALID = BUFFER_FULL = 0x10

_SINGLE_CHARACTER, _FIXED_START, _VARIABLE_START, _END = 0xE5, 0x10, 0x68, 0x16
_VARIABLE_HEADER_SIZE = 4
_TRAILER_SIZE = 2


class Request(IntEnum):
    RESET_LINK = 0
    USER_DATA = 3
    STATUS = 9
    CLASS_1 = 10
    CLASS_2 = 11


class Reply(IntEnum):
    ACK = 0
    BUSY = 1
    USER_DATA = 8
    NO_DATA = 9
    STATUS = 11
    NOT_IMPLEMENTED = 15


@dataclass(frozen=True, slots=True)
class Frame:
    control: int
    address: int | None  # the single character has none
    asdu: bytes = b""

    @property
    def function(self) -> int:
        return self.control & 0x0F


SINGLE_CHARACTER = Frame(Reply.ACK, None)  # it also stands for "no data"


def encode_frame(frame: Frame, address_size: int) -> bytes:
    if frame.address is None:
        return bytes([_SINGLE_CHARACTER])
    body = bytes(_body(address_size).build((frame.control, frame.address, frame.asdu)))
    header = [_VARIABLE_START, len(body), len(body), _VARIABLE_START] if frame.asdu else [_FIXED_START]
    return bytes(header) + body + _trailer(body)


class FrameReader:
    """Finds the frames in bytes that may be cut anywhere and hold garbage. It keeps less than one frame."""

    def __init__(self, address_size: int) -> None:
        self._address_size = address_size
        self._buffer = bytearray()
        self._in_damaged_frame = False

    def feed(self, data: bytes) -> list[Frame]:
        self._buffer += data
        frames = []
        while self._buffer:
            header_size, body_size = self._announced_sizes()
            size = header_size + body_size + _TRAILER_SIZE
            if not header_size:
                frames += self._skip_byte()
            elif len(self._buffer) < size:
                break
            elif frame := self._checked_frame(header_size, body_size):
                frames.append(frame)
                del self._buffer[:size]
                self._in_damaged_frame = False
            else:
                self._skip_byte()
        return frames

    def _announced_sizes(self) -> tuple[int, int]:
        """Of the header and the body that the buffer begins with, as far as it shows yet; no header for garbage."""
        header, smallest_body = self._buffer[:_VARIABLE_HEADER_SIZE], 1 + self._address_size
        if header[0] == _FIXED_START:
            return 1, smallest_body
        length = header[1] if len(header) > 1 else smallest_body
        if length >= smallest_body and bytes([_VARIABLE_START, length, length, _VARIABLE_START]).startswith(header):
            return _VARIABLE_HEADER_SIZE, length
        return 0, 0

    def _checked_frame(self, header_size: int, body_size: int) -> Frame | None:
        end = header_size + body_size
        body = bytes(self._buffer[header_size:end])
        if self._buffer[end : end + _TRAILER_SIZE] != _trailer(body):
            return None
        return Frame(*_body(self._address_size).parse(body))

    def _skip_byte(self) -> list[Frame]:
        # E5 has no checksum. Taken from the wreck of a data frame it would say "no data", and the data would be lost.
        byte = self._buffer.pop(0)
        self._in_damaged_frame |= byte in (_FIXED_START, _VARIABLE_START)
        return [SINGLE_CHARACTER] if byte == _SINGLE_CHARACTER and not self._in_damaged_frame else []


@cache
def _body(address_size: int) -> Any:
    return c.Sequence(c.Byte, c.BytesInteger(address_size, swapped=True), c.GreedyBytes)


def _trailer(body: bytes) -> bytes:
    return bytes([sum(body) % 256, _END])
