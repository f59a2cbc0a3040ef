"""The core as the running unit uses it: blocks go in, and live phasors and captures come out.

The step only notices disturbances. relay.protection.scan finds the shots in a capture, off the step's path, and so
gives the same shots for the stored record.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relay.core.capture import Capture, Inputs
from relay.core.fourier import LEAST_SAMPLES_PER_CYCLE, Samples
from relay.core.prepare import LEAST_GAP_SCANS
from relay.core.recorder import TAIL_CYCLES
from relay.core.ring import Ring
from relay.core.step import LEAST_TICKS, NO_CAPTURE, NO_CONTACT, advance, new_registers, new_ticks
from relay.core.tracking import TRACKED_SHARE
from relay.model.arrays import Flags
from relay.model.feeder import Feeder
from relay.model.record import POWER_ROLES
from relay.signals.sequences import IA, VA, sequences

HISTORY_CYCLES = 10

_LONGEST_BLOCK_S = 0.5  # longer ones are taken in pieces, so that the ring need not hold them
_LONGEST_GAP_S = 0.2  # a longer one ends the capture


@dataclass(frozen=True, slots=True)
class Live:
    """The last cycle: RMS phasors with angles against the positive-sequence voltage, and NaN after a gap."""

    frequency_hz: float
    phasors: Mapping[str, complex]  # by role, spare inputs too
    voltages: tuple[complex, complex, complex]  # zero, positive and negative sequence
    currents: tuple[complex, complex, complex]
    capturing: bool
    earth_fault_standing: bool

    @property
    def is_whole(self) -> bool:
        return cmath.isfinite(self.voltages[1] + self.currents[1])


class Core:
    """`roles` names the columns of every block; a name that is no role of a record is a spare input."""

    def __init__(
        self,
        feeder: Feeder,
        rate_hz: float,
        roles: Sequence[str],
        skew_s: Mapping[str, float] | None = None,
        full_scale: Mapping[str, float] | None = None,
    ) -> None:
        cycle = rate_hz / feeder.frequency_hz
        if cycle < LEAST_SAMPLES_PER_CYCLE:
            raise ValueError(f"the core needs {LEAST_SAMPLES_PER_CYCLE} samples a cycle or more, not {cycle:.1f}")
        self._inputs = Inputs(rate_hz, tuple(roles), dict(skew_s or {}), dict(full_scale or {}))
        self._registers = new_registers(feeder, rate_hz, feeder.frequency_hz, roles, self._inputs.skew_s)
        self._fourier, self._recorder = self._registers["fourier"], self._registers["recorder"]
        self._ticks = new_ticks(LEAST_TICKS)
        self._history = math.ceil(HISTORY_CYCLES * cycle)
        self._overlap = math.ceil(TAIL_CYCLES * cycle)
        self._longest_block = math.ceil(_LONGEST_BLOCK_S * rate_hz)
        longest_capture = math.ceil(feeder.triggers.longest_capture_s / (1 - TRACKED_SHARE) * rate_hz)
        self._ring = Ring(self._history + longest_capture + 2 * self._longest_block, len(roles))
        self._missing = np.full((math.ceil(_LONGEST_GAP_S * rate_hz), len(roles)), np.nan, np.float32)
        self._earliest = 0  # where the next capture's history may begin
        self._gap = 0, 0  # the first scan of the latest, and its end
        self.index = 0  # of the next scan
        self._load_kernels()

    def step(self, samples: Samples, breaker_closed: Flags | None = None) -> Sequence[Capture]:
        """Take a block of any length. Returns the captures that it completes."""
        if samples.shape[1:] != self._missing.shape[1:]:  # the kernels check no bounds
            raise ValueError(f"a block must have {len(self._inputs.roles)} columns, not the shape {samples.shape}")
        if breaker_closed is not None and len(breaker_closed) != len(samples):
            raise ValueError("the contact must have one state for each scan")
        captures = []
        while len(samples):
            piece = np.ascontiguousarray(samples[: self._longest_block], np.float32)
            closed = None if breaker_closed is None else breaker_closed[: len(piece)]
            self._ring.write(self.index, piece, closed)
            completed_at = advance(self._registers, self._ticks, piece, NO_CONTACT if closed is None else closed)
            taken = len(piece) if completed_at == NO_CAPTURE else completed_at
            self.index += taken
            if completed_at != NO_CAPTURE:
                captures.append(self._capture())
            if taken == len(samples):
                break
            samples, breaker_closed = samples[taken:], None if breaker_closed is None else breaker_closed[taken:]
        return captures

    def skip(self, lost_scans: int, suspect_before: int = 0) -> Sequence[Capture]:
        """Pass over a gap, and withdraw the scans just before it. Zero lost scans mean an unknown number."""
        first = self._gap[0] if self._gap[1] == self.index else self.index  # a gap may be told in pieces
        self._gap = first, self.index + lost_scans
        length = self._gap[1] - first
        withdrawn = max(suspect_before, LEAST_GAP_SCANS - length)  # or it would pass for a missing-value mark
        self._ring.erase(self.index - withdrawn, self.index)
        self._fourier["sums"] = np.nan
        beyond = min(max(length - len(self._missing), 0), lost_scans)
        captures = [*self.step(self._missing[: lost_scans - beyond]), *(self.flush() if beyond else ())]
        if beyond:
            self.index = self._earliest = self.index + beyond
            self._registers["inputs"]["index"] = self.index
        return captures

    def flush(self) -> Sequence[Capture]:
        """End an open capture now."""
        if not self._recorder["capturing"][0]:
            return []
        self._recorder["capturing"] = False
        return [self._capture()]

    def live(self) -> Live:
        state = self._ticks[self._fourier["ticks"][0] % len(self._ticks)]["state"]
        positive = sequences(state, VA)[1]
        turn = abs(positive) / positive if abs(positive) > 0 else 1
        state = state * turn
        spares = dict(zip(self._inputs.roles, (self._fourier["phasors"][0] * turn).tolist(), strict=False))
        return Live(
            frequency_hz=float(self._fourier["scan_rad"][0]) * self._inputs.rate_hz / (2 * math.pi),
            phasors=spares | dict(zip(POWER_ROLES, state.tolist(), strict=True)),
            voltages=sequences(state, VA),
            currents=sequences(state, IA),
            capturing=bool(self._recorder["capturing"][0]),
            earth_fault_standing=bool(self._recorder["standing_ticks"][0]),
        )

    def _capture(self) -> Capture:
        trigger_index = int(self._recorder["trigger_index"][0])
        first_index = max(trigger_index - self._history, self._earliest)
        self._earliest = max(self.index - self._overlap, first_index)  # so that no shot is in two captures
        samples, contact = self._ring.read(first_index, self.index)
        return Capture(self._inputs, samples, contact, first_index, trigger_index, bool(self._recorder["continues"][0]))

    def _load_kernels(self) -> None:
        advance(self._registers, self._ticks, self._missing[:0], NO_CONTACT)
        self.live()
