"""Plays recorded signals as an Adc port, at the pace of a clock."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hal.ports import BLOCK_S, AdcInput, Block, Clock, DeviceStatus, block_scans
from relay.model.arrays import Floats
from relay.model.connections import VOLTAGE_SENSORS, as_wired, sensor_signal
from relay.model.errors import InputError
from relay.model.record import VOLTAGES, Record
from relay.model.settings.devices import AdcTable


@dataclass(frozen=True, slots=True)
class _Stretch:
    """From its first scan on, it plays a record, or one cycle of the record over and over."""

    first_scan: int
    record: Record
    origin_scan: int  # where the record's first sample falls
    loop_from: float | None = None  # the sample at which the cycle begins


class RecordReplay:
    """The first cycle is repeated, in phase, for `lead_s` before the records and for ever after them.

    Between two records, the last cycle of the earlier one is repeated.
    """

    def __init__(
        self, records: Sequence[Record], frequency_hz: float, table: AdcTable, clock: Clock, lead_s: float
    ) -> None:
        for record in records:
            if record.sample_count < record.rate_hz / frequency_hz + 1:
                raise InputError(record.source, "it is shorter than a cycle", "Serve a record that begins with load.")
        records = [as_wired(record) for record in records]
        first = records[0]
        # The converter may be wired between the phases, whatever the recorder was.
        roles = dict.fromkeys([*first.signals, *(VOLTAGE_SENSORS if first.has(*VOLTAGES) else ())])
        self.rate_hz = first.rate_hz
        self.inputs = tuple(
            AdcInput(role, first.full_scale.get(role, np.inf), first.skew_s.get(role, 0.0)) for role in roles
        )
        self._frequency_hz, self._table, self._clock = frequency_hz, table, clock
        records = [replace(one, signals={role: sensor_signal(one, role) for role in roles}) for one in records]
        self._stretches = self._lay_out(records, lead_s)
        self._started_s: float | None = None
        self._next_scan = 0

    def read(self, timeout_s: float) -> Block | None:
        if self._started_s is None:
            self._started_s = self._clock.monotonic_s()
        if self._scans_due(self._started_s) < 1 and timeout_s > 0:
            self._clock.sleep(min(timeout_s, BLOCK_S))
        first = self._next_scan
        end = first + min(self._scans_due(self._started_s), block_scans(self.rate_hz))
        if end <= first:
            return None
        following = bisect.bisect_right(self._stretches, first, key=lambda stretch: stretch.first_scan)
        self._next_scan = min(end, self._stretches[following].first_scan) if following < len(self._stretches) else end
        return self._play(self._stretches[following - 1], first, self._next_scan)

    def status(self) -> DeviceStatus:
        return DeviceStatus("adc", healthy=True)

    def close(self) -> None:
        """It holds nothing open."""

    def _scans_due(self, started_s: float) -> int:
        return int((self._clock.monotonic_s() - started_s) * self.rate_hz) - self._next_scan

    def _lay_out(self, records: Sequence[Record], lead_s: float) -> list[_Stretch]:
        first, lead_scans = records[0], round(lead_s * self.rate_hz)
        stretches = [_Stretch(0, first, lead_scans, loop_from=0)]
        for record in records:
            start = lead_scans + round((record.offset_s - first.offset_s) * self.rate_hz)
            end = start + int((record.sample_count - 1) * (self.rate_hz / record.rate_hz)) + 1
            last_cycle = record.sample_count - 1 - record.rate_hz / self._frequency_hz
            stretches += [_Stretch(start, record, start), _Stretch(end, record, start, last_cycle)]
        stretches[-1] = _Stretch(stretches[-1].first_scan, first, lead_scans, loop_from=0)
        return stretches

    def _play(self, stretch: _Stretch, first: int, end: int) -> Block:
        record = stretch.record
        positions = (np.arange(first, end) - stretch.origin_scan) * (record.rate_hz / self.rate_hz)
        if stretch.loop_from is not None:
            positions = stretch.loop_from + (positions - stretch.loop_from) % (record.rate_hz / self._frequency_hz)
        before = positions.astype(np.intp)
        after = np.minimum(np.ceil(positions).astype(np.intp), record.sample_count - 1)
        samples = np.empty((end - first, len(self.inputs)), np.float32)
        for column, given in enumerate(self.inputs):
            signal: Floats = record.signals[given.role]
            samples[:, column] = signal[before] + (positions - before) * (signal[after] - signal[before])
        closed = np.ones(end - first, np.bool_) if record.breaker_closed is None else record.breaker_closed[before]
        return Block(first, samples, self._digital(closed))

    def _digital(self, closed: NDArray[np.bool_]) -> NDArray[np.uint8]:
        table, digital = self._table, np.zeros(len(closed), np.uint8)
        if table.breaker_input is not None:
            digital[closed != table.breaker_inverted] = 1 << table.breaker_input
        if table.lockout_input is not None and table.lockout_inverted:
            digital |= 1 << table.lockout_input
        return digital
