"""Merging units and the relays beside them, publishing what an Adc port gives."""

import socket
import struct
import time
from collections.abc import Iterator, Sequence
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from drivers.adc_channel import AdcChannel
from drivers.emulators.server import Emulator
from drivers.emulators.terminals import Terminals
from drivers.process_bus.contacts import BITS_PER_CONTACT, GooseContact
from hal.iec61850 import goose, sampled_values
from hal.iec61850.alignment import Stream
from hal.iec61850.frames import FRAME, GOOSE, SAMPLED_VALUES, SIMULATED, Frames
from hal.ports import Adc

# To a multicast group of IEC 61850's, from a locally administered address. It also marks where a frame begins.
_ADDRESSES = bytes.fromhex("01 0c cd 04 00 01  02 00 00 00 00 01")
_ETHERNET_BYTES, _CHECK_BYTES = 14, 4
_SAMPLES_PER_FRAME = {4800: 2, 12800: 8, 14400: 6, 15360: 8}
_USUAL_ENTRIES = 8
_HEARTBEAT_S, _TIME_TO_LIVE_MS = 0.5, 2000
_LOOPBACK_HARDWARE = 772
_GOOD_QUALITY = {"tag": goose.BIT_STRING, "content": b"\x03\0\0"}


class MergingUnitEmulator(Emulator):
    """It publishes from its first poll. The source gives each contact in the bit that the driver would."""

    poll_interval_s = 0.002

    def __init__(self, source: Adc, streams: Sequence[Stream], contacts: Sequence[GooseContact], rate_hz: int) -> None:
        channels = [AdcChannel(each.name, each.per_count, np.inf) for stream in streams for each in stream.inputs]
        self._terminals, self._rate_hz = Terminals(source, channels), rate_hz
        self._per_frame = _SAMPLES_PER_FRAME.get(rate_hz, 1)
        self._templates = [_Template(stream, self._per_frame) for stream in streams]
        blocks = {
            each.control_block: [c for c in contacts if c.control_block == each.control_block] for each in contacts
        }
        self._relays = [_Relay(own, streams[0].simulated) for own in blocks.values()]
        self._codes, self._digital = np.empty((0, len(channels)), np.int32), np.empty(0, np.uint8)
        self._index = 0  # of the first scan that waits for its frame to fill
        self.bytes_per_scan = sum(len(each.frame) + _CHECK_BYTES for each in self._templates) / self._per_frame

    def poll(self, unsent_bytes: int) -> bytes:
        for sampled in self._terminals.take(self._rate_hz):
            codes = np.clip(np.rint(sampled.volts[:, : self._codes.shape[1]]), -(2**31), 2**31 - 1).astype(np.int32)
            kept = 0 if sampled.lost_before else len(self._codes)
            self._index += sampled.lost_before + len(self._codes) - kept
            self._codes = np.vstack([self._codes[:kept], codes])
            self._digital = np.concatenate([self._digital[:kept], sampled.digital])
        return b"".join(frame + crc32(frame).to_bytes(_CHECK_BYTES) for frame in self._frames())

    def _frames(self) -> Iterator[bytes]:
        whole = len(self._codes) - len(self._codes) % self._per_frame
        counters, first, batches = (self._index + np.arange(whole)) % self._rate_hz, 0, []
        for template in self._templates:
            batches.append(template.filled(counters, self._codes[:whole, first : first + len(template.entries)]))
            first += len(template.entries)
        for number, digital in enumerate(self._digital[self._per_frame - 1 : whole : self._per_frame].tolist()):
            yield from (batch[number].tobytes() for batch in batches)
            yield from (frame for relay in self._relays if (frame := relay.frame_if_due(digital)))
        self._index, self._codes, self._digital = self._index + whole, self._codes[whole:], self._digital[whole:]


