"""Reads a file that has arrived into the pieces of each feeder that it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from relay.formats.feeder_finding import feeders_in
from relay.formats.roles import bay_of, bay_records
from relay.locate.busbar import FeederView, relay_answer
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.recording import Recording
from relay.model.settings import Settings
from relay.model.settings.station import Station
from relay.protection.lookout import look
from relay.service.event import SourceFile
from relay.service.gathering.pieces import Piece

_YEARS = range(1980, 2200)  # outside them, the recorder's clock was never set


@dataclass(frozen=True, slots=True, eq=False)
class BayFile:
    """One feeder's part of a file. Its pieces are timed in UTC."""

    feeder: Feeder
    pieces: list[Piece]
    file: SourceFile
    is_dated: bool
    has_blown_fuse: bool

    @property
    def views(self) -> list[FeederView]:
        return [FeederView(self.feeder, piece.record, piece.faults) for piece in self.pieces]

    @property
    def inception_s(self) -> float:
        return next((piece for piece in self.pieces if piece.faults), self.pieces[0]).inception_s


@dataclass(frozen=True, slots=True, eq=False)
class Arrival:
    name: str
    digests: tuple[str, ...]
    bays: list[BayFile]


def bay_files(
    recording: Recording, path: Path, changed_utc_s: float, station: Station, feeders: Mapping[str, Feeder]
) -> list[BayFile]:
    """Raises InputError."""
    root = min((Path(each) for each in station.folders if path.is_relative_to(each)), key=lambda each: len(each.parts))
    name = str(path.relative_to(root.parent)).encode(errors="replace").decode()
    start_s = _utc_s(recording.start)
    found = []
    for settings in feeders_in(recording, _owners(path, station), name):
        feeder = feeders[settings.name]
        records = bay_records(recording, bay_of(settings, feeder))
        seen = look(records, feeder)
        if not seen.scanned:
            cause = "it holds no whole cycle of three voltages and currents"
            raise InputError(recording.source, cause, "Give it to `faultrelay locate`.")
        pieces = []
        for record in records:
            shots = [each.shot for each in seen.sightings if each.record.offset_s == record.offset_s]
            faults = tuple(shot for shot in shots if shot.kind != "no-fault")
            pieces.append(Piece(_bare(record), (start_s or changed_utc_s) + record.offset_s, faults))
        warnings = list(dict.fromkeys(warning for record in records for warning in record.warnings))
        warnings += [f"{path.name} has no date, so the event has the time when it was saved."] * (start_s is None)
        shots_s = [piece.time_s(fault) for piece in pieces for fault in piece.faults if start_s]
        file = SourceFile(
            name, shots_s, [each.encode(errors="replace").decode() for each in warnings], relay_answer(records)
        )
        has_blown_fuse = any(each.shot.cause == "vt-fuse" for each in seen.sightings)
        found.append(BayFile(feeder, pieces, file, start_s is not None, has_blown_fuse))
    return found


def _owners(path: Path, station: Station) -> list[Settings]:
    """Those whose own folder lies nearest to the file, or else all."""
    depths = {
        name: max((len(Path(each).parts) for each in folders if path.is_relative_to(each)), default=0)
        for name, folders in station.own_folders.items()
    }
    deepest = max(depths.values(), default=0)
    return [each for each in station.feeders if depths.get(each.name, 0) == deepest]


def _utc_s(start: datetime | None) -> float | None:
    """A date that names no zone is in this machine's."""
    return start.timestamp() if start and start.year in _YEARS else None


def _bare(record: Record) -> Record:
    return replace(record, warnings=(), relay_report=None)
