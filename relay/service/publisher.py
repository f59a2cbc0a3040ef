"""Hands stored results to the uplinks, and sees that what they have not delivered is sent again."""

from collections.abc import Mapping

import msgspec

from hal.ports import EventReport, HealthReport, Uplink
from relay.model.settings import Settings
from relay.model.settings.station import Station
from relay.service.event import Event
from relay.service.store.store import Store

_BATCH = 1000
_LATEST = (
    "json_extract(json, '$.revision') > 0"
    " ORDER BY coalesce(json_extract(json, '$.split_from'), id) DESC, id DESC LIMIT 1"
)


class Publisher:
    def __init__(self, uplinks: Mapping[str, Uplink], store: Store, station: Station) -> None:
        self.uplinks = uplinks
        self._store, self._name = store, station.unit.name
        self._sections = {station.label(each): _sections(each) for each in station.feeders}
        self._numbers = {station.label(each): number for number, each in enumerate(station.feeders, start=1)}
        self._newest_sent = dict.fromkeys(uplinks, (0, 0))
        self._delivered: dict[str, dict[int, int]] = {name: {} for name in uplinks}  # until the store has noted them
        for name in uplinks:
            self._catch_up(name)
        for name in (name for name, uplink in uplinks.items() if uplink.is_interrogated):
            for event in store.archive.select(_LATEST):
                if event.id != self._newest_sent[name][0]:
                    self._send(name, event)

    def publish(self, event: Event) -> None:
        for name in self.uplinks:
            self._send(name, event)

    def publish_health(self, health: HealthReport) -> None:
        for uplink in self.uplinks.values():
            uplink.report_health(health)

    def note_deliveries(self) -> None:
        for name, uplink in self.uplinks.items():
            delivered = self._delivered[name]
            delivered.update(sorted([*delivered.items(), *uplink.take_delivered()]))
            if delivered:
                self._store.mark_delivered(name, delivered.items())
                is_idle = self._newest_sent[name] in delivered.items()
                delivered.clear()
                if is_idle:  # so whatever is still owed has fallen out of the uplink's own queue
                    self._catch_up(name)

    def _catch_up(self, name: str) -> None:
        self._newest_sent[name] = (0, 0)
        for event in self._store.owed(name, _BATCH):
            self._send(name, event)

    def _send(self, name: str, event: Event) -> None:
        if (result := event.result) is None:
            return
        sections = self._sections.get(event.feeder, [])
        other = result.second.feeder if result.second else None
        report = EventReport(
            event_id=event.id,
            revision=event.revision,
            time_utc_s=event.time_utc_s,
            status=result.status,
            fault_type=result.fault_type,
            distance_km=result.distance_km,
            interval_km=result.interval_km,
            section_number=sections.index(result.section) + 1 if result.section in sections else None,
            resistance_ohm=result.resistance_ohm,
            document=msgspec.json.encode({"unit": self._name} | event.document()),
            kind=result.kind,
            fault_current_a=result.fault_current_a,
            loop_reactance_ohm=result.loop_reactance_ohm,
            loop_resistance_ohm=result.loop_resistance_ohm,
            # An end that was not seen to touch the earth may lie on dry ground all the same.
            conductor_down=result.conductor_down is not None or result.kind == "broken-conductor",
            feeder_number=self._numbers.get(event.named_feeder),
            other_foot_feeder_number=self._numbers.get(other) if other else None,
            split_from=event.split_from,
            places=len(result.candidates),
            is_time_valid=event.clock_synchronised is not False,
        )
        self.uplinks[name].report_event(report)
        self._newest_sent[name] = max(self._newest_sent[name], (event.id, event.revision))


def _sections(settings: Settings) -> list[str]:
    """In the order that the settings name them, which no switching changes."""
    return list(dict.fromkeys(segment.section for segment in settings.segments if segment.section))
