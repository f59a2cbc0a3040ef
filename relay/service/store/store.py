"""Writes the store. Once `save` has returned, the event survives a power cut."""

import contextlib
import fcntl
import os
import re
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from relay.model.errors import InputError
from relay.model.settings import Settings
from relay.service.event import Event
from relay.service.store.archive import Archive
from relay.service.store.layout import INDEX, RECORDS, SCHEMA, has_tables, record_paths, unusable
from relay.service.store.settings_text import settings_toml

Pair = tuple[bytes, bytes]  # a COMTRADE record's cfg and dat

# A rollback journal, unlike a write-ahead log, lets a reader work without writing.
_PRAGMAS = """
PRAGMA journal_mode = PERSIST;
PRAGMA journal_size_limit = 262144;
PRAGMA synchronous = FULL;
PRAGMA foreign_keys = ON;
"""
_BUSY_S = 2.0
_OUR_FILE = re.compile(r"[0-9]{6,}-[0-9]+\.(cfg|dat|part)")


class StoreError(Exception):
    """The disk refused a write. The store is whole, and the same call may be made again."""


class Store:
    def __init__(self, folder: Path, settings_toml: str, max_bytes: float) -> None:
        """Open the store, or make one. New events are stored with these settings."""
        self.archive = Archive(folder)
        self._folder, self._settings_toml, self._max_bytes = folder, settings_toml, max_bytes
        self._resources = contextlib.ExitStack()
        try:
            self._lock()
            self._open()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError | sqlite3.Error):
                raise unusable(folder, error) from error
            raise

    def close(self) -> None:
        self._resources.close()

    def save(self, event: Event, record: Pair | None = None, owed_to: Iterable[str] = ()) -> None:
        """Add or update an event, with its record if that is new, and note which uplinks must hear of it."""
        with self._transaction():
            old = self._index.execute(
                "SELECT record_name, record_bytes FROM events WHERE id = ?", (event.id,)
            ).fetchone()
            if old is None and record is None:
                return  # retention has taken it meanwhile
            old_name, old_bytes = old or (event.record_name, 0)
            new_bytes = sum(map(len, record)) if record else old_bytes
            if record:
                self._write_record(event.record_name, record)
            self._write_row(event, new_bytes, is_new=old is None)
            owed = [(uplink, event.id, event.revision) for uplink in owed_to]
            self._index.executemany("REPLACE INTO outbox VALUES (?, ?, ?)", owed)
        self._record_bytes += new_bytes - old_bytes
        if old_name != event.record_name:
            self._remove_record(old_name)

    def trim(self) -> list[int]:
        """Remove the oldest events until the store fits its limit, and give their ids. The newest always stays."""
        removed: list[int] = []
        while True:
            with self._transaction():
                oldest = self._index.execute("SELECT id, record_name, record_bytes FROM events ORDER BY id LIMIT 2")
                rows = oldest.fetchall()
                if len(rows) < 2 or self._size_bytes() <= self._max_bytes:
                    return removed
                event_id, name, record_bytes = rows[0]
                self._index.execute("DELETE FROM events WHERE id = ?", (event_id,))
            self._record_bytes -= record_bytes
            self._remove_record(name)
            removed.append(event_id)

    def oldest_pending(self) -> Event | None:
        return next(iter(self.archive.select("pending ORDER BY id LIMIT 1")), None)

    def owed(self, uplink: str, limit: int) -> list[Event]:
        """The oldest events whose latest revision this uplink has not delivered."""
        return self.archive.select(
            "id IN (SELECT event_id FROM outbox WHERE uplink = ?) ORDER BY id LIMIT ?", uplink, limit
        )

    def mark_delivered(self, uplink: str, revisions: Iterable[tuple[int, int]]) -> None:
        with self._transaction():
            rows = [(uplink, event_id, revision) for event_id, revision in revisions]
            self._index.executemany("DELETE FROM outbox WHERE uplink = ? AND event_id = ? AND revision <= ?", rows)

    def space_bytes(self) -> tuple[int, int]:
        """What the store takes, and what its disk has left."""
        with self._transaction():
            return self._size_bytes(), shutil.disk_usage(self._folder).free

    def _size_bytes(self) -> int:
        pages, unused, page_bytes = (
            int(self._index.execute(f"PRAGMA {name}").fetchone()[0])
            for name in ("page_count", "freelist_count", "page_size")
        )
        return self._record_bytes + (pages - unused) * page_bytes

    def _lock(self) -> None:
        """Lock the folder itself: there is no lock file to go stale, and no child inherits the descriptor."""
        self._folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self._folder, os.O_RDONLY)
        self._resources.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "another faultrelay is already running on this folder"
            raise InputError(str(self._folder), cause, "Stop it, or give --data another folder.") from None

    def _open(self) -> None:
        records = self._folder / RECORDS
        self._index = sqlite3.connect(self._folder / INDEX, timeout=_BUSY_S)
        self._resources.callback(self._index.close)
        is_new = not has_tables(self._index, self._folder)
        if is_new and any(records.glob("*")):
            cause = f"{RECORDS}/ holds files, but their index {INDEX} is missing or empty"
            raise InputError(str(self._folder), cause, f"Restore the index, or move {RECORDS}/ aside.")
        self._index.executescript(_PRAGMAS)
        records.mkdir(exist_ok=True)
        if is_new:
            self._index.executescript(SCHEMA)
            _sync(self._folder)
            _sync(self._folder.absolute().parent)
        sizes = dict(self._index.execute("SELECT record_name, record_bytes FROM events"))
        self._record_bytes: int = sum(sizes.values())
        self.last_id: int = self._index.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]
        for path in records.iterdir():  # clear what an interrupted write left behind
            if _OUR_FILE.fullmatch(path.name) and (path.suffix == ".part" or path.stem not in sizes):
                path.unlink()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._index:
                yield
        except (OSError, sqlite3.Error) as error:
            raise StoreError(getattr(error, "strerror", None) or str(error)) from error

    def _write_row(self, event: Event, record_bytes: int, is_new: bool) -> None:
        row = (event.record_name, record_bytes, event.pending, msgspec.json.encode(event).decode(), event.id)
        if not is_new:
            self._index.execute(
                "UPDATE events SET record_name = ?, record_bytes = ?, pending = ?, json = ? WHERE id = ?", row
            )
            return
        self._index.execute("INSERT OR IGNORE INTO settings (toml) VALUES (?)", (self._settings_toml,))
        self._index.execute(
            "INSERT INTO events (record_name, record_bytes, pending, json, id, settings_id)"
            " SELECT ?, ?, ?, ?, ?, id FROM settings WHERE toml = ?",
            (*row, self._settings_toml),
        )

    def _write_record(self, name: str, record: Pair) -> None:
        cfg_path, dat_path = record_paths(self._folder, name)
        for path, content in ((dat_path, record[1]), (cfg_path, record[0])):  # whoever sees the cfg finds its dat
            part = path.with_suffix(".part")
            try:
                part.write_bytes(content)
                _sync(part)
                part.replace(path)
            finally:
                part.unlink(missing_ok=True)
        _sync(cfg_path.parent)

    def _remove_record(self, name: str) -> None:
        for path in record_paths(self._folder, name):
            with contextlib.suppress(OSError):  # the next start clears what is left
                path.unlink()


def open_store(folder: Path, settings: Settings) -> Store:
    return Store(folder, settings_toml(settings), settings.storage.max_mb * 1e6)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
