"""Chooses events by date, kind, section, outcome and feeder, and gives their times as the people here read them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self, get_args

from relay.model.errors import InputError
from relay.model.result import Kind
from relay.model.settings.station import plain_name
from relay.service.event import Event, Outcome

KINDS: tuple[str, ...] = get_args(Kind)
OUTCOMES: tuple[str, ...] = get_args(Outcome)
KEYS = ("since", "until", "kind", "section", "outcome", "feeder")


@dataclass(frozen=True, slots=True)
class Selection:
    since_utc_s: float = -float("inf")
    until_utc_s: float = float("inf")
    kind: str | None = None
    section: str | None = None
    outcome: str | None = None
    feeder: str | None = None

    @classmethod
    def parse(cls, words: Mapping[str, str | None]) -> Self:
        """From the KEYS as typed. Those that are missing or empty choose everything. Raises InputError."""
        since, until, kind, section, outcome, feeder = ((words.get(key) or "").strip() for key in KEYS)
        selection = cls(
            _span_s("since", since)[0] if since else -float("inf"),
            _span_s("until", until)[1] if until else float("inf"),
            _one_of("kind", kind, KINDS),
            section.casefold() or None,
            _one_of("outcome", outcome, OUTCOMES),
            plain_name(feeder) or None,
        )
        if selection.since_utc_s >= selection.until_utc_s:
            raise InputError("since", f"{since} is later than {until}", "Exchange the two dates.")
        return selection

    def admits(self, event: Event) -> bool:
        return (
            self.since_utc_s <= event.time_utc_s < self.until_utc_s
            and self.kind in (None, event.result.kind if event.result else None)
            and self.section in (None, (section_of(event) or "").casefold())
            and self.outcome in (None, event.outcome)
            and self.feeder in (None, plain_name(event.named_feeder or ""))
        )

    def chosen(self, events: Iterable[Event]) -> list[Event]:
        return [event for event in events if self.admits(event)]


def section_of(event: Event) -> str | None:
    """The crew's word goes before the unit's."""
    if event.confirmation:
        return event.confirmation.section
    return (event.result.section if event.result else None) or event.telecontrol.section


def local_time(time_utc_s: float) -> str:
    """In the machine's time zone, with its offset, so that the hour that autumn repeats is not mistaken."""
    return datetime.fromtimestamp(time_utc_s).astimezone().isoformat(" ", "milliseconds")


def _span_s(key: str, text: str) -> tuple[float, float]:
    """The start and the end of a year, a month, a day or a moment, in local time unless it names its zone."""
    try:
        if found := re.fullmatch(r"([0-9]{4})(?:-([0-9]{1,2})(?:-([0-9]{1,2}))?)?", text):
            first = date(*(int(part or 1) for part in found.groups()))
            after = first + timedelta(days=1 if found[3] else 31 if found[2] else 366)
            days = first, after if found[3] else after.replace(day=1)
            start, end = (datetime.fromisoformat(day.isoformat()) for day in days)
        else:
            start = datetime.fromisoformat(text.upper())
            end = start + timedelta(milliseconds=1)
        return start.timestamp(), end.timestamp()
    except (ValueError, OverflowError, OSError):
        mend = "Write it with the year first: 2031-03, 2031-03-09 or 2031-03-09T17:45."
        raise InputError(key, f'"{text[:40]}" is no date', mend) from None


def _one_of(key: str, text: str, known: tuple[str, ...]) -> str | None:
    word = re.sub(r"[ _]", "-", text.lower())
    if word and word not in known:
        raise InputError(key, f'there is no {key} "{text[:40]}"', f"Use one of: {', '.join(known)}.")
    return word or None
