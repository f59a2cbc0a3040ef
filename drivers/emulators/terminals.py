"""The voltages at an emulated converter's input terminals, worked back from the primary values of any Adc port."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.adc_channel import AdcChannel
from hal.ports import Adc, Block

INPUTS = 8
_READS_PER_TAKE = 50  # a source that never waits must not hold the emulator


@dataclass(frozen=True, slots=True)
class Sampled:
    volts: NDArray[np.float64]  # [scan, input]
    digital: NDArray[np.uint8]
    lost_before: int = 0

    def codes(self, ranges_v: Sequence[float], full_scale_code: int) -> NDArray[np.int32]:
        ideal = np.rint(self.volts / np.array(ranges_v) * full_scale_code)
        return np.asarray(np.clip(ideal, -full_scale_code, full_scale_code - 1), np.int32)


class Terminals:
    """The source sets the pace. Channels take the source's input of the same role; the rest have no signal.

    Where the rates or the skews differ, the signal is interpolated linearly.
    """

    def __init__(self, source: Adc, channels: Sequence[AdcChannel]) -> None:
        self._source, self._channels = source, channels
        columns = {given.role: column for column, given in enumerate(source.inputs)}
        self._wires = [  # the converter's input, the source's column, and the skew between them in source scans
            (number, columns[c.role], (c.skew_s - source.inputs[columns[c.role]].skew_s) * source.rate_hz)
            for number, c in enumerate(channels)
            if c.role in columns
        ]
        self._margin = max((abs(shift) for *_, shift in self._wires), default=0.0)
        self._kept = Block(0, np.empty((0, len(source.inputs)), np.float32), np.empty(0, np.uint8))
        self._position: float | None = None  # of the next scan, as an index of the source
        self._has_started = False

    def idle(self) -> None:
        """Let the signals go by. They begin only with the first `take`, so that the host misses none."""
        self._position = None
        for _ in range(_READS_PER_TAKE if self._has_started else 0):
            if self._source.read(0) is None:
                return

    def take(self, rate_hz: float) -> list[Sampled]:
        """The scans since the last call."""
        self._has_started = True
        taken: list[Sampled] = []
        while len(taken) < _READS_PER_TAKE and (block := self._source.read(0)) is not None:
            taken.append(self._sample(block, self._source.rate_hz / rate_hz))
        return taken

    def _sample(self, block: Block, stride: float) -> Sampled:
        """A scan every `stride` source scans, as far as the block reaches. Its end is kept for the next."""
        lost, kept = 0, self._kept
        if self._position is None:
            self._position = block.first_index
        elif block.first_index != kept.first_index + len(kept.digital):
            lost, self._position = max(round((block.first_index - self._position) / stride), 1), block.first_index
        else:
            joined = np.vstack([kept.samples, block.samples]), np.concatenate([kept.digital, block.digital])
            block = Block(kept.first_index, *joined)
        start = self._position - block.first_index
        count = max(int((len(block.digital) - 1 - self._margin - start) // stride) + 1, 0)
        positions = start + stride * np.arange(count)
        self._position += stride * count
        spent = max(len(block.digital) - 2 - int(2 * self._margin), 0)
        self._kept = Block(block.first_index + spent, block.samples[spent:], block.digital[spent:])
        return Sampled(self._volts_at(block, positions), block.digital[positions.astype(np.intp)], lost)

    def _volts_at(self, block: Block, positions: NDArray[np.float64]) -> NDArray[np.float64]:
        volts, indices = np.zeros((len(positions), max(INPUTS, len(self._channels)))), np.arange(len(block.digital))
        if len(positions) == 0:
            return volts
        for number, column, shift in self._wires:
            channel = self._channels[number]
            primary = np.interp(positions + shift, indices, block.samples[:, column])
            volts[:, number] = primary / channel.scale + channel.offset_v
        volts[np.isnan(volts)] = 0
        return volts
