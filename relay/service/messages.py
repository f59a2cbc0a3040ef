"""What the unit's processes tell each other. Times are on the host's monotonic clock, which they all share."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import numpy as np
from msgspec import Struct, msgpack

from hal.ports import ContactState, DeviceStatus, Indications
from relay.core.capture import Capture
from relay.core.core import Live
from relay.model.phasors import EndPhasors
from relay.model.result import Result
from relay.service.event import Event


class Signal(Enum):
    WARM = auto()  # from a worker: its kernels are loaded
    START = auto()
    STOP = auto()  # to the step, which returns it behind its last capture


class TimedCapture(Struct, frozen=True):
    capture: Capture
    start_s: float
    feeder: int = 0  # its place among the station's


class Pulse(Struct, frozen=True):
    """The step's account of itself, a few times a second. Counts are since the pulse before."""

    time_s: float
    sampled_s: float  # when the latest scan was taken, which is earlier while the step catches up; 0 if none was
    scans: int
    lost_scans: int
    gaps: int
    durations_s: list[float]
    live: Live | None  # None while no samples come
    last_scan: Mapping[str, float]
    full_scale: Mapping[str, float]
    contacts: ContactState
    devices: tuple[DeviceStatus, ...]  # the converter first
    indications: Indications | None
    dropped: int  # messages that found the queue full, since the process began
    feeder: int = 0  # only the first one's pulse carries the counts and the devices that they all share

    def pack(self) -> bytes:
        """Pickle would take the step several times as long."""
        return _PACKER.encode(self)


class Verdict(Struct, frozen=True):
    event: Event  # as it was when it was analysed
    result: Result
    phasors: EndPhasors | None = None  # for the unit at the other end
    learnt: str = ""  # the text of what had been learnt and was used; the store keeps each such text once


def _plain(value: Any) -> object:
    return (value.real, value.imag) if isinstance(value, complex) else np.asarray(value).item()


_PACKER = msgpack.Encoder(enc_hook=_plain)
_UNPACKER = msgpack.Decoder(Pulse, dec_hook=lambda _, parts: complex(*parts))


def unpacked(message: object) -> object:
    return _UNPACKER.decode(message) if isinstance(message, bytes) else message
