"""Finds faults that keep coming and going at one place: a joint that flashes before it fails, or a tree."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import Any, Literal

import msgspec
from msgspec import Struct

from relay.model.result import Result
from relay.model.settings.unit import EventsTable
from relay.service.event import Event, iso_time
from relay.service.review.narrowing import RecurringPlace, Site, sightings_of

Trend = Literal["rising", "steady", "falling"]

MOST_EVENTS = 500  # the latest that are looked at
_DAY_S = 86_400.0
_TREND_RATIO = 2.0  # between the mean pauses of the earlier and the later half


class Recurrence(Struct, frozen=True):
    count: int  # of faults; each flash of an event counts
    trend: Trend | None  # of how often they come; None while there are fewer than three events
    places: list[RecurringPlace]  # those that fit every one of them, the likeliest first
    event_ids: list[int]
    first_utc_s: float
    last_utc_s: float
    feeder: str | None = None

    @property
    def text(self) -> str:
        first, *others = self.places
        low_km, high_km = first.interval_km
        where = f"{first.distance_km:.2f} km ({low_km:.2f} to {high_km:.2f} km) on the line to {first.segment}"
        where += "".join(f", or {other.distance_km:.2f} km on the line to {other.segment}" for other in others)
        pace = {"rising": ", ever more often", "falling": ", ever less often", "steady": ", at a steady rate", None: ""}
        whose, since = f" on {self.feeder}" if self.feeder else "", iso_time(self.first_utc_s)[:10]
        return f"Recurring fault{whose} at {where}: {self.count} times since {since}{pace[self.trend]}."

    def document(self) -> dict[str, Any]:
        fields: dict[str, Any] = msgspec.to_builtins(self)
        first, last = (iso_time(fields.pop(key)) for key in ("first_utc_s", "last_utc_s"))
        return fields | {"first": first, "last": last}


@dataclass(slots=True)
class _Group:
    phases: set[str]
    sites: list[Site]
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
    sightings, phases = list(sightings_of(result)), set(result.fault_type or "ABC") - {"G"}
    fitting = [
        (group, sites)
        for group in groups
        if event.time_utc_s < group.mended_utc_s and phases & group.phases and group.events[0].feeder == event.feeder
        if (sites := [joined for site in group.sites if (joined := site.joined(sightings))])
    ]
    if not _is_fleeting(event):
        for group, _ in fitting:
            group.mended_utc_s = event.time_utc_s
        return
    if fitting:
        group, sites = min(fitting, key=lambda pair: pair[1][0].shift_km)
        group.sites, group.phases = sites, group.phases & phases
    elif sightings:
        groups.append(group := _Group(phases, list(map(Site.first_seen, sightings))))
    else:
        return
    group.events.append(event)
    if event.confirmation:
        group.mended_utc_s = min(group.mended_utc_s, event.confirmation.time_utc_s)


def _summed_up(group: _Group) -> Recurrence:
    events, times_s = group.events, [event.time_utc_s for event in group.events]
    results = [event.result for event in events if event.result]
    count = sum(max(len(result.shots), 1) if result.kind == "self-clearing" else 1 for result in results)
    by_belief = sorted(group.sites, key=lambda site: -sum(each.candidate.probability or 0 for each in site.sightings))
    places = list(dict.fromkeys(site.place for site in by_belief))
    ids = [event.id for event in events]
    return Recurrence(count, _trend(times_s), places, ids, times_s[0], times_s[-1], events[0].feeder)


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
