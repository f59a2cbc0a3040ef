"""Listens to sampled values and GOOSE on a Linux network interface, through the kernel's packet ring. It never sends.

The kernel fills blocks with frames and their times of arrival (TPACKET_V3), so a frame costs no system call.
"""

import errno
import mmap
import select
import socket
import struct
import time

import numpy as np

from drivers.serial_link import LinkError
from hal.iec61850.frames import FRAME, GOOSE, HSR, SAMPLED_VALUES, VLAN, Frames, Octets, Table, untagged, word
from hal.jit import kernel, routine

_BLOCK_BYTES, _BLOCKS, _BLOCK_MS = 1 << 16, 256, 4  # a second of up to 75,000 frames
_LONGEST_FRAME_BYTES = 2048
_ETHERNET_BYTES = 14

# From linux/if_packet.h and linux/filter.h.
_SOL_PACKET, _ADD_MEMBERSHIP, _RX_RING, _VERSION, _IGNORE_OUTGOING = 263, 1, 5, 10, 23
_TPACKET_V3, _ALL_MULTICAST, _EVERY_PROTOCOL, _ATTACH_FILTER = 2, 2, 3, 26
_LOAD_WORD, _JUMP_IF_EQUAL, _KEEP_BYTES = 0x28, 0x15, 0x06
_BLOCK_HEADER, _STATUS_AT, _IS_OURS = struct.Struct("=8x4I"), 8, 1  # status, frames, the first one's place, bytes


class PacketRing:
    """Raises LinkError when the interface cannot be had or goes down."""

    def __init__(self, interface: str) -> None:
        self._interface, self._block = interface, 0
        try:
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)  # deaf until it is bound
        except OSError as error:
            is_barred = error.errno in (errno.EPERM, errno.EACCES, errno.EAFNOSUPPORT)
            reason = "it needs CAP_NET_RAW, which deploy/install.sh grants" if is_barred else error.strerror
            raise LinkError(f"cannot listen on {interface}: {reason}") from error
        try:
            self._ring = self._set_up()
        except OSError as error:
            self._socket.close()
            raise LinkError(f"cannot listen on {interface}: {error.strerror or error}") from error

    def read(self, timeout_s: float) -> Frames | None:
        """The next block of frames, timed on the monotonic clock."""
        start = self._block * _BLOCK_BYTES
        # The call is also the memory barrier between the kernel's writing and our reading.
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return None
        status, count, first, size = _BLOCK_HEADER.unpack_from(self._ring, start)
        if not status & _IS_OURS:
            if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise LinkError(f"{self._interface} is down" if code == errno.ENETDOWN else f"{self._interface} failed")
            return None
        data = self._ring[start : start + size]
        struct.pack_into("=I", self._ring, start + _STATUS_AT, 0)
        self._block = (self._block + 1) % _BLOCKS
        return frames_of_block(data, first, count)

    def close(self) -> None:
        self._ring.close()
        self._socket.close()

    def _set_up(self) -> mmap.mmap:
        membership = struct.pack("iHH8x", socket.if_nametoindex(self._interface), _ALL_MULTICAST, 0)
        slots = _BLOCK_BYTES * _BLOCKS // _LONGEST_FRAME_BYTES
        layout = struct.pack("7I", _BLOCK_BYTES, _BLOCKS, _LONGEST_FRAME_BYTES, slots, _BLOCK_MS, 0, 0)
        self._keep_only(SAMPLED_VALUES, GOOSE, VLAN, HSR)
        self._socket.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
        self._socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, membership)
        self._socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V3)
        self._socket.setsockopt(_SOL_PACKET, _RX_RING, layout)
        self._socket.bind((self._interface, _EVERY_PROTOCOL))
        return mmap.mmap(self._socket.fileno(), _BLOCK_BYTES * _BLOCKS)

    def _keep_only(self, *ethertypes: int) -> None:
        tests = [(_JUMP_IF_EQUAL, len(ethertypes) - number, 0, each) for number, each in enumerate(ethertypes)]
        steps = [(_LOAD_WORD, 0, 0, 12), *tests, (_KEEP_BYTES, 0, 0, 0), (_KEEP_BYTES, 0, 0, _LONGEST_FRAME_BYTES)]
        program = np.array(steps, "u2,u1,u1,u4")
        self._socket.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, struct.pack("HP", len(steps), program.ctypes.data))


def frames_of_block(data: bytes, first: int, count: int) -> Frames:
    table = np.empty(count, FRAME)
    _walk(np.frombuffer(data, np.uint8), first, time.monotonic() - time.time(), table)
    return untagged(data, table)


@kernel
def _walk(data: Octets, at: int, shift_s: float, table: Table) -> None:
    """Along each tpacket3_hdr, which the kernel wrote."""
    for frame in table:
        mac_at = at + (_native(data, at + 24) & 0xFFFF)
        frame["time_s"] = _native(data, at + 4) + 1e-9 * _native(data, at + 8) + shift_s
        frame["start"], frame["end"] = mac_at + _ETHERNET_BYTES, mac_at + _native(data, at + 12)
        frame["ethertype"] = word(data, frame["start"] - 2)
        at += _native(data, at)


@routine
def _native(data: Octets, at: int) -> int:
    """Every board that the installer accepts is little-endian."""
    value = 0
    for place in range(4):
        value |= int(np.int64(data[at + place])) << 8 * place
    return value
