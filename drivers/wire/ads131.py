"""The commands and frames of the UART bridge in front of an ADS131M08, as docs/devices.md defines them."""

from binascii import crc_hqx
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from construct import Array, Checksum, Const, Int8ub, Int16ub, Int24sb, Padding, RawCopy, Struct, this
from numpy.typing import NDArray

from drivers.wire.scans import Scans
from hal.jit import kernel, routine

IDENTITY = {"id": "ADS131M08 1"}  # the chip, and the version of the framing
INPUTS = 8
RATES_HZ = (1000, 2000, 4000, 8000, 16000, 32000)
GAINS = tuple(1 << doublings for doublings in range(8))
REFERENCE_V = 1.2
FULL_SCALE_CODE = 1 << 23
SEQUENCE_MODULUS = 1 << 16

STATUS_RESYNCHRONISED = 1 << 14
STATUS_RESET = 1 << 10
STATUS_ALL_READY = 0xFF
STATUS_NORMAL = 0x0100 | STATUS_ALL_READY  # 24-bit words

_SYNC = (0xA5, 0x5A)
_CRC_SEED = 0xFFFF

# The definition. FrameStream decodes the same in bulk. The second CRC covers the first, which ties the two parts.
CHIP_PART = Struct("status" / Int16ub, Padding(1), "codes" / Array(INPUTS, Int24sb))
BRIDGE_PART = Struct("chip_crc" / Int16ub, Padding(1), "sequence" / Int16ub, "contacts" / Int8ub)
FRAME = Struct(
    Const(bytes(_SYNC)),
    "chip" / RawCopy(CHIP_PART),
    "bridge" / RawCopy(BRIDGE_PART),
    "crc" / Checksum(Int16ub, lambda data: crc_hqx(data, _CRC_SEED), this.bridge.data),
)

_STATUS, _CODES, _CHIP_CRC, _SEQUENCE, _CONTACTS, _BRIDGE_CRC, FRAME_BYTES = 2, 5, 29, 32, 34, 35, 37
_CRC_TABLE = np.array([crc_hqx(bytes([byte]), 0) for byte in range(256)], np.uint16)


def setup_commands(ranges_v: Sequence[float], rate_hz: float) -> list[str]:
    gains = [f"gain {number} {round(REFERENCE_V / range_v)}" for number, range_v in enumerate(ranges_v)]
    return [f"rate {rate_hz:.0f}", *gains]


def encode_frames(first_sequence: int, codes: NDArray[np.int32], contacts: NDArray[np.uint8]) -> bytes:
    """One frame for each row of eight codes."""
    samples = np.ascontiguousarray(codes, ">i4").view(np.uint8).reshape(-1, INPUTS, 4)[:, :, 1:]
    frames = bytearray()
    for sequence, (row, levels) in enumerate(zip(samples, contacts.tolist(), strict=True), first_sequence):
        chip = STATUS_NORMAL.to_bytes(2) + b"\0" + row.tobytes()
        bridge = _crc_bytes(chip) + b"\0" + (sequence % SEQUENCE_MODULUS).to_bytes(2) + levels.to_bytes()
        frames += bytes(_SYNC) + chip + bridge + _crc_bytes(bridge)
    return bytes(frames)


def _crc_bytes(data: bytes) -> bytes:
    return crc_hqx(data, _CRC_SEED).to_bytes(2)


class FrameStream:
    """Finds the whole frames among any garbage, and counts the missing ones by their sequence numbers."""

    def __init__(self, inputs: int) -> None:
        self.problem = ""
        self.suspect = 0  # a frame that passes both checksums is never in doubt
        self._inputs = inputs
        self._buffer = b""
        self._last_sequence = SEQUENCE_MODULUS - 1

    def feed(self, data: bytes | bytearray) -> list[Scans]:
        if self.problem:
            return []
        stream = np.frombuffer(self._buffer + data, np.uint8)
        room = len(stream) // FRAME_BYTES
        codes, contacts = np.empty((room, self._inputs), np.int32), np.empty(room, np.uint8)
        lost_before = np.empty(room, np.int32)
        count, used, self._last_sequence, was_reset = _decode(stream, self._last_sequence, codes, contacts, lost_before)
        self._buffer = stream[used:].tobytes()
        if was_reset:
            self.problem = "the converter was reset"
        if count == 0:
            return []
        cuts = [0, *(gap + 1 for gap in lost_before[1:count].nonzero()[0].tolist()), count]
        return [Scans(codes[start:end], contacts[start:end], int(lost_before[start])) for start, end in pairwise(cuts)]


@kernel
def _decode(
    stream: NDArray[np.uint8],
    last_sequence: int,
    codes: NDArray[np.int32],
    contacts: NDArray[np.uint8],
    lost_before: NDArray[np.int32],
) -> tuple[int, int, int, bool]:
    """Fill the arrays. Gives the frames found, the bytes used, the last sequence number, and whether it met a reset."""
    count = at = 0
    while at + FRAME_BYTES <= len(stream):
        frame = stream[at : at + FRAME_BYTES]
        if not _is_frame(frame):
            at += 1
            continue
        at += FRAME_BYTES
        status = _unsigned(frame, _STATUS)
        if status & STATUS_RESET:
            return count, at, last_sequence, True
        if status & (STATUS_RESYNCHRONISED | STATUS_ALL_READY) != STATUS_ALL_READY:
            continue
        sequence = _unsigned(frame, _SEQUENCE)
        lost_before[count] = (sequence - last_sequence - 1) % SEQUENCE_MODULUS
        contacts[count] = frame[_CONTACTS]
        for number in range(codes.shape[1]):
            place = _CODES + 3 * number
            codes[count, number] = np.int8(frame[place]) * 65536 + _unsigned(frame, place + 1)
        last_sequence = sequence
        count += 1
    return count, at, last_sequence, False


@routine
def _is_frame(frame: NDArray[np.uint8]) -> bool:
    if frame[0] != _SYNC[0] or frame[1] != _SYNC[1]:
        return False
    return _crc_holds(frame, _CHIP_CRC, _BRIDGE_CRC) and _crc_holds(frame, _STATUS, _CHIP_CRC)


@routine
def _crc_holds(frame: NDArray[np.uint8], start: int, end: int) -> bool:
    crc = _CRC_SEED
    for byte in frame[start:end]:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[(crc >> 8 ^ byte) & 0xFF]
    return crc == _unsigned(frame, end)


@routine
def _unsigned(frame: NDArray[np.uint8], at: int) -> int:
    return frame[at] * 256 + frame[at + 1]  # type: ignore[no-any-return]
