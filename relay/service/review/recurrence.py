"""Finds faults that keep coming and going at one place: a joint that flashes before it fails, or a tree."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Struct

from relay.model.result import Candidate, Interval, Result
from relay.model.settings.unit import EventsTable
from relay.service.event import Event, iso_time

Trend = Literal["rising", "steady", "falling"]

MOST_EVENTS = 500  # the latest that are looked at
_NARROWING = 30  # of a place's latest faults; beyond them only the shared errors are left
_DAY_S = 86_400.0
_TREND_RATIO = 2.0  # between the mean pauses of the earlier and the later half
# Only these causes in a budget are new with each fault. Any other, known or not, is taken to be the same every time.
_OWN_CAUSES = ("noise",)


class RecurringPlace(Struct, frozen=True):
    segment: str
    section: str | None
    distance_km: float
    interval_km: Interval


class Recurrence(Struct, frozen=True):
    count: int  # of faults; each flash of an event counts
    trend: Trend | None  # of how often they come; None while there are fewer than three events
    places: list[RecurringPlace]  # those that fit every one of them, the likeliest first
    event_ids: list[int]
    first_utc_s: float
    last_utc_s: float

    @property
    def text(self) -> str:
        first, *others = self.places
        low_km, high_km = first.interval_km
        where = f"{first.distance_km:.2f} km ({low_km:.2f} to {high_km:.2f} km) on the line to {first.segment}"
        where += "".join(f", or {other.distance_km:.2f} km on the line to {other.segment}" for other in others)
        pace = {"rising": ", ever more often", "falling": ", ever less often", "steady": ", at a steady rate", None: ""}
        return (
            f"Recurring fault at {where}: {self.count} times since {iso_time(self.first_utc_s)[:10]}{pace[self.trend]}."
        )

    def document(self) -> dict[str, Any]:
        fields: dict[str, Any] = msgspec.to_builtins(self)
        first, last = (iso_time(fields.pop(key)) for key in ("first_utc_s", "last_utc_s"))
        return fields | {"first": first, "last": last}


class _Sighting(NamedTuple):
    """One fault's candidate for a place."""

    candidate: Candidate
    segments: frozenset[str]  # that its patrol covers within the candidate's interval
    own_share: float  # of the interval's half-width, in quadrature

    @property
    def half_width_km(self) -> float:
        low_km, high_km = self.candidate.interval_km
        return max(self.candidate.distance_km - low_km, high_km - self.candidate.distance_km, 1e-6)


@dataclass(slots=True)
class _Group:
    phases: set[str]
    places: list[list[_Sighting]]
    events: list[Event] = field(default_factory=list)
    mended_utc_s: float = math.inf  # when a crew found its cause, or it failed for good


def recurrences(events: Iterable[Event], now_utc_s: float, table: EventsTable) -> list[Recurrence]:
    """The alarms that stand now, the one with the latest fault first."""
    since_utc_s = now_utc_s - table.recurring_days * _DAY_S
    recent = sorted((each for each in events if each.time_utc_s > since_utc_s and bears_on_it(each)), key=_time)
    groups: list[_Group] = []
    for event in recent[-MOST_EVENTS:]:
        if event.result:
            _place(event, event.result, groups)
    found = (_summed_up(group) for group in groups if group.mended_utc_s == math.inf)
    return sorted((each for each in found if each.count >= table.recurring_count), key=lambda each: -each.last_utc_s)


def bears_on_it(event: Event) -> bool:
    is_located = event.result is not None and event.result.status == "located" and event.test is None
    return is_located and (_is_fleeting(event) or event.outcome == "permanent")


def _is_fleeting(event: Event) -> bool:
    """A fuse that blows leaves its fault on a dead lateral, though the feeder looks healthy again."""
    kind = event.result.kind if event.result else None
    if event.outcome == "permanent" or kind in ("fuse-cleared", "broken-conductor", "cross-country"):
        return False
    return event.outcome == "transient" or kind in ("self-clearing", "intermittent")


