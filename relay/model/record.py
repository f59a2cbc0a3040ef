"""An evenly sampled stretch of signals whose roles are known: what the core and the locators work on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from relay.model.arrays import Flags, Floats

VOLTAGES = ("va", "vb", "vc")
CURRENTS = ("ia", "ib", "ic")
RESIDUAL = "in"  # ia + ib + ic, from a transformer of its own
POWER_ROLES = (*VOLTAGES, *CURRENTS, RESIDUAL)
# What a transformer can measure, as weights on POWER_ROLES. `vn` is an open delta's va + vb + vc.
SENSORS: Mapping[str, tuple[int, ...]] = {
    "va": (1, 0, 0, 0, 0, 0, 0),
    "vb": (0, 1, 0, 0, 0, 0, 0),
    "vc": (0, 0, 1, 0, 0, 0, 0),
    "vab": (1, -1, 0, 0, 0, 0, 0),
    "vbc": (0, 1, -1, 0, 0, 0, 0),
    "vca": (-1, 0, 1, 0, 0, 0, 0),
    "vn": (1, 1, 1, 0, 0, 0, 0),
    "ia": (0, 0, 0, 1, 0, 0, 0),
    "ib": (0, 0, 0, 0, 1, 0, 0),
    "ic": (0, 0, 0, 0, 0, 1, 0),
    "in": (0, 0, 0, 0, 0, 0, 1),
}
COUPLERS = ("faulted", "healthy")
CLIPPED_SHARE = 0.999  # of the full scale
WAVE_RATE_HZ = 500e3  # from here up, the currents alone can locate a fault


@dataclass(frozen=True, slots=True)
class RelayReport:
    """What the relay that saved a record made of the fault. It is shown, and never used as evidence."""

    event: str  # in the relay's words, such as "AG T"
    distance: float | None  # in the unit of its line length, which the file does not name: miles as often as km
    line_length: float | None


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
    measured: tuple[str, ...] | None = None  # the SENSORS behind the signals, where some signals were derived
    mirrored: bool = False  # the network turns A, C, B, so the signals of b and c were exchanged
    relay_report: RelayReport | None = None

    @property
    def sensors(self) -> tuple[str, ...]:
        """What was really measured. A derived signal is no evidence beyond these."""
        return self.measured or tuple(role for role in POWER_ROLES if role in self.signals)

    @property
    def sample_count(self) -> int:
        return len(next(iter(self.signals.values())))

    def has(self, *roles: str) -> bool:
        return all(role in self.signals for role in roles)
