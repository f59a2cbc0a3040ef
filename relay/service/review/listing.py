"""Stored events for people and spreadsheets: the list, one event, the summary and the CSV."""

from collections.abc import Sequence

from relay.model.feeder import Feeder
from relay.report.plain import aligned, printable
from relay.report.table import CSV_COLUMNS, answer_cells, csv_fields, csv_file
from relay.report.text import describe
from relay.service.event import Event
from relay.service.review.confirming import place_text
from relay.service.review.selection import local_time
from relay.service.review.summary import Miss, Summary

_FLAGS = {True: "fault passed", False: "clear", None: "not trusted"}
_HEADINGS = ("Id", "Local time", "Status", "Type", "Distance km", "Interval km", "Section", "Shots", "Outcome", "Found")
_COLUMNS = ("id", "time", "local_time", "outcome", "confirmed_segment", "confirmed_km", "cause", "note")


def events_table(events: Sequence[Event]) -> str:
    rows = [_HEADINGS, *map(_row, events)]
    if not any(event.feeder for event in events):
        return aligned(rows, numeric=(0, 4, 7))
    names = ["Feeder", *(event.named_feeder or "" for event in events)]
    return aligned([(*row[:2], name, *row[2:]) for row, name in zip(rows, names, strict=True)], numeric=(0, 5, 8))


def event_text(event: Event, miss: Miss | None, feeder: Feeder | None = None) -> str:
    """With the feeder that it was located on, its patrol is told as walks."""
    telecontrol, confirmed = event.telecontrol, event.confirmation
    facts = {
        "Outcome": event.outcome,
        "Files": ", ".join(file.name for file in event.files),
        "Clock": "it was not synchronised, so the time may be wrong" * (event.clock_synchronised is False),
        "Indicators": ", ".join(f"{section} {_FLAGS[flag]}" for section, flag in telecontrol.fault_passed.items()),
        "Far end": ", ".join(f"{phase} {volts:.0f} V" for phase, volts in telecontrol.far_voltages_v.items()),
        "Readings": ", ".join(f"{each.quantity} at {each.point} {each.value:g}" for each in telecontrol.readings),
        "Switches": ", ".join(f"{name} {'closed' if closed else 'open'}" for name, closed in event.switches.items()),
        "Found": confirmed and place_text(confirmed),
        "Cause": confirmed and confirmed.cause,
        "Note": confirmed and confirmed.note,
        "Miss": miss and _miss_text(miss),
    }
    lines = [
        f"Event {event.id} at {local_time(event.time_utc_s)}, revision {event.revision}",
        describe(event.result, feeder) if event.result else "It waits for analysis.",
        *(printable(f"{name}: {fact}") for name, fact in facts.items() if fact),
    ]
    return "\n".join(lines)


def summary_text(summary: Summary) -> str:
    is_station = any(place.feeder for place in summary.places)
    faults = f"Faults on {'the feeders' if is_station else 'this feeder'}: {summary.faults}"
    parts = [f"Events: {summary.events}. {faults}. Confirmed: {len(summary.misses)}."]
    if summary.places:
        headings = (
            "Feeder, section" if is_station else "Section",
            "Segment",
            "Faults",
            "Permanent",
            "Confirmed",
            "Causes",
        )
        places = [
            (
                ", ".join(filter(None, (place.feeder, place.section))),
                place.segment or "(not located)",
                *map(str, (place.faults, place.permanent, place.confirmed)),
                ", ".join(f"{cause} {count}" for cause, count in place.causes.items()),
            )
            for place in summary.places
        ]
        parts.append(aligned([headings, *places], numeric=(2, 3, 4)))
    if summary.misses:
        misses = [
            (
                str(miss.event_id),
                _at(miss.confirmed_segment, miss.confirmed_km),
                _at(miss.located_segment, miss.located_km),
                _miss_text(miss),
            )
            for miss in summary.misses
        ]
        parts.append(aligned([("Id", "Found", "Located", "Miss"), *misses], numeric=(0,)))
        median = "" if summary.median_miss_km is None else f" The median miss was {summary.median_miss_km * 1e3:.0f} m."
        parts.append(f"The patrol held {summary.held} of the {len(summary.misses)} confirmed faults.{median}")
    return "\n\n".join(parts)


def events_csv(events: Sequence[Event]) -> bytes:
    """The columns of `locate --csv`, after the event's own. An event appears once it has a result."""
    rows = (_own_fields(each) | csv_fields(f"event-{each.id}", each.result) for each in events if each.result)
    return csv_file((*_COLUMNS, *CSV_COLUMNS), rows)


def _own_fields(event: Event) -> dict[str, object]:
    found = event.confirmation
    cells = (found.segment, found.distance_km, found.cause, found.note) if found else (None,) * 4
    return dict(zip(_COLUMNS, (event.id, event.time, local_time(event.time_utc_s), event.outcome, *cells), strict=True))


def _row(event: Event) -> tuple[str, ...]:
    time, result, confirmed = local_time(event.time_utc_s), event.result, event.confirmation
    found = _at(confirmed.segment, confirmed.distance_km) if confirmed else ""
    if result is None:
        return str(event.id), time, "waiting", *[""] * 6, found
    answer = *answer_cells(result), result.section or ""
    return str(event.id), time, *answer, str(len(result.shots)), event.outcome or event.test or "", found


def _at(segment: str | None, distance_km: float | None) -> str:
    return "" if distance_km is None else f"{segment} at {distance_km:.3f} km"


def _miss_text(miss: Miss) -> str:
    size = "no place was given" if miss.miss_km is None else f"{miss.miss_km * 1e3:.0f} m"
    return f"{size}, {'within' if miss.held else 'outside'} the patrol"
