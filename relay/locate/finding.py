"""What a locating method returns. A method is a pure function `locate(case: Case) -> Finding`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from relay.model.chart import Chart
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder, Segment
from relay.model.result import Status
from relay.model.shot import FaultType

# What filters and finite windows leave, even on perfect data.
_LEAST_MODEL_PCT = 0.01


def model_sigma_m(feeder: Feeder) -> float:
    """One standard deviation of doubts.MODEL."""
    return max(feeder.model_pct, _LEAST_MODEL_PCT) / 100 * feeder.length_m * SIGMA_PER_LIMIT


class NotApplicableError(Exception):
    """The evidence lacks something that this method needs. The message says what, as a clause: "it needs ..."."""


@dataclass(frozen=True)
class Estimate:
    """A place on one branch."""

    segment: Segment
    distance_m: float  # from the head; it may lie beyond an end of the feeder
    errors_m: Mapping[Doubt, float]  # the signed shift from the truth when each doubt is +1
    resistance_ohm: float | None = None
    doubt: float = 0.0  # χ² of what else speaks against this place; the lowest is the likeliest
    bounds_m: tuple[float, float] | None = None  # the interval, where it is not simply two standard deviations

    @cached_property
    def sigma_m(self) -> float:
        return math.hypot(*self.errors_m.values())

    @property
    def interval_m(self) -> tuple[float, float]:
        return self.bounds_m or (self.distance_m - 2 * self.sigma_m, self.distance_m + 2 * self.sigma_m)


@dataclass(frozen=True, slots=True)
class Finding:
    status: Status  # `located` with estimates; whether they are too wide to be useful is judged later
    estimates: tuple[Estimate, ...] = ()  # one for each place that fits, whatever the indicators say
    reason: str | None = None  # why the status is not `located`, as a sentence
    fault_type: FaultType | None = None  # from a method that works where the core does not
    details: Mapping[str, float] = field(default_factory=dict)  # names carry their units
    warnings: tuple[str, ...] = ()
    charts: Callable[[], tuple[Chart, ...]] = tuple  # computed only when a report asks
