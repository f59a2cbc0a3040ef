"""An evenly sampled stretch of signals whose roles are known: what the core and the locators work on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from relay.model.arrays import Flags, Floats

VOLTAGES = ("va", "vb", "vc")
CURRENTS = ("ia", "ib", "ic")
RESIDUAL = "in"  # ia + ib + ic, from a transformer of its own
POWER_ROLES = (*VOLTAGES, *CURRENTS, RESIDUAL)
COUPLERS = ("faulted", "healthy")
CLIPPED_SHARE = 0.999  # of the full scale
WAVE_RATE_HZ = 500e3  # from here up, the currents alone can locate a fault


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    source: str  # for messages
    rate_hz: float
    signals: Mapping[str, Floats]  # by role; primary volts, and amperes into the feeder; NaN where missing
    skew_s: Mapping[str, float] = field(default_factory=dict)  # how long after its nominal time a role is sampled
    full_scale: Mapping[str, float] = field(default_factory=dict)  # the magnitude at which a role clips, if known
    breaker_closed: Flags | None = None
    start: datetime | None = None  # of the first sample
    offset_s: float = 0.0  # from the first sample of its file, which may hold several stretches
    warnings: tuple[str, ...] = ()

    @property
    def sample_count(self) -> int:
        return len(next(iter(self.signals.values())))

    def has(self, *roles: str) -> bool:
        return all(role in self.signals for role in roles)
