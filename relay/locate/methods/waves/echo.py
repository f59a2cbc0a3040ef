"""What a search for the fault's echo gives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from relay.model.arrays import Floats
from relay.model.chart import Chart
from relay.model.doubts import Doubt
from relay.model.feeder import Segment
from relay.model.result import Status

# Every shot at one fault repeats these, so that only noise averages out.
SAMPLING = Doubt("sampling and rise time", span="fault")
DISPERSION = Doubt("dispersion of the wave", span="fault")
OVERLAP = Doubt("overlapping echoes", span="fault")
INSTRUMENTS = Doubt("delay in the current transformers and their leads", span="fault")
# Of a live line's round trip. The earth slows one aerial mode by up to about 0.5 % against the other, and an echo is
# another mix of the two than the first front.
LIVE_DISPERSION = 0.003
CLIPPING = Doubt("clipped samples", span="fault")
# The χ² against a place that explains e times less of the waves than another: as if they held eight free values.
UNEXPLAINED_DOUBT = 8


class NoEchoError(Exception):
    """The record gives no place. The message says why, as a sentence."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True, slots=True)
class Echo:
    """One reading of the time from one end of the line to the fault and back."""

    round_trip_s: float
    errors_s: Mapping[Doubt, float]  # one standard deviation of each
    coefficient: float
    doubt: float = 0.0
    from_far_end: bool = False
    line: Segment | None = None  # where the waves tell the branches apart
    holds_speed: bool = False  # its errors include those of the wave's speed

    @classmethod
    def from_samples(cls, lag: float, errors: Mapping[Doubt, float], rate_hz: float, coefficient: float) -> "Echo":
        return cls(lag / rate_hz, {cause: error / rate_hz for cause, error in errors.items()}, coefficient)

    @property
    def sigma_s(self) -> float:
        return math.hypot(*self.errors_s.values())


@dataclass(frozen=True, slots=True, eq=False)
class Search:
    echoes: tuple[Echo, ...]  # the likeliest first
    waves: Callable[[], Chart]
    correlation: Callable[[], tuple[Floats, Floats]]  # round trips in seconds, and the coefficient at each
    warnings: tuple[str, ...] = ()
