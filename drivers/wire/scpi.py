"""SCPI lines and blocks, and the waveform preamble of a Rigol DS1000Z."""

import math
from dataclasses import dataclass

import numpy as np
from construct import Byte, Const, ConstructError, OneOf, Struct
from numpy.typing import NDArray

from drivers.wire.errors import WireError

BLOCK_POINTS = 250_000  # the most that one :WAV:DATA? gives
SCREEN_POINTS = 1200
DIVISIONS_ACROSS = 12
DIVISIONS_UP = 4  # from the centre line

_LONGEST_LINE = 1024
_MOST_POINTS = 1_200_000
_BYTE_FORMAT, _RAW_MODE = 0, 2

_BLOCK_START = Struct(Const(b"#"), "digit_count" / OneOf(Byte, b"123456789"))


def take_line(received: bytearray) -> str | None:
    """Remove the first line that is not blank and give it, if it is whole."""
    _drop_line_ends(received)
    end = received.find(b"\n", 0, _LONGEST_LINE)
    if end < 0:
        if len(received) >= _LONGEST_LINE:
            raise WireError("an answer has no end")
        return None
    line = received[:end].decode("latin-1").strip()
    del received[: end + 1]
    return line


def take_block(received: bytearray) -> bytes | None:
    """Remove a block (#, a digit, that many digits of length, the bytes, a line end) and give it, if it is whole."""
    _drop_line_ends(received)
    if len(received) < 2:
        return None
    try:
        start: int = 2 + _BLOCK_START.parse(received[:2]).digit_count - ord("0")
    except ConstructError as error:
        raise WireError("a waveform does not begin with a block header") from error
    if len(received) < start:
        return None
    digits = received[2:start]
    if not digits.isdigit() or int(digits) > BLOCK_POINTS:
        raise WireError("a waveform's length is impossible")
    end = start + int(digits)
    if len(received) <= end:
        return None
    if received[end] not in b"\r\n":
        raise WireError("a waveform is not as long as its header says")
    block = bytes(received[start:end])
    del received[: end + 1]
    return block


def encode_block(data: bytes) -> bytes:
    return b"#9%09d%b\n" % (len(data), data)


def _drop_line_ends(received: bytearray) -> None:
    while received and received[0] in b"\r\n":
        del received[0]


def parse_number(answer: str) -> float:
    """NaN for anything else."""
    try:
        return float(answer)
    except ValueError:
        return math.nan


@dataclass(frozen=True, slots=True)
class Preamble:
    points: int
    interval_s: float
    volts_per_code: float
    zero_code: float

    def volts(self, data: bytes | bytearray) -> NDArray[np.float64]:
        return (np.frombuffer(data, np.uint8).astype(np.float64) - self.zero_code) * self.volts_per_code


def parse_preamble(line: str) -> Preamble:
    try:
        values = [float(field) for field in line.split(",")]
        data_format, mode, points, _, interval_s, _, _, volts_per_code, origin, reference = values
    except ValueError as error:
        raise WireError("the waveform's preamble is not ten numbers") from error
    if (data_format, mode) != (_BYTE_FORMAT, _RAW_MODE):
        raise WireError("the oscilloscope does not offer its raw bytes")
    is_scaled = 1e-12 < interval_s < 1 and 0 < volts_per_code < 1e6 and abs(origin + reference) < 1e9
    if not (all(map(math.isfinite, values)) and 1 <= points <= _MOST_POINTS and is_scaled):
        raise WireError("the waveform's preamble holds impossible values")
    return Preamble(int(points), interval_s, volts_per_code, origin + reference)