class _Template:
    def __init__(self, stream: Stream, per_frame: int) -> None:
        self.entries = [each.entry for each in stream.inputs]
        entries = [{"code": 0, "quality": 0}] * max(_USUAL_ENTRIES, max(self.entries) + 1)
        asdu = {"sv_id": stream.sv_id, "counter": 0, "synch": sampled_values.GLOBAL_CLOCK, "entries": entries}
        asdu["conf_rev"] = 1 if stream.conf_rev is None else stream.conf_rev
        body = {"reserved": SIMULATED * stream.simulated, "pdu": {"count": per_frame, "asdus": [asdu] * per_frame}}
        app_id = 0x4000 if stream.app_id is None else stream.app_id
        self.frame = (
            _ADDRESSES + SAMPLED_VALUES.to_bytes(2) + sampled_values.MESSAGE.build({"app_id": app_id, "body": body})
        )
        table = np.array([(0.0, _ETHERNET_BYTES, len(self.frame), SAMPLED_VALUES)], FRAME)
        rows, _ = sampled_values.find_asdus(Frames(self.frame, table))
        self._counters_at = np.add.outer(rows["counter_at"], np.arange(2)).ravel()
        codes_at = np.add.outer(rows["entries_at"], sampled_values.ENTRY_BYTES * np.array(self.entries))
        self._codes_at = np.add.outer(codes_at, np.arange(4)).ravel()

    def filled(self, counters: NDArray[np.int64], codes: NDArray[np.int32]) -> NDArray[np.uint8]:
        """A frame in each row."""
        counter_bytes = counters.astype(">u2").view(np.uint8).reshape(-1, len(self._counters_at))
        frames = np.tile(np.frombuffer(self.frame, np.uint8), (len(counter_bytes), 1))
        frames[:, self._counters_at] = counter_bytes
        frames[:, self._codes_at] = codes.astype(">i4").ravel().view(np.uint8).reshape(-1, len(self._codes_at))
        return frames


class _Relay:
    """One control block. It sends at each change, and then as a heartbeat."""

    def __init__(self, contacts: Sequence[GooseContact], simulated: bool) -> None:
        self._contacts, self._simulated = contacts, simulated
        self._states: dict[int, bool] = {}
        self._state_number = self._repeat_number = 0
        self._due_s = self._changed_s = 0.0

    def frame_if_due(self, digital: int) -> bytes | None:
        states = {c.entry: bool(digital >> BITS_PER_CONTACT * c.slot & 1) != c.inverted for c in self._contacts}
        if states != self._states:
            self._states, self._changed_s = states, time.time()
            self._state_number, self._repeat_number = self._state_number + 1, 0
        elif time.monotonic() >= self._due_s:
            self._repeat_number += 1
        else:
            return None
        self._due_s = time.monotonic() + _HEARTBEAT_S
        size = 1 + max(max(each.entry, each.quality_entry or 0) for each in self._contacts)
        items = [
            {"tag": goose.BOOLEAN, "content": bytes([states[n]])} if n in states else _GOOD_QUALITY for n in range(size)
        ]
        pdu = {
            "control_block": self._contacts[0].control_block,
            "time_to_live_ms": _TIME_TO_LIVE_MS,
            "data_set": "Emulated/LLN0$Contacts",
            "changed": struct.pack(">Q", int(self._changed_s * 2**24) << 8),
            "state_number": self._state_number,
            "repeat_number": self._repeat_number,
            "simulated": self._simulated,
            "conf_rev": next((each.conf_rev for each in self._contacts if each.conf_rev is not None), 1),
            "needs_commissioning": False,
            "count": size,
            "items": items,
        }
        body = {"reserved": SIMULATED * self._simulated, "pdu": pdu}
        return _ADDRESSES + GOOSE.to_bytes(2) + bytes(goose.MESSAGE.build({"app_id": 1, "body": body}))


class LoopbackBus:
    """The emulator's endpoint. It takes no other interface: on a real bus, a simulated fault could trip a real breaker.

    Like a network card, it drops a frame whose check fails, so spoiling the link loses whole frames.
    """

    _socket: socket.socket

    def __init__(self, interface: str) -> None:
        self.url = interface

    def plug_in(self) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        try:
            self._socket.bind((self.url, 0))
            if self._socket.getsockname()[3] != _LOOPBACK_HARDWARE:
                raise ValueError("it is not the loopback interface, and relays on it could trip")
        except (OSError, ValueError):
            self._socket.close()
            raise

    def unplug(self) -> None:
        self._socket.close()

    def read(self, timeout_s: float, until_writable: bool) -> bytes:
        time.sleep(timeout_s)
        return b""

    def write(self, data: bytes | bytearray) -> int:
        for part in bytes(data).split(_ADDRESSES):
            frame = _ADDRESSES + part[:-_CHECK_BYTES]
            if crc32(frame) == int.from_bytes(part[-_CHECK_BYTES:]):
                try:
                    self._socket.send(frame)
                except OSError:
                    break  # the interface is down, and the frames are lost
        return len(data)
