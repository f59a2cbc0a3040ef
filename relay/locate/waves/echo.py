"""What a search for the fault's echo gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from relay.locate.finding import Cause
from relay.model.arrays import Floats
from relay.model.chart import Chart
from relay.model.feeder import Segment
from relay.model.result import Status

SAMPLING = Cause("sampling and rise time")
DISPERSION = Cause("dispersion of the wave")
OVERLAP = Cause("overlapping echoes")
CLIPPING = Cause("clipped samples")


class NoEchoError(Exception):
    """The record gives no place. The message says why, as a sentence."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True, slots=True)
class Echo:
    """One reading of the time from a known point to the fault and back."""

    round_trip_s: float
    errors_s: Mapping[Cause, float]  # one standard deviation of each
    coefficient: float
    doubt: float = 0.0
    origin: Segment | None = None  # the point is this segment's end, or else the head
    upstream: bool = False  # the fault lies between the head and that point


@dataclass(frozen=True, slots=True, eq=False)
class Search:
    echoes: tuple[Echo, ...]  # the likeliest first
    waves: Callable[[], Chart]
    correlation: Callable[[], tuple[Floats, Floats]]  # round trips in seconds, and the coefficient at each
    warnings: tuple[str, ...] = ()
