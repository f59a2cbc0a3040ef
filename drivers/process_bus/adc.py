"""The Adc port for merging units: IEC 61850-9-2LE and IEC 61869-9 sampled values, with contacts by GOOSE."""

import time
from collections import deque
from collections.abc import Mapping, Sequence

from drivers.process_bus.contacts import GooseContact
from drivers.process_bus.ring import PacketRing, frames_of_block
from drivers.process_bus.scans import BusScans
from drivers.serial_link import LinkError
from hal.backoff import Backoff, time_left_s
from hal.iec61850.alignment import Stream
from hal.ports import AdcInput, Block, DeviceStatus

_HIGHEST_CODE = 2**31 - 1


class ProcessBusAdc:
    def __init__(
        self,
        interface: str,
        streams: Sequence[Stream],
        contacts: Sequence[GooseContact],
        rate_hz: int,
        skews_s: Mapping[str, float],
        feeders: Sequence[Sequence[int]] = (),
    ) -> None:
        self.rate_hz = float(rate_hz)
        self.inputs = tuple(
            AdcInput(each.name, abs(each.per_count) * _HIGHEST_CODE, skews_s.get(each.name, 0.0))
            for stream in streams
            for each in stream.inputs
        )
        self._interface, self._backoff = interface, Backoff()
        self._scans = BusScans(streams, contacts, rate_hz, feeders)
        self._ring: PacketRing | None = None
        self._blocks: deque[Block] = deque()
        self._problem = ""
        self._scans.feed(frames_of_block(b"", 0, 0))  # compiles the kernels now, and not with samples waiting

    def read(self, timeout_s: float) -> Block | None:
        deadline_s = time.monotonic() + timeout_s
        try:
            if self._ring is None and self._backoff.wait(timeout_s):
                self._ring = PacketRing(self._interface)
            while self._ring and not self._blocks:
                frames = self._ring.read(time_left_s(deadline_s))
                self._problem = ""
                self._blocks += self._scans.feed(frames) if frames else []
                self._scans.review(time.monotonic())
                if not time_left_s(deadline_s):
                    break
        except LinkError as error:
            self.close()
            self._problem = str(error)
            self._backoff.failed()
        if not self._blocks:
            return None
        self._backoff.succeeded()
        return self._blocks.popleft()

    def status(self) -> DeviceStatus:
        problem = self._problem or self._scans.problem
        return DeviceStatus("adc", not problem, problem or self._scans.remark, self._scans.counters)

    def close(self) -> None:
        ring, self._ring = self._ring, None
        if ring:
            ring.close()
