"""The DATAQ DI-4108's commands and its binary stream."""

import math
import re
from collections.abc import Sequence

import numpy as np
from construct import Array, Int16sl, Int16ul, Struct, this

from drivers.wire.dataq_alignment import HISTORY_SCANS, first_misaligned
from drivers.wire.scans import Scans

IDENTITY = {"info 0": "DATAQ", "info 1": "4108", "info 9": "60000000"}
FIRMWARE_QUERY = "info 2"  # answered in hundredths, in hexadecimal
SOUND_FIRMWARE = 135  # DATAQ warns that earlier ones may misbehave in binary mode
STOP_S = 1.0  # from `stop` to its echo
CLOCK_HZ = 60_000_000
RANGES_V = (10.0, 5.0, 2.0, 1.0, 0.5, 0.2)
FULL_SCALE_CODE = 32768
DIGITAL_PORT = 8
SRATES = range(375, 65536)
DECIMATIONS = range(1, 513)
PACKET_SIZES = tuple(16 << size for size in range(8))
OVERFLOW = b"stop 01"

# The definition. ScanStream decodes the same in bulk.
SCAN = Struct("codes" / Array(this._params.inputs, Int16sl), "digital_word" / Int16ul)

_DIGITAL_INPUTS = np.uint8(0x7F)  # of the word's high byte
_PACKET_S = 0.005
_WINDOW_S = 0.025  # more than a cycle, in which any alternating signal crosses zero twice
_LOOKAHEAD_SCANS = HISTORY_SCANS + 1


def choose_divisors(rate_hz: float, inputs: int) -> tuple[int, int]:
    """The `srate` and `dec` nearest to a rate; of equals, those that leave the anti-alias filter most to average."""
    lowest_srate = SRATES.start * (inputs + 1)  # the converter is shared by the whole scan list
    choices = [(min(max(round(CLOCK_HZ / rate_hz / dec), lowest_srate), SRATES[-1]), dec) for dec in DECIMATIONS]
    return min(choices, key=lambda choice: (abs(scan_rate_hz(*choice) - rate_hz), -choice[1]))


def scan_rate_hz(srate: int, dec: int, deca: int = 1) -> float:
    return CLOCK_HZ / (srate * dec * deca)


def setup_commands(ranges_v: Sequence[float], srate: int, dec: int) -> list[str]:
    """Scan the first inputs in order, then the digital port. Nothing is left as an earlier program set it."""
    words = [RANGES_V.index(range_v) << 8 | number for number, range_v in enumerate(ranges_v)] + [DIGITAL_PORT]
    packet_bytes = 2 * len(words) * scan_rate_hz(srate, dec) * _PACKET_S
    packet = max(number for number, size in enumerate(PACKET_SIZES) if size <= packet_bytes or number == 0)
    scan_list = [f"slist {position} {word}" for position, word in enumerate(words)]
    timing = [f"srate {srate}", f"dec {dec}", "deca 1", f"ps {packet}"]
    return ["endo 0", "encode 0", *scan_list, "filter * 1", *timing]  # `endo 0`: no digital pin is left an output


def firmware_warning(answer: str) -> str:
    """Empty for a firmware that is known to stream properly."""
    mend = f"install {SOUND_FIRMWARE / 100:.2f} or later"
    if not re.fullmatch("[0-9A-Fa-f]{1,4}", answer):
        return f"the firmware calls itself {answer!r}: unless it is recent, {mend}"
    revision = int(answer, 16)
    return f"firmware {revision / 100:.2f} may spoil the binary stream: {mend}" if revision < SOUND_FIRMWARE else ""


class ScanStream:
    """Cuts the stream into scans, and gives out only those that the ones after them have shown to be aligned.

    That takes a few scans, or a whole window after the start and after each change of the digital inputs: a change
    may be a contact, or the first sign that an analog word has slipped into their place.
    """

    def __init__(self, inputs: int, rate_hz: float) -> None:
        self.problem = ""
        self.suspect = 0
        self._words, self._scan_bytes = inputs + 1, 2 * (inputs + 1)
        self._window = max(math.ceil(_WINDOW_S * rate_hz), _LOOKAHEAD_SCANS)
        self._buffer = b""
        self._given = self._checked = 0  # scans since the start; the buffer begins at `_given`
        self._last_change, self._last_leap = 0, -self._window

    def feed(self, data: bytes | bytearray) -> list[Scans]:
        if self.problem:
            return []
        self._buffer, overflow, _ = (self._buffer + data).partition(OVERFLOW)
        # The last few bytes may yet turn out to be the start of that message.
        stream = np.frombuffer(self._buffer, np.uint8)[: None if overflow else 1 - len(OVERFLOW)]
        self._checked, self._last_change, self._last_leap = first_misaligned(
            stream, self._scan_bytes, self._given, self._checked, self._window, self._last_change, self._last_leap
        )
        is_misaligned = self._checked < self._given + len(stream) // self._scan_bytes
        if is_misaligned:
            self.problem = "bytes were lost from the stream"
            self.suspect = max(self._given - max(self._checked - self._window, 0), 0)
        elif overflow:
            self.problem = "the converter's buffer overflowed"
        in_doubt = is_misaligned or self._checked - self._last_change < self._window
        return self._give_until(self._checked - (self._window if in_doubt else _LOOKAHEAD_SCANS))

    def _give_until(self, end: int) -> list[Scans]:
        if end <= self._given:
            return []
        words = np.ndarray((end - self._given, self._words), np.dtype("<i2"), self._buffer)
        digital = words.view(np.uint8)[:, -1] & _DIGITAL_INPUTS
        self._buffer = self._buffer[(end - self._given) * self._scan_bytes :]
        self._given = end
        return [Scans(words[:, :-1], digital)]
