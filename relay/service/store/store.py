"""Writes the store. Once `save` has returned, the event survives a power cut."""

import contextlib
import fcntl
import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import msgspec
from msgspec.structs import replace

from relay.model.errors import InputError
from relay.model.settings import Settings
from relay.model.settings.station import Station
from relay.service.event import Event
from relay.service.store.archive import Archive
from relay.service.store.confirmations import confirmation_of, confirmation_path, ids_with_history
from relay.service.store.durable import names_in, write_files
from relay.service.store.layout import INDEX, TEXTS, Entry, entry_path, record_paths, unusable, write_row
from relay.service.store.mending import mend
from relay.service.store.settings_text import StoredSettings
from relay.service.store.survey import GONE
from relay.service.store.texts import LEARNT, TEXT_NAME, keep_texts, name_of, settings_texts

Pair = tuple[bytes, bytes]  # a COMTRADE record's cfg and dat

# A rollback journal, unlike a write-ahead log, lets a reader work without writing.
_PRAGMAS = """
PRAGMA journal_mode = PERSIST;
PRAGMA journal_size_limit = 262144;
PRAGMA synchronous = FULL;
PRAGMA foreign_keys = ON;
"""
_BUSY_S = 2.0


class StoreError(Exception):
    """The disk refused a write. The store is whole, and the same call may be made again."""


class Store:
    def __init__(
        self,
        folder: Path,
        settings_toml: str,
        max_bytes: float,
        network: str = "",
        feeders: Mapping[str, StoredSettings] | None = None,
    ) -> None:
        """Open the store, or make one. New events are stored with these settings and network, or their feeder's."""
        self.archive = Archive(folder)
        self._folder, self._max_bytes = folder, max_bytes
        self._settings = settings_texts(StoredSettings(settings_toml, network))
        self._by_feeder = {name: settings_texts(stored) for name, stored in (feeders or {}).items()}
        self._text_bytes: dict[str, int] = {}
        self._checked: set[str] = set()  # the texts that are known to be whole on the disk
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

    def save(
        self, event: Event, record: Pair | None = None, owed_to: Iterable[str] = (), learnt: str | None = None
    ) -> None:
        """Add or update an event, and note which uplinks must hear of it.

        `record` and `learnt` are given where they are new. An empty `learnt` says that nothing had been learnt.
        """
        with self._transaction():
            query = "SELECT record_name, record_bytes, length(json), texts FROM events WHERE id = ?"
            old = self._index.execute(query, (event.id,)).fetchone()
            if old is None and record is None:
                return  # retention has taken it meanwhile
            texts = {} if old else dict(self._by_feeder.get(event.feeder or "", self._settings))
            old_name, old_bytes, old_length, used = old or (event.record_name, 0, 0, " ".join(texts))
            names = [name for name in used.split() if learnt is None or not name.startswith(LEARNT)]
            if learnt:
                names.append(name_of(LEARNT, learnt))
                texts[names[-1]] = learnt
            self._keep(texts)
            if record:
                cfg_path, dat_path = record_paths(self._folder, event.record_name)
                write_files({dat_path: record[1], cfg_path: record[0]})  # whoever sees the cfg finds its dat
            record_bytes = sum(map(len, record)) if record else old_bytes
            entry = Entry(replace(event, confirmation=None), tuple(names), record_bytes, tuple(owed_to))
            write_files({entry_path(self._folder, event.id): msgspec.json.encode(entry)})
            write_row(self._index, entry)
            length = self._index.execute(query, (event.id,)).fetchone()[2]
        self._file_bytes += record_bytes + length - old_bytes - old_length
        if old_name != event.record_name:
            _remove(*record_paths(self._folder, old_name))

    def trim(self) -> list[int]:
        """Remove events until the store fits its limit, and give their ids. The newest always stays."""
        removed: list[int] = []
        while True:
            with self._transaction():
                if self._size_bytes() <= self._max_bytes or not (row := self._least_missed()):
                    return removed
                event_id, name, size_bytes = row
                path = entry_path(self._folder, event_id)
                with contextlib.suppress(FileNotFoundError):
                    path.replace(path.with_suffix(GONE))  # so that the next start finishes this, and does not undo it
                self._index.execute("DELETE FROM events WHERE id = ?", (event_id,))
            self._file_bytes -= size_bytes
            removed.append(event_id)
            confirmations = confirmation_path(self._folder, event_id)
            _remove(*record_paths(self._folder, name), confirmations, path.with_suffix(GONE))
            self._remove_unused_texts()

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
        return self._file_bytes + sum(self._text_bytes.values()) + (pages - unused) * page_bytes

    def _least_missed(self) -> tuple[int, str, int] | None:
        """The oldest event. Confirmed ones go last, since the unit learns from them."""
        confirmed = ids_with_history(self._folder)
        query = "SELECT id, record_name, record_bytes + length(json) FROM events ORDER BY id LIMIT ?"
        rows = self._index.execute(query, (len(confirmed) + 2,)).fetchall()[:-1]
        unconfirmed = (row for row in rows if row[0] not in confirmed or not confirmation_of(self._folder, row[0]))
        return next(unconfirmed, rows[0] if rows else None)

    def _keep(self, texts: dict[str, str]) -> None:
        texts = {name: text for name, text in texts.items() if name not in self._checked}
        keep_texts(self._folder, texts)
        self._checked |= texts.keys()
        self._text_bytes |= {name: len(text.encode()) for name, text in texts.items()}

    def _remove_unused_texts(self) -> None:
        with self._transaction():
            rows = self._index.execute("SELECT DISTINCT texts FROM events")
            used = {name for (names,) in rows for name in names.split()}
        for name in self._text_bytes.keys() - used:
            _remove(self._folder / TEXTS / name)
            del self._text_bytes[name]
            self._checked.discard(name)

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
        # A record with nothing else left must not be located on another feeder's network.
        mend(self._folder, {} if len(self._by_feeder) > 1 else self._settings)
        self._index = sqlite3.connect(self._folder / INDEX, timeout=_BUSY_S)
        self._resources.callback(self._index.close)
        self._index.executescript(_PRAGMAS)
        query = "SELECT coalesce(max(id), 0), coalesce(sum(record_bytes + length(json)), 0) FROM events"
        newest_id, file_bytes = self._index.execute(query).fetchone()
        self.last_id: int = max((newest_id, *ids_with_history(self._folder)))
        self._file_bytes: int = file_bytes
        names = filter(TEXT_NAME.fullmatch, names_in(self._folder / TEXTS))
        self._text_bytes = {name: (self._folder / TEXTS / name).stat().st_size for name in names}

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._index:
                yield
        except (OSError, sqlite3.Error) as error:
            raise StoreError(getattr(error, "strerror", None) or str(error)) from error


def open_store(folder: Path, settings: Settings | Station) -> Store:
    station = Station.of(settings)
    stored = {each.name: StoredSettings.of(each) for each in station.feeders}
    first = stored[station.names[0]]
    return Store(folder, first.toml, station.unit.storage.max_mb * 1e6, first.network, stored)


def _remove(*paths: Path) -> None:
    with contextlib.suppress(OSError):  # the next start clears what is left
        for path in paths:
            path.unlink(missing_ok=True)
