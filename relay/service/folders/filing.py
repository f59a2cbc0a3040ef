"""Makes events of the files that arrive. It asks the store what came before, so neither order nor restarts matter."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from msgspec import structs

from relay.locate.busbar import compare
from relay.model.comparison import Comparison
from relay.model.errors import InputError
from relay.model.settings.station import Station, WatchTable
from relay.model.settings.unit import EventsTable
from relay.service.event import Event, Outcome
from relay.service.folders.joining import joined
from relay.service.folders.reading import Arrival, BayFile
from relay.service.gathering.episode import Episode
from relay.service.gathering.pieces import Piece
from relay.service.gathering.strangers import stored_pieces
from relay.service.ledger import Ledger

CLOCKS_APART_S = 1.0  # the most by which two relays of one station may differ, if their files are to be compared

_MOST_HELD = 64
_NEAR = (
    "EXISTS (SELECT 1 FROM json_each(events.json, '$.files') AS file, json_each(file.value, '$.shots_utc_s') AS shot"
    " WHERE abs(shot.value - ?) <= ?) ORDER BY id DESC LIMIT 32"
)

log = logging.getLogger(__name__)


class Filer:
    """Call it only while the ledger is saved. Each call makes or changes one event of a feeder at most."""

    def __init__(self, station: Station, ledger: Ledger) -> None:
        self.harmless = 0
        self.failed: str | None = None  # the latest file that could not be made an event
        self._station, self._ledger = station, ledger
        self._tables: Mapping[str, EventsTable] = {each.name: each.events for each in station.feeders}
        self._patience_s = (station.watch or WatchTable()).patience_s
        self._held: list[tuple[float, Arrival]] = []

    def take(self, arrival: Arrival, now_s: float) -> list[Arrival]:
        """Gives those that are done with. A fault that no feeder in the file claims waits for the others' files."""
        views = [each for bay in arrival.bays for each in bay.views]
        is_open = any(each.faults for each in views) and not any(each.claims for each in views)
        if is_open and len(arrival.bays) < len(self._station.feeders) and arrival.bays[0].is_dated:
            self._held.append((now_s + self._patience_s, arrival))
            return []
        self._file(arrival.bays)
        return [arrival]

    def release(self, now_s: float) -> list[Arrival]:
        """Files the oldest fault that has waited long enough."""
        if not self._held or (now_s < self._held[0][0] and len(self._held) < _MOST_HELD):
            return []
        time_s = self._held[0][1].bays[0].inception_s
        group = [each for _, each in self._held if abs(each.bays[0].inception_s - time_s) <= CLOCKS_APART_S]
        self._file([bay for each in group for bay in each.bays])
        self._held = [pair for pair in self._held if pair[1] not in group]
        return group

    def _file(self, bays: list[BayFile]) -> None:
        """A file stays in its folder, so one that ended the unit would end it again at every start."""
        try:
            self._share_out(bays)
        except InputError:
            raise  # of the store, so it is tried again
        except Exception:
            log.exception("%s could not be made an event", bays[0].file.name)
            self.failed = bays[0].file.name

    def _share_out(self, bays: list[BayFile]) -> None:
        faulty = [bay for bay in bays if any(piece.faults for piece in bay.pieces)]
        if not faulty:
            self._keep_harmless(bays)
            return
        if not self._station.names_feeders:
            self._place(faulty[0], None)
            return
        comparison = compare([each for bay in bays for each in bay.views])
        owners = {bay.feeder.name: bay for bay in reversed(faulty) if bay.feeder.name in comparison.faulted}
        for bay in reversed(owners.values()):
            self._place(bay, comparison if len(comparison.feeders) > 1 else None)
        if not owners:
            bay = min(faulty, key=lambda bay: bay.feeder.name not in comparison.suspects)
            known = self._near(bay, CLOCKS_APART_S)
            if known := [each for each in known if each.named_feeder or each.feeder != bay.feeder.name]:
                log.info("%s shows the fault of event %d from another feeder.", bay.file.name, known[0].id)
            else:
                self._place(bay, comparison)

    def _keep_harmless(self, bays: list[BayFile]) -> None:
        for bay in bays[:1]:
            self.harmless += 1
            log.info("%s shows no fault.", bay.file.name)
            if bay.has_blown_fuse or self._tables[bay.feeder.name].keep_no_fault:
                self._add(bay, None)

    def _place(self, bay: BayFile, comparison: Comparison | None) -> None:
        table, label = self._tables[bay.feeder.name], self._label(bay)
        for event in self._near(bay, max(table.lockout_s, table.reclaim_s)):
            if event.feeder == label and (earlier := self._pieces_of(event, bay)):
                pieces = joined(earlier, bay.pieces, table, bay.feeder)
                if pieces is not None:
                    self._extend(event, bay, None if pieces is earlier else pieces, comparison)
                    return
        self._add(bay, comparison)

    def _extend(self, event: Event, bay: BayFile, pieces: list[Piece] | None, comparison: Comparison | None) -> None:
        files = [*(each for each in event.files if each.name != bay.file.name), bay.file]
        files.sort(key=lambda each: each.shots_utc_s)
        if pieces is None:  # another copy of what it holds, whose warnings are not of the stored samples
            if bay.file.relay_report and not event.relay_report:
                self._ledger.amend(event.id, files=[*event.files, structs.replace(bay.file, warnings=[])])
            log.info("%s shows the fault of event %d again.", bay.file.name, event.id)
            return
        episode = self._episode(bay, pieces)
        self._ledger.amend(
            event.id,
            episode.encoded(bay.feeder),
            time_utc_s=next(piece for piece in pieces if piece.faults).inception_s,
            captures=event.captures + 1,
            outcome=_outcome(pieces),
            files=files,
            comparison=event.comparison if event.named_feeder else comparison,
        )

    def _add(self, bay: BayFile, comparison: Comparison | None) -> None:
        self._ledger.add(
            self._episode(bay, bay.pieces).encoded(bay.feeder),
            time_utc_s=bay.inception_s,
            outcome=_outcome(bay.pieces),
            clock_synchronised=None if bay.is_dated else False,
            feeder=self._label(bay),
            comparison=comparison,
            files=[bay.file],
        )

    def _episode(self, bay: BayFile, pieces: list[Piece]) -> Episode:
        """Nothing is known of another recorder's clock."""
        longest_s = bay.feeder.triggers.longest_capture_s
        return Episode(pieces, self._tables[bay.feeder.name], longest_s, 0.0, is_clock_locked=False)

    def _label(self, bay: BayFile) -> str | None:
        return bay.feeder.name if self._station.names_feeders else None

    def _near(self, bay: BayFile, within_s: float) -> list[Event]:
        times_s = bay.file.shots_utc_s
        if not times_s:
            return []
        return self._ledger.archive.select(_NEAR, (times_s[0] + times_s[-1]) / 2, within_s + times_s[-1] - times_s[0])

    def _pieces_of(self, event: Event, bay: BayFile) -> list[Piece]:
        try:
            pieces = stored_pieces(self._ledger.archive.dossier(event.id), bay.feeder)
        except InputError:
            return []  # its record is lost, which is no reason to lose this one
        start = pieces[0].record.start
        return [replace(piece, start_s=start.timestamp() + piece.start_s) for piece in pieces] if start else []


def _outcome(pieces: list[Piece]) -> Outcome | None:
    """A file does not show what followed a trip."""
    faults = [fault for piece in pieces for fault in piece.faults]
    went_by_itself = faults and faults[-1].kind == "forward" and faults[-1].cleared and not faults[-1].tripped
    return "transient" if went_by_itself else None
