"""An outstation's side of DNP3's link and transport layers (IEEE 1815): bytes in, whole fragments out, and back."""

from typing import NamedTuple

import construct as c

LONGEST_FRAGMENT = 2048
LOWEST_BROADCAST = 0xFFFD

_START = b"\x05\x64"
_HEADER = c.Struct(
    c.Const(_START), "length" / c.Byte, "control" / c.Byte, "destination" / c.Int16ul, "source" / c.Int16ul
)
_HEADER_BYTES, _CRC_BYTES, _CHUNK_BYTES, _COUNTED_BYTES, _SEGMENT_BYTES = 8, 2, 16, 5, 249
_FROM_MASTER, _PRIMARY, _FRAME_COUNT, _FUNCTION = 0x80, 0x40, 0x20, 0x0F
_RESET, _TEST, _CONFIRMED_DATA, _DATA, _STATUS_REQUEST = 0, 2, 3, 4, 9
_ACK, _NACK, _STATUS, _NOT_SUPPORTED = 0, 1, 11, 15
_FINAL, _FIRST, _SEQUENCES = 0x80, 0x40, 64


class Fragment(NamedTuple):
    data: bytes
    is_broadcast: bool


def _remainder(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA6BC * (value & 1)
    return value


_REMAINDERS = [_remainder(byte) for byte in range(256)]


def with_crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc = crc >> 8 ^ _REMAINDERS[(crc ^ byte) & 0xFF]
    return data + (crc ^ 0xFFFF).to_bytes(_CRC_BYTES, "little")


class Link:
    """It passes over noise, as a serial device server may forward, and over frames for other stations."""

    def __init__(self, address: int) -> None:
        self.master: int | None = None  # the address of the master that spoke first; no other is heard
        self.frames = 0  # heard from it
        self.output = bytearray()
        self._address = address
        self._received = bytearray()
        self._expected_count: int | None = None  # the frame count bit, once the link has been reset
        self._segments: bytearray | None = None
        self._last_sequence = self._sent_segments = 0

    def receive(self, data: bytes) -> list[Fragment]:
        self._received += data
        fragments = []
        while frame := self._take_frame():
            header, segment = frame
            is_broadcast = header.destination >= LOWEST_BROADCAST
            is_ours = is_broadcast or header.destination == self._address
            if not (is_ours and header.control & _FROM_MASTER and self.master in (None, header.source)):
                continue
            self.master, self.frames = header.source, self.frames + 1
            is_data = header.control & (_PRIMARY | _FUNCTION) == _PRIMARY | _DATA
            if not (is_data or is_broadcast) and header.control & _PRIMARY:
                is_data = self._serve(header.control)
            if is_data and segment and (whole := self._join(segment)):
                fragments.append(Fragment(whole, is_broadcast))
        return fragments

    def send(self, fragment: bytes) -> None:
        for start in range(0, len(fragment), _SEGMENT_BYTES):
            end = start + _SEGMENT_BYTES
            header = _FIRST * (start == 0) | _FINAL * (end >= len(fragment)) | self._sent_segments % _SEQUENCES
            self._sent_segments += 1
            self._send_frame(_PRIMARY | _DATA, bytes([header]) + fragment[start:end])

    def ask_status(self) -> None:
        self._send_frame(_PRIMARY | _STATUS_REQUEST)

    def _serve(self, control: int) -> bool:
        """Answer a request of the link itself. Whether it carries data that are new."""
        function, count = control & _FUNCTION, control & _FRAME_COUNT
        if function == _RESET:
            self._expected_count = _FRAME_COUNT
        elif function not in (_TEST, _CONFIRMED_DATA):
            self._send_frame(_STATUS if function == _STATUS_REQUEST else _NOT_SUPPORTED)
            return False
        self._send_frame(_NACK if self._expected_count is None else _ACK)
        if function == _RESET or count != self._expected_count:
            return False
        self._expected_count = count ^ _FRAME_COUNT
        return function == _CONFIRMED_DATA

    def _join(self, segment: bytes) -> bytes | None:
        """A fragment that lacks a segment, or is too long, is dropped whole."""
        sequence, before = segment[0] % _SEQUENCES, self._last_sequence
        self._last_sequence = sequence
        if segment[0] & _FIRST:
            self._segments = bytearray()
        elif sequence != (before + 1) % _SEQUENCES:
            self._segments = None
        if self._segments is None or len(self._segments) + len(segment) - 1 > LONGEST_FRAGMENT:
            self._segments = None
            return None
        self._segments += segment[1:]
        if not segment[0] & _FINAL:
            return None
        whole, self._segments = bytes(self._segments), None
        return whole

    def _take_frame(self) -> tuple[c.Container, bytes] | None:
        received, step = self._received, _CHUNK_BYTES + _CRC_BYTES
        while (start := received.find(_START)) >= 0:
            del received[:start]
            first = _HEADER_BYTES + _CRC_BYTES
            if len(received) < first:
                return None
            header = _HEADER.parse(received)
            size = header.length - _COUNTED_BYTES
            if size < 0 or with_crc(bytes(received[:_HEADER_BYTES])) != received[:first]:
                del received[:1]
                continue
            end = first + size + _CRC_BYTES * -(-size // _CHUNK_BYTES)
            if len(received) < end:
                return None
            chunks = [bytes(received[at : min(at + step, end)]) for at in range(first, end, step)]
            is_sound = all(with_crc(chunk[:-_CRC_BYTES]) == chunk for chunk in chunks)
            del received[: end if is_sound else first]
            if is_sound:
                return header, b"".join(chunk[:-_CRC_BYTES] for chunk in chunks)
        del received[:-1]
        return None

    def _send_frame(self, control: int, data: bytes = b"") -> None:
        fields = {"length": _COUNTED_BYTES + len(data), "control": control, "source": self._address}
        self.output += with_crc(_HEADER.build(fields | {"destination": self.master}))
        for start in range(0, len(data), _CHUNK_BYTES):
            self.output += with_crc(data[start : start + _CHUNK_BYTES])