def _place(event: Event, result: Result, groups: list[_Group]) -> None:
    sightings, phases = list(_sightings(result)), set(result.fault_type or "ABC") - {"G"}
    fitting = [
        (group, places)
        for group in groups
        if event.time_utc_s < group.mended_utc_s and phases & group.phases and (places := _joined(group, sightings))
    ]
    if not _is_fleeting(event):
        for group, _ in fitting:
            group.mended_utc_s = event.time_utc_s
        return
    if fitting:
        group, places = min(fitting, key=lambda pair: _strain(pair[1][0]))
        group.places, group.phases = places, group.phases & phases
    elif sightings:
        groups.append(group := _Group(phases, [[sighting] for sighting in sightings]))
    else:
        return
    group.events.append(event)
    if event.confirmation:
        group.mended_utc_s = min(group.mended_utc_s, event.confirmation.time_utc_s)


def _sightings(result: Result) -> Iterator[_Sighting]:
    own = [each.half_width_km for each in result.budget if any(word in each.cause for word in _OWN_CAUSES)]
    whole_km = math.hypot(*(each.half_width_km for each in result.budget))
    own_share = math.hypot(*own) / whole_km if whole_km else 0.0
    for candidate in result.candidates:
        low_km, high_km = candidate.interval_km
        segments = {each.segment for each in result.patrol if each.from_km <= high_km and low_km <= each.to_km}
        segments -= {other.segment for other in result.candidates}
        yield _Sighting(candidate, frozenset({candidate.segment, *segments}), own_share)


def _joined(group: _Group, sightings: list[_Sighting]) -> list[list[_Sighting]]:
    """Those of the group's places that the new fault fits too, each with its sighting added."""
    places = []
    for place in group.places:
        narrowed = _narrowed(place)
        low_km, high_km = narrowed.interval_km
        fitting = [
            each
            for each in sightings
            if each.candidate.interval_km[0] <= high_km
            and low_km <= each.candidate.interval_km[1]
            and any(narrowed.segment in each.segments or each.candidate.segment in other.segments for other in place)
        ]
        if fitting:
            best = min(fitting, key=lambda each: each.candidate.segment != narrowed.segment)
            places.append([*place, best][-_NARROWING:])
    return places


def _strain(place: list[_Sighting]) -> float:
    """How far the newest sighting lies from the place of those before it."""
    return abs(place[-1].candidate.distance_km - _narrowed(place[:-1]).distance_km)


def _narrowed(place: Sequence[_Sighting]) -> RecurringPlace:
    """A weighted mean. Shared errors add in full, and only each fault's own add in quadrature."""
    distances_km = [each.candidate.distance_km for each in place]
    weights = [each.half_width_km**-2 for each in place]
    weights = [weight / total for total in [sum(weights)] for weight in weights]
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


def _summed_up(group: _Group) -> Recurrence:
    events, times_s = group.events, [event.time_utc_s for event in group.events]
    results = [event.result for event in events if event.result]
    count = sum(max(len(result.shots), 1) if result.kind == "self-clearing" else 1 for result in results)
    by_belief = sorted(group.places, key=lambda place: -sum(each.candidate.probability or 0 for each in place))
    places = list(dict.fromkeys(map(_narrowed, by_belief)))
    return Recurrence(count, _trend(times_s), places, [event.id for event in events], times_s[0], times_s[-1])


def _trend(times_s: Sequence[float]) -> Trend | None:
    pauses_s = [later_s - time_s for time_s, later_s in pairwise(times_s)]
    if not (half := len(pauses_s) // 2):
        return None
    earlier_s, later_s = fmean(pauses_s[:half]), fmean(pauses_s[-half:])
    return (
        "rising"
        if earlier_s > _TREND_RATIO * later_s
        else "falling"
        if later_s > _TREND_RATIO * earlier_s
        else "steady"
    )


def _time(event: Event) -> float:
    return event.time_utc_s
