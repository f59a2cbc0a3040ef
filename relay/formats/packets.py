"""Finds the frames in a packet capture: pcap or pcapng, in either byte order."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

SPLIT = "Cut out the seconds around the fault, as with Wireshark's editcap -A and -B."

# By the first four bytes: the byte order, and the seconds in a tick.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _SIMPLE_PACKET, _PACKET = 1, 3, 6
_RESOLUTION, _OFFSET = 9, 14
# By link type: where the EtherType and the payload begin. Ethernet, and the two that `tcpdump -i any` writes.
_LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}

Packet = tuple[float, int, int, int]  # its time, start, end and link type


class _Interface(NamedTuple):
    link_type: int
    tick_s: float
    offset_s: int


class _BrokenError(Exception):
    """The file cannot be followed beyond the byte that is its argument."""


def is_capture(content: bytes) -> bool:
    return content[:4] in _PCAP or (content[:4] == _SECTION and content[8:12] in _SECTION_ORDERS)


def find_frames(content: bytes, warnings: list[str]) -> Iterator[tuple[float, int, int, int]]:
    """Each one's time, its payload's start and end, and its EtherType. A broken file is read as far as it goes."""
    try:
        for time_s, start, end, link_type in (_pcap if content[:4] in _PCAP else _pcapng)(content):
            if (link := _LINKS.get(link_type)) and start + link[1] <= end:
                yield time_s, start + link[1], end, content[start + link[0]] << 8 | content[start + link[0] + 1]
    except _BrokenError as error:
        warnings.append(f"The capture is cut short or damaged at byte {error.args[0]:,}, and was read that far.")


def _pcap(content: bytes) -> Iterator[Packet]:
    order, tick_s = _PCAP[content[:4]]
    header, at = struct.Struct(f"{order}III4x"), 24
    link_type = _fields(f"{order}I", content, 20, len(content))[0] & 0xFFFF
    while at + header.size <= len(content):
        seconds, ticks, size = header.unpack_from(content, at)
        start = at + header.size
        if start + size > len(content):
            break
        at = start + size
        yield seconds + ticks * tick_s, start, at, link_type
    if at != len(content):
        raise _BrokenError(at)


def _pcapng(content: bytes) -> Iterator[Packet]:
    at, order, time_s = 0, "<", 0.0
    interfaces: list[_Interface] = []
    while at < len(content):
        if content.startswith(_SECTION, at):
            order, interfaces = _SECTION_ORDERS.get(content[at + 8 : at + 12], order), []
        kind, size = _fields(f"{order}II", content, at, len(content))
        end = at + size - 4
        if size < 12 or size % 4 or _fields(f"{order}I", content, end, len(content)) != (size,):
            raise _BrokenError(at)
        if kind == _INTERFACE:
            interfaces.append(_interface(content, order, at + 8, end))
        elif kind == _PACKET:
            number, high, low, length, _ = _fields(f"{order}5I", content, at + 8, end)
            if number >= len(interfaces) or at + 28 + length > end:
                raise _BrokenError(at)
            time_s = interfaces[number].offset_s + (high << 32 | low) * interfaces[number].tick_s
            yield time_s, at + 28, at + 28 + length, interfaces[number].link_type
        elif kind == _SIMPLE_PACKET and interfaces:  # it has no time of its own
            yield time_s, at + 12, end, interfaces[0].link_type
        at += size


def _interface(content: bytes, order: str, at: int, end: int) -> _Interface:
    interface = _Interface(_fields(f"{order}H6x", content, at, end)[0], 1e-6, 0)
    at += 8
    while at < end:
        code, size = _fields(f"{order}HH", content, at, end)
        if code == _RESOLUTION:
            (power,) = _fields("B", content, at + 4, end)
            interface = interface._replace(tick_s=(2.0 if power & 0x80 else 10.0) ** -(power & 0x7F))
        elif code == _OFFSET:
            interface = interface._replace(offset_s=_fields(f"{order}q", content, at + 4, end)[0])
        at += 4 + size + -size % 4
    return interface


def _fields(layout: str, content: bytes, at: int, end: int) -> tuple[int, ...]:
    if at + struct.calcsize(layout) > end:
        raise _BrokenError(min(at, end))
    return struct.unpack_from(layout, content, at)
