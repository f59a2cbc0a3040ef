"""Stands between the unit and its disk. Changes wait here while writes fail, and are published only once durable."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from relay.report.text import headline
from relay.service.event import Event
from relay.service.publisher import Publisher
from relay.service.store.store import Pair, Store

_MAX_WAITING_BYTES = 64 << 20
_MAX_WAITING_EVENTS = 1000
_RECENT = 32
_SAME_FAULT_S = 0.005

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Unsaved:
    event: Event
    record: Pair | None = None
    is_new: bool = False
    is_news: bool = False
    learnt: str | None = None


class Ledger:
    def __init__(self, store: Store, publisher: Publisher, on_news: Callable[[Event], None]) -> None:
        self.archive = store.archive
        self.dropped = 0
        self._store, self._publisher, self._on_news = store, publisher, on_news
        self._last_id = store.last_id
        self._unsaved: dict[int, _Unsaved] = {}
        self._recent: dict[int, Event] = {}  # so that an open event can grow while the disk cannot even be read

    @property
    def is_saved(self) -> bool:
        return not self._unsaved

    def get(self, event_id: int) -> Event | None:
        if unsaved := self._unsaved.get(event_id):
            return unsaved.event
        return self._recent.get(event_id) or self._store.archive.event(event_id)

    def has_event_at(self, time_utc_s: float, after_id: int) -> bool:
        condition = "id > ? AND abs(json_extract(json, '$.time_utc_s') - ?) < ? LIMIT 1"
        return bool(self.archive.select(condition, after_id, time_utc_s, _SAME_FAULT_S))

    def add(self, record: Pair, **fields: Any) -> int | None:
        """A new event's id, or None if there is no room for it to wait."""
        if not self._admits(record):
            return None
        self._last_id += 1
        self._unsaved[self._last_id] = _Unsaved(Event(id=self._last_id, **fields), record, is_new=True)
        return self._last_id

    def amend(self, event_id: int, record: Pair | None = None, learnt: str | None = None, **changes: Any) -> bool:
        """Change an event, if it is still kept and there is room. What its readers would notice is a new revision."""
        old = self.get(event_id)
        if old is None or (record and not self._admits(record, replacing=event_id)):
            return False
        new = replace(old, **changes)
        if new.evidence != old.evidence:
            new = replace(new, pending=True, attempts=0)
        if new == old and not learnt:
            return True
        unsaved = self._unsaved.setdefault(event_id, _Unsaved(old))
        if "result" in changes or not new.pending:  # otherwise the coming result will carry the change
            new, unsaved.is_news = replace(new, revision=old.revision + 1), True
        unsaved.event, unsaved.record = new, record or unsaved.record
        unsaved.learnt = unsaved.learnt if learnt is None else learnt
        return True

    def flush(self) -> None:
        """Save what waits, and publish what is news. Raises StoreError at the first failure."""
        # New events go first: one may hold samples that an older event is about to give up.
        for event_id, unsaved in sorted(self._unsaved.items(), key=lambda item: not item[1].is_new):
            owed_to = self._publisher.uplinks if unsaved.is_news else ()
            self._store.save(unsaved.event, unsaved.record, owed_to, unsaved.learnt)
            self._recent[event_id] = self._unsaved.pop(event_id).event
            if len(self._recent) > _RECENT:
                del self._recent[min(self._recent)]
            if unsaved.is_news:
                self._publisher.publish(unsaved.event)
                self._on_news(unsaved.event)
                _log_news(unsaved.event)

    def _admits(self, record: Pair, replacing: int = 0) -> bool:
        waiting = [unsaved.record for key, unsaved in self._unsaved.items() if unsaved.record and key != replacing]
        waiting_bytes = sum(len(part) for pair in (*waiting, record) for part in pair)
        if waiting_bytes <= _MAX_WAITING_BYTES and len(waiting) < _MAX_WAITING_EVENTS:
            return True
        self.dropped += 1
        log.error("A record is lost: too many already wait for the disk.")
        return False


def _log_news(event: Event) -> None:
    if event.result:
        outcome = f", {event.outcome}" if event.outcome else ""
        log.info("Event %d, revision %d%s: %s", event.id, event.revision, outcome, headline(event.result))
