"""The scans around one disturbance, as the core hands them over."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from relay.core.fourier import Samples
from relay.model.arrays import Flags
from relay.model.record import POWER_ROLES, Record


@dataclass(frozen=True, slots=True)
class Inputs:
    """What the columns of a block are."""

    rate_hz: float
    roles: tuple[str, ...]
    skew_s: Mapping[str, float]
    full_scale: Mapping[str, float]


@dataclass(frozen=True, slots=True, eq=False)
class Capture:
    """Indices count the core's scans."""

    inputs: Inputs
    samples: Samples
    contact: NDArray[np.int8]  # 1 closed, 0 open, -1 unknown
    first_index: int
    trigger_index: int
    continues: bool  # it begins inside an earth fault that an earlier capture holds

    @property
    def end_index(self) -> int:
        return self.first_index + len(self.samples)

    def record(self, source: str, start: datetime | None = None) -> Record:
        """The capture for the scan, the locators and the store. It copies, so call it off the step's path."""
        inputs = self.inputs
        roles = [role for role in POWER_ROLES if role in inputs.roles]
        return Record(
            source=source,
            rate_hz=inputs.rate_hz,
            signals={role: self.samples[:, inputs.roles.index(role)].astype(np.float64) for role in roles},
            skew_s={role: inputs.skew_s[role] for role in roles if role in inputs.skew_s},
            full_scale={role: inputs.full_scale[role] for role in roles if role in inputs.full_scale},
            breaker_closed=self._breaker_closed(),
            start=start,
        )

    def _breaker_closed(self) -> Flags | None:
        """Where the contact is unknown, it keeps the state that it last had."""
        known = np.flatnonzero(self.contact >= 0)
        if not len(known):
            return None
        latest = np.maximum.accumulate(np.where(self.contact >= 0, np.arange(len(self.contact)), known[0]))
        return self.contact[latest].astype(np.bool_)
