"""The monthly review: where the faults were, and how far the unit was from the places that the crews confirmed."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from msgspec import Struct

from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.result import Result
from relay.service.event import Event
from relay.service.review.along import Place, apart_m
from relay.service.review.selection import section_of
from relay.service.store.archive import Archive

_ROUNDING_M = 1.0  # of a published distance


class PlaceCount(Struct, frozen=True):
    """The faults on one segment: the confirmed one, or else the unit's likeliest."""

    section: str | None
    segment: str | None  # None for those that were neither located nor confirmed
    faults: int
    permanent: int
    confirmed: int
    causes: dict[str, int]
    event_ids: list[int]
    feeder: str | None = None


class Miss(Struct, frozen=True):
    event_id: int
    confirmed_segment: str
    confirmed_km: float
    located_segment: str | None
    located_km: float | None
    miss_km: float | None  # along the line, so a wrong branch counts in full; None if the unit gave no place
    held: bool  # the fault lay in what the crew was told to patrol


class Summary(Struct, frozen=True):
    events: int
    faults: int  # on this feeder
    places: list[PlaceCount]  # the most troubled first
    misses: list[Miss]
    median_miss_km: float | None
    held: int  # of the misses


def summarise(archive: Archive, events: Sequence[Event]) -> Summary:
    """It parses the network only where an event is confirmed."""
    faults = [event for event in events if event.confirmation or _is_fault(event)]
    misses = [miss for event in faults if (miss := miss_of(archive, event))]
    sizes_km = [miss.miss_km for miss in misses if miss.miss_km is not None]
    places = sorted(_places(faults), key=lambda place: (place.segment is None, -place.faults))
    held = sum(miss.held for miss in misses)
    return Summary(len(events), len(faults), places, misses, median(sizes_km) if sizes_km else None, held)


def miss_of(archive: Archive, event: Event) -> Miss | None:
    """None unless the event has both a result and a confirmation, on a network that can still be read."""
    confirmed, result = event.confirmation, event.result
    if confirmed is None or result is None:
        return None
    try:
        feeder = archive.feeder(event)
    except InputError:
        return None
    if confirmed.segment not in feeder.by_name:
        return None
    truth = Place(feeder.by_name[confirmed.segment], confirmed.distance_km * 1e3)
    miss_km = None
    if result.segment in feeder.by_name and result.distance_km is not None:
        miss_km = round(
            apart_m(feeder, truth, Place(feeder.by_name[result.segment], result.distance_km * 1e3)) / 1e3, 6
        )
    held = _holds(result, truth, feeder)
    return Miss(event.id, confirmed.segment, confirmed.distance_km, result.segment, result.distance_km, miss_km, held)


def _holds(result: Result, truth: Place, feeder: Feeder) -> bool:
    """By the patrol. A result from before there were patrols told its candidates' intervals, each along its route."""
    told = [(each.segment, (each.from_km + each.to_km) / 2, each.from_km, each.to_km) for each in result.patrol]
    told = told or [(each.segment, each.distance_km, *each.interval_km) for each in result.candidates]
    return any(
        from_km * 1e3 - _ROUNDING_M <= truth.distance_m <= to_km * 1e3 + _ROUNDING_M
        and apart_m(feeder, truth, Place(feeder.by_name[name], at_km * 1e3))
        <= abs(truth.distance_m - at_km * 1e3) + _ROUNDING_M  # no tee lies between them
        for name, at_km, from_km, to_km in told
        if name in feeder.by_name
    )


def _is_fault(event: Event) -> bool:
    return event.test is None and event.result is not None and event.result.status in ("located", "unlocated")


def _places(faults: Sequence[Event]) -> Iterator[PlaceCount]:
    by_place: dict[tuple[str | None, str | None, str | None], list[Event]] = defaultdict(list)
    for event in faults:
        known = event.confirmation or event.result
        by_place[
            event.feeder if event.confirmation else event.named_feeder,
            section_of(event),
            known.segment if known else None,
        ].append(event)
    for (feeder, section, segment), events in by_place.items():
        confirmations = [event.confirmation for event in events if event.confirmation]
        causes = Counter(each.cause.casefold() for each in confirmations if each.cause)
        permanent = sum(event.outcome == "permanent" for event in events)
        ids = [event.id for event in events]
        counts = len(events), permanent, len(confirmations)
        yield PlaceCount(section, segment, *counts, dict(causes.most_common()), ids, feeder)
