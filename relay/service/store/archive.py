"""Reads a store: from any thread or process, while the relay runs, and without leave to write."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from relay.model.errors import InputError
from relay.service.event import Event
from relay.service.store.layout import INDEX, has_tables, record_paths, unusable

_PAGE = 200  # events read in one go, so that a slow reader never keeps the relay waiting
_LARGEST_ID = 2**63 - 1
_BUSY_S = 10.0


@dataclass(frozen=True, slots=True)
class Dossier:
    """All that is stored of one event, as it was at one moment."""

    event: Event
    settings_toml: str
    cfg: bytes
    dat: bytes


class Archive:
    """Every method raises InputError if the store cannot be read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __iter__(self) -> Iterator[Event]:
        """Every event, oldest first."""
        last_id = 0
        while page := self.select("id > ? ORDER BY id LIMIT ?", last_id, _PAGE):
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

    def dossier(self, event_id: int) -> Dossier:
        missing = None
        while True:
            event = self.require(event_id)
            query = "SELECT toml FROM events JOIN settings ON settings.id = settings_id WHERE events.id = ?"
            settings_toml = "".join(text for (text,) in self._query(query, event_id))
            try:
                cfg, dat = (path.read_bytes() for path in record_paths(self.folder, event.record_name))
            except OSError as error:
                if event.record_name == missing:
                    raise unusable(self.folder, error) from error
                missing = event.record_name  # the relay may just have replaced it by a longer record
            else:
                return Dossier(event, settings_toml, cfg, dat)

    def select(self, condition: str, *values: object) -> list[Event]:
        """The events that meet an SQL condition."""
        return [self._decode(text) for (text,) in self._query(f"SELECT json FROM events WHERE {condition}", *values)]

    def _decode(self, text: str) -> Event:
        try:
            return msgspec.json.decode(text, type=Event)
        except msgspec.DecodeError as error:
            raise unusable(self.folder, error) from error

    def _query(self, query: str, *values: object) -> list[Any]:
        try:
            if not (self.folder / INDEX).exists():
                return []
            try:
                return self._fetch(self.folder, "ro", query, values)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorname != "SQLITE_READONLY_ROLLBACK":
                    raise
            # The relay died in mid-write. Undoing that is a write too, so it is done on a copy.
            with tempfile.TemporaryDirectory() as scratch:
                for name in (f"{INDEX}-journal", INDEX):
                    shutil.copyfile(self.folder / name, Path(scratch, name))
                return self._fetch(Path(scratch), "rw", query, values)
        except (sqlite3.Error, OSError) as error:
            raise unusable(self.folder, error) from error

    def _fetch(self, folder: Path, mode: str, query: str, values: tuple[object, ...]) -> list[Any]:
        address = f"{(folder / INDEX).absolute().as_uri()}?mode={mode}"
        with closing(sqlite3.connect(address, uri=True, timeout=_BUSY_S)) as index:
            return index.execute(query, values).fetchall() if has_tables(index, self.folder) else []


def _as_key(event_id: int) -> int:
    return min(max(event_id, 0), _LARGEST_ID)
