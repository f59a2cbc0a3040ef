"""`faultrelay locate` on a station's settings: each record's bays are compared, and the faulted ones located."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from msgspec import structs

from relay.formats.feeder_finding import feeders_in
from relay.formats.files import read_recording
from relay.formats.roles import bay_of, bay_records
from relay.locate.analysis import Analysis, analyse
from relay.locate.busbar import FeederView, compare, other_foot, with_comparison
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.result import Method
from relay.model.settings.station import Station
from relay.protection.lookout import look


@dataclass(frozen=True, slots=True)
class StationLocator:
    station: Station
    feeders: Mapping[str, Feeder]
    method: Method | None

    def __call__(self, paths: Sequence[Path]) -> list[Analysis]:
        """One for each feeder that has a fault, or else one for them all."""
        records = self._records_in(paths)
        views = [each for name, own in records.items() for each in _views(self.feeders[name], own)]
        comparison = compare(views)
        seeing = [each.feeder.name for each in views if each.faults]
        names = comparison.faulted or [*comparison.suspects, *seeing, *records][:1]
        analyses = [analyse(Evidence(self.feeders[name], tuple(records[name])), self.method) for name in names]
        known = comparison if len(records) > 1 else None
        results = [with_comparison(each.result, each.evidence.feeder, known) for each in analyses]
        return [
            replace(analysis, result=structs.replace(result, second=other_foot(result, results) or result.second))
            for analysis, result in zip(analyses, results, strict=True)
        ]

    def _records_in(self, paths: Sequence[Path]) -> dict[str, list[Record]]:
        records: dict[str, list[Record]] = {}
        for path in paths:
            recording = read_recording(path)
            for settings in feeders_in(recording, self.station.feeders, str(Path(*path.parts[-2:]))):
                bay = bay_of(settings, self.feeders[settings.name])
                records.setdefault(settings.name, []).extend(bay_records(recording, bay))
        return records


def _views(feeder: Feeder, records: Sequence[Record]) -> list[FeederView]:
    faults = [each for each in look(records, feeder).sightings if each.shot.kind != "no-fault"]
    vetted = dict.fromkeys(each.record for each in faults) or dict.fromkeys(records[:1])
    return [FeederView(feeder, record, [each.shot for each in faults if each.record is record]) for record in vetted]
