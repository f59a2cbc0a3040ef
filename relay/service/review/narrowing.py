"""Narrows the place of a fault that has come several times, by no more than its errors allow."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from msgspec import Struct

from relay.model.result import Candidate, Interval, Result

_NARROWING = 30  # of a place's latest faults; beyond them only the shared errors are left
# Only these causes in a budget are new with each fault. Any other, known or not, is taken to be the same every time.
_OWN_CAUSES = ("noise",)


class RecurringPlace(Struct, frozen=True):
    segment: str
    section: str | None
    distance_km: float
    interval_km: Interval


class Sighting(NamedTuple):
    """One fault's candidate for a place."""

    candidate: Candidate
    segments: frozenset[str]  # that its patrol covers within the candidate's interval
    own_share: float  # of the interval's half-width, in quadrature

    @property
    def half_width_km(self) -> float:
        low_km, high_km = self.candidate.interval_km
        return max(self.candidate.distance_km - low_km, high_km - self.candidate.distance_km, 1e-6)


class Site(NamedTuple):
    """One place that several faults fit, and where they put it together."""

    sightings: tuple[Sighting, ...]
    place: RecurringPlace
    shift_km: float = 0.0  # of the latest sighting, from the place of those before it

    @classmethod
    def first_seen(cls, sighting: Sighting) -> "Site":
        return cls((sighting,), _narrowed([sighting]))

    def joined(self, sightings: Sequence[Sighting]) -> "Site | None":
        """With a further fault's candidate added; None if it has none that fits."""
        place, (low_km, high_km) = self.place, self.place.interval_km
        fitting = [
            each
            for each in sightings
            if each.candidate.interval_km[0] <= high_km and low_km <= each.candidate.interval_km[1]
            if place.segment in each.segments or any(each.candidate.segment in seen.segments for seen in self.sightings)
        ]
        if not fitting:
            return None
        best = min(fitting, key=lambda each: each.candidate.segment != place.segment)
        together = (*self.sightings, best)[-_NARROWING:]
        return Site(together, _narrowed(together), abs(best.candidate.distance_km - place.distance_km))


def sightings_of(result: Result) -> Iterator[Sighting]:
    own = [each.half_width_km for each in result.budget if any(word in each.cause for word in _OWN_CAUSES)]
    whole_km = math.hypot(*(each.half_width_km for each in result.budget))
    own_share = math.hypot(*own) / whole_km if whole_km else 0.0
    for candidate in result.candidates:
        low_km, high_km = candidate.interval_km
        segments = {each.segment for each in result.patrol if each.from_km <= high_km and low_km <= each.to_km}
        segments -= {other.segment for other in result.candidates}
        yield Sighting(candidate, frozenset({candidate.segment, *segments}), own_share)


def _narrowed(place: Sequence[Sighting]) -> RecurringPlace:
    """A weighted mean. Shared errors add in full, and only each fault's own add in quadrature."""
    distances_km = [each.candidate.distance_km for each in place]
    total = sum(each.half_width_km**-2 for each in place)
    weights = [each.half_width_km**-2 / total for each in place]
    mean_km = fmean(distances_km, weights)
    shared_km = fmean([each.half_width_km * math.sqrt(1 - min(each.own_share, 1) ** 2) for each in place], weights)
    own_km = math.hypot(*(w * each.half_width_km * each.own_share for w, each in zip(weights, place, strict=True)))
    # Where the faults scatter more than their budgets say, the scatter is believed. A half-width is two deviations.
    scatter_km = 2 * math.hypot(*(w * (km - mean_km) for w, km in zip(weights, distances_km, strict=True)))
    scatter_km *= math.sqrt(len(place) / max(len(place) - 1, 1))
    half_km = math.hypot(shared_km, max(own_km, scatter_km))
    low_km, high_km = zip(*(each.candidate.interval_km for each in place), strict=True)
    nearest = min(place, key=lambda each: abs(each.candidate.distance_km - mean_km)).candidate
    interval_km = round(max(mean_km - half_km, min(low_km)), 4), round(min(mean_km + half_km, max(high_km)), 4)
    return RecurringPlace(nearest.segment, nearest.section, round(mean_km, 4), interval_km)
