"""Keeps the recurring-fault alarms up to date. They rest on the stored events alone, so they outlive a restart."""

import contextlib
import logging
import math
from collections.abc import Iterable

from msgspec.structs import replace

from hal.ports import RecurringReport
from relay.model.settings.unit import EventsTable
from relay.service.event import Event
from relay.service.review.recurrence import MOST_EVENTS, Recurrence, bears_on_it, recurrences
from relay.service.store.archive import Archive
from relay.service.store.confirmations import confirmation_of, ids_with_history
from relay.service.store.layout import CONFIRMATIONS

_AGEING_S = 600.0  # between reviews while nothing happens

log = logging.getLogger(__name__)


class RecurringAlarms:
    def __init__(self, archive: Archive, table: EventsTable) -> None:
        self.standing: tuple[Recurrence, ...] = ()
        self.reports: tuple[RecurringReport, ...] = ()
        self._folder, self._table = archive.folder, table
        self._events: dict[int, Event] = {}
        self._reviewed_utc_s, self._confirmed_ns = -math.inf, 0
        for event in archive:
            self.note(event)

    def note(self, event: Event) -> None:
        if bears_on_it(event):
            self._events[event.id], self._reviewed_utc_s = event, -math.inf
            if len(self._events) > MOST_EVENTS:
                del self._events[min(self._events)]
        else:
            self.forget([event.id])

    def forget(self, event_ids: Iterable[int]) -> None:
        for event_id in event_ids:
            if self._events.pop(event_id, None):
                self._reviewed_utc_s = -math.inf

    def review(self, now_utc_s: float) -> None:
        with contextlib.suppress(OSError):  # a failing disk has an alarm of its own
            confirmed_ns = (self._folder / CONFIRMATIONS).stat().st_mtime_ns
            if confirmed_ns != self._confirmed_ns or abs(now_utc_s - self._reviewed_utc_s) >= _AGEING_S:
                for key in ids_with_history(self._folder) & self._events.keys():
                    self._events[key] = replace(self._events[key], confirmation=confirmation_of(self._folder, key))
                self._confirmed_ns, self._reviewed_utc_s = confirmed_ns, now_utc_s
                self._take(tuple(recurrences(self._events.values(), now_utc_s, self._table)))

    def _take(self, standing: tuple[Recurrence, ...]) -> None:
        still = {event_id for each in standing for event_id in each.event_ids}
        for each in self.standing:
            if still.isdisjoint(each.event_ids):
                log.info("Alarm cleared: %s", each.text)
        for each in standing:
            if each not in self.standing:
                log.warning("Alarm: %s", each.text)
        self.standing, self.reports = standing, tuple(map(_report, standing))


def _report(recurrence: Recurrence) -> RecurringReport:
    place = recurrence.places[0]
    document = recurrence.document() | {"text": recurrence.text}
    return RecurringReport(recurrence.count, recurrence.trend, place.distance_km, place.interval_km, document)
