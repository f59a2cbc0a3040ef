"""Reads a store: from any thread or process, while the relay runs, and without leave to write."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.settings import Settings
from relay.model.settings.unit import EventsTable
from relay.service.event import Event
from relay.service.store.confirmations import confirmation_of, ids_with_history
from relay.service.store.layout import INDEX, format_of, record_paths, unusable
from relay.service.store.settings_text import StoredSettings
from relay.service.store.texts import LEARNT, NETWORK, SETTINGS, read_text, settings_texts

PAGE = 200  # events read in one go, so that a slow reader never keeps the relay waiting
_LARGEST_ID = 2**63 - 1
BUSY_S = 10.0


@dataclass(frozen=True, slots=True)
class Dossier:
    """All that is stored of one event, as it was at one moment."""

    event: Event
    settings: StoredSettings
    cfg: bytes
    dat: bytes
    learnt: str | None = None  # what had been learnt when it was last located

    def parsed(self) -> tuple[Settings, Feeder]:
        """Its settings and the network that it was located on, switched as it then stood."""
        return self.settings.parsed(self.event.switches, f"the settings of event {self.event.id}")

    @property
    def feeder(self) -> Feeder:
        return self.parsed()[1]


class Archive:
    """Every method raises InputError if the store cannot be read. Only `feeder` parses a network."""

    def __init__(self, folder: Path, index_folder: Path | None = None, texts: Mapping[str, str] | None = None) -> None:
        """The last two are for an index that stands in for the folder's own, and the settings that it held."""
        self.folder = folder
        self._index_folder, self._texts = index_folder or folder, texts or {}

    def __iter__(self) -> Iterator[Event]:
        """Every event, oldest first."""
        last_id = 0
        while page := self.select("id > ? ORDER BY id LIMIT ?", last_id, PAGE):
            yield from page
            last_id = page[-1].id

    def count(self) -> int:
        return sum(count for (count,) in self._query("SELECT count(*) FROM events"))

    def newest(self, limit: int, before_id: int = _LARGEST_ID) -> list[Event]:
        """The latest events, newest first."""
        return self.select("id < ? ORDER BY id DESC LIMIT ?", _as_key(before_id), limit)

    def event(self, event_id: int) -> Event | None:
        return next(iter(self.select("id = ?", _as_key(event_id))), None)

    def require(self, event_id: int) -> Event:
        if event := self.event(event_id):
            return event
        raise InputError(str(self.folder), f"there is no event {event_id}", "List the events to see their ids.")

    def confirmed(self) -> list[Event]:
        """The events whose place a crew has confirmed, oldest first."""
        with self._reading():
            events = map(self.event, sorted(ids_with_history(self.folder)))
            return [event for event in events if event and event.confirmation]

    def dossier(self, event_id: int) -> Dossier:
        missing = None
        while True:
            event = self.require(event_id)
            try:
                cfg, dat = self._record(event)
            except InputError:
                if event.record_name == missing:
                    raise
                missing = event.record_name  # the relay may just have replaced it by a longer record
            else:
                return Dossier(event, self._settings(event_id), cfg, dat, self._text(event_id, LEARNT) or None)

    def feeder(self, event: Event) -> Feeder:
        """As its dossier's, even where the record is lost."""
        return Dossier(event, self._settings(event.id), b"", b"").feeder

    def events_table(self) -> EventsTable:
        """The [events] settings of the latest event, or the defaults where those are lost."""
        with suppress(InputError, ValueError):
            return StoredSettings("".join(self._text(event.id, SETTINGS) for event in self.newest(1))).events_table
        return EventsTable()

    def select(self, condition: str, *values: object) -> list[Event]:
        """The events that meet an SQL condition."""
        with self._reading():
            rows = self._query(f"SELECT json FROM events WHERE {condition}", *values)
            events = [msgspec.json.decode(text, type=Event) for (text,) in rows]
            return [replace(event, confirmation=confirmation_of(self.folder, event.id)) for event in events]

    @contextmanager
    def connected(self) -> Iterator[tuple[sqlite3.Connection, int]]:
        """The index as of one moment, and its format: 0 if there is none."""
        with ExitStack() as resources:

            def begin(address: str) -> tuple[sqlite3.Connection, int]:
                index = resources.enter_context(closing(sqlite3.connect(address, uri=True, timeout=BUSY_S)))
                index.execute("BEGIN")
                return index, format_of(index, self.folder)

            path = (self._index_folder / INDEX).absolute()
            try:
                opened = begin(f"{path.as_uri()}?mode=ro" if path.exists() else ":memory:")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorname != "SQLITE_READONLY_ROLLBACK":
                    raise
                # The relay died in mid-write. Undoing that is a write too, so it is done on a copy.
                scratch = Path(resources.enter_context(tempfile.TemporaryDirectory()))
                for name in (f"{INDEX}-journal", INDEX):
                    shutil.copyfile(path.with_name(name), scratch / name)
                opened = begin((scratch / INDEX).as_uri())
            yield opened

    def _record(self, event: Event) -> tuple[bytes, bytes]:
        paths, mend = record_paths(self.folder, event.record_name), "Restore it from a copy of the folder."
        try:
            cfg, dat = (path.read_bytes() for path in paths)
        except OSError as error:
            cause = f"the record of event {event.id} cannot be read ({error.strerror})"
            raise InputError(str(error.filename), cause, mend) from None
        query = "SELECT record_bytes FROM events WHERE id = ? AND record_name = ?"
        sizes = [size for (size,) in self._query(query, event.id, event.record_name)]
        if not (cfg and dat) or len(cfg) + len(dat) < min(sizes, default=0):
            cause = f"the record of event {event.id} is {'cut short' if cfg and dat else 'empty'}"
            raise InputError(str(paths[bool(cfg)]), cause, mend)
        return cfg, dat

    def _settings(self, event_id: int) -> StoredSettings:
        return StoredSettings(self._text(event_id, SETTINGS), self._text(event_id, NETWORK))

    def _text(self, event_id: int, kind: str) -> str:
        with self._reading(), self.connected() as (index, version):
            held = self._texts
            if version == 1:
                query = "SELECT toml FROM events JOIN settings ON settings.id = settings_id WHERE events.id = ?"
                held = settings_texts(StoredSettings("".join(text for (text,) in index.execute(query, (event_id,)))))
                names = list(held)
            else:
                rows = index.execute("SELECT texts FROM events WHERE id = ?", (event_id,)) if version else ()
                names = [name for (used,) in rows for name in used.split()]
        return "".join(held.get(name) or read_text(self.folder, name) for name in names if name.startswith(kind))

    def _query(self, query: str, *values: object) -> list[Any]:
        with self._reading(), self.connected() as (index, version):
            return index.execute(query, values).fetchall() if version else []

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, msgspec.DecodeError, UnicodeError, TypeError) as error:
            raise unusable(self.folder, error) from error


def _as_key(event_id: int) -> int:
    return min(max(event_id, 0), _LARGEST_ID)
