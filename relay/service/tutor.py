"""Keeps what the unit has learnt up to date with the crews' confirmations, and with the faults of other feeders."""

import logging
from collections.abc import Iterator

from relay.formats.learnt_file import learnt_text
from relay.locate.learning.teacher import Example, learnt_from
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.service.event import Event
from relay.service.store.archive import PAGE, Archive
from relay.service.stored_records import stored_records

_MOST_CONFIRMED = 40  # the latest
# Earth faults on other feeders are taken this many at a time, so that not every one sets it learning again.
_BATCH, _MOST_ELSEWHERE = 4, 8
_LOOKED_BACK = 10_000  # events
_ELSEWHERE = (
    "id > ? AND id <= ? AND json_extract(json, '$.result.status') = 'outside' "
    "AND json_extract(json, '$.result.fault_type') LIKE '_G' AND json_extract(json, '$.feeder') IS ? ORDER BY id DESC"
)

log = logging.getLogger(__name__)


class Tutor:
    """Every example is solved on today's settings, switched as the feeder then was."""

    def __init__(self, archive: Archive, settings: Settings, feeder: str | None = None) -> None:
        """`feeder` is what its events call it, in a station."""
        self._archive, self._settings, self._feeder = archive, settings, feeder
        self._confirmed: list[Event] = []
        self._elsewhere: list[Event] = []  # that were last learnt from
        self._found: list[Event] = []
        self._searched_id = 0
        self.learnt = ""  # as `faultrelay learn` would write it; empty while there is nothing to learn from

    def refresh(self) -> None:
        """Learns again if a confirmation has come, changed or gone. A failure leaves nothing learnt."""
        try:
            confirmed = [each for each in self._archive.confirmed() if each.feeder == self._feeder][-_MOST_CONFIRMED:]
            # They hardly move a solid neutral, and so teach next to nothing there.
            elsewhere = self._latest_elsewhere() if self._settings.earthing != "solid" else []
        except InputError:
            return  # the store's own alarm tells of it
        is_batch = len({each.id for each in elsewhere} - {each.id for each in self._elsewhere}) >= _BATCH
        if not is_batch and _places(confirmed) == _places(self._confirmed):
            return
        self._confirmed, self._elsewhere = confirmed, elsewhere
        try:
            self.learnt = self._learn([*confirmed, *(each for each in elsewhere if not each.confirmation)])
        except Exception:
            self.learnt = ""
            log.exception("Learning failed, so faults are located on the settings alone")

    def _latest_elsewhere(self) -> list[Event]:
        """Newest first. Only new events are searched, and a page at a time, since the unit cannot save meanwhile."""
        pending = self._archive.select("pending ORDER BY id LIMIT 1")
        last_id = pending[0].id - 1 if pending else sum(each.id for each in self._archive.newest(1))
        first_id, found = max(self._searched_id, last_id - _LOOKED_BACK), list[Event]()
        for top_id in range(last_id, first_id, -PAGE):
            if len(found) < _MOST_ELSEWHERE:
                found += self._archive.select(_ELSEWHERE, max(top_id - PAGE, first_id), top_id, self._feeder)
        self._searched_id, self._found = max(last_id, first_id), [*found, *self._found][:_MOST_ELSEWHERE]
        return self._found

    def _learn(self, events: list[Event]) -> str:
        learnt = learnt_from(build_feeder(self._settings), list(self._examples(events)))
        for check in learnt.checks:
            if check.segment and not check.used:
                log.warning("Nothing was learnt from %s. %s", check.record, check.remark)
        used = sum(check.used for check in learnt.checks)
        log.info("Learnt from %d events. %s", used, " ".join(f"{each.text}." for each in learnt.lessons[:5]))
        return learnt_text(learnt) if used else ""

    def _examples(self, events: list[Event]) -> Iterator[Example]:
        known = {each.name for listed in (self._settings.switches, self._settings.ties) for each in listed}
        feeders = {}
        for event in events:
            if event.test or event.input_alarms:
                continue
            name, place = f"event {event.id}", event.confirmation
            closed = frozenset(item for item in event.switches.items() if item[0] in known)
            try:
                if closed not in feeders:
                    feeders[closed] = build_feeder(self._settings, closed=dict(closed))
                feeder = feeders[closed]
                evidence = Evidence(feeder, stored_records(self._archive.dossier(event.id), self._settings, feeder))
            except InputError as error:
                log.warning("Nothing was learnt from %s: %s.", name, error.cause)
                continue
            segment = feeder.by_name.get(place.segment) if place else None
            if place and segment and segment.origin == place.past_point:
                yield Example(name, evidence, segment.name, min(segment.start_m + place.past_km * 1e3, segment.end_m))
            else:
                yield Example(name, evidence)


def _places(events: list[Event]) -> list[tuple[int, str, float]]:
    return [(each.id, each.confirmation.segment, each.confirmation.past_km) for each in events if each.confirmation]
