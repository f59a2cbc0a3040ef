"""The frames of IEC 60870-5-104: `68 LEN`, four control bytes, and an ASDU in the I format."""

from dataclasses import dataclass
from enum import IntEnum

import construct as c

from drivers.wire.errors import WireError

SEQUENCE_MODULUS = 32768

_START = 0x68
_LENGTHS = range(4, 254)
_APDU = c.FocusedSeq(
    "body", c.Const(_START, c.Byte), "body" / c.Prefixed(c.Byte, c.Sequence(c.Int16ul, c.Int16ul, c.GreedyBytes))
)


@dataclass(frozen=True, slots=True)
class IFrame:
    send_number: int
    receive_number: int
    asdu: bytes


@dataclass(frozen=True, slots=True)
class SFrame:
    receive_number: int


class UFrame(IntEnum):
    STARTDT_ACT = 0x07
    STARTDT_CON = 0x0B
    STOPDT_ACT = 0x13
    STOPDT_CON = 0x23
    TESTFR_ACT = 0x43
    TESTFR_CON = 0x83


Apdu = IFrame | SFrame | UFrame


def encode_apdu(frame: Apdu) -> bytes:
    match frame:
        case IFrame():
            body = (frame.send_number << 1, frame.receive_number << 1, frame.asdu)
        case SFrame():
            body = (1, frame.receive_number << 1, b"")
        case UFrame():
            body = (frame, 0, b"")
    return bytes(_APDU.build(body))


class ApduReader:
    """Cuts a TCP stream into frames. TCP loses nothing, so garbage is an error and there is no resynchronising."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Apdu]:
        self._buffer += data
        frames = []
        while len(self._buffer) >= 2:
            start, length = self._buffer[:2]
            if start != _START or length not in _LENGTHS:
                raise WireError(f"a frame begins with {start:02x} {length:02x}")
            if len(self._buffer) < 2 + length:
                break
            frames.append(_classify(*_APDU.parse(self._buffer[: 2 + length])))
            del self._buffer[: 2 + length]
        return frames


def _classify(first: int, second: int, asdu: bytes) -> Apdu:
    if asdu and not (first | second) & 1:
        return IFrame(first >> 1, second >> 1, asdu)
    if not asdu and first == 1 and not second & 1:
        return SFrame(second >> 1)
    if not asdu and first in tuple(UFrame) and second == 0:
        return UFrame(first)
    raise WireError(f"the control field {first:04x} {second:04x} with {len(asdu)} bytes of data fits no format")
