"""Confines an estimate to the stretch where the fault can be: its route, or the indicated section."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from relay.locate.finding import Estimate
from relay.model.feeder import Segment, segment_at

_NORMAL = NormalDist()
# An estimate that lies this many standard deviations outside a stretch is not in it.
_RULED_OUT_SIGMAS = 3.5


@dataclass(frozen=True, slots=True)
class Place:
    segment: Segment
    distance_m: float
    interval_m: tuple[float, float]
    doubt: float  # the estimate's own, and the unlikeliness of its lying in the stretch, as χ²


def confine(estimate: Estimate, section: str | None, slack_m: float) -> Place | None:
    """None if the estimate rules the stretch out, by more than `slack_m`."""
    stretch = tuple(segment for segment in estimate.route if section in (None, segment.section))
    if not stretch:
        return None
    start_m, end_m = stretch[0].start_m, stretch[-1].end_m
    centre_m = estimate.distance_m
    if -slack_m <= centre_m - start_m and centre_m - end_m <= slack_m:
        centre_m = min(max(centre_m, start_m), end_m)
    low_m, high_m = estimate.interval_m
    below_m, above_m = (max(side_m / 2, 1e-6) for side_m in (estimate.distance_m - low_m, high_m - estimate.distance_m))

    def sigmas(at_m: float) -> float:
        return (at_m - centre_m) / (above_m if at_m > centre_m else below_m)

    first, last = sigmas(start_m), sigmas(end_m)
    if first > _RULED_OUT_SIGMAS or last < -_RULED_OUT_SIGMAS:
        return None
    mass = max(_NORMAL.cdf(last) - _NORMAL.cdf(first), 1e-300)
    # An estimate outside the stretch keeps its whole reach from the edge: the sliver inside would claim too much.
    distance_m = min(max(centre_m, start_m), end_m)
    return Place(
        segment=segment_at(stretch, distance_m),
        distance_m=distance_m,
        interval_m=(max(distance_m - 2 * below_m, start_m), min(distance_m + 2 * above_m, end_m)),
        doubt=estimate.doubt - 2 * math.log(mass),
    )
