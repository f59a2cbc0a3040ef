"""The store's format: its file names, its entries, its tables and its version."""

import sqlite3
from pathlib import Path

import msgspec
from msgspec import Struct

from relay.model.errors import InputError
from relay.service.event import Event

FORMAT_VERSION = 2
INDEX = "events.sqlite"
DAMAGED_INDEX = "events.sqlite.damaged"
RECORDS, ENTRIES, TEXTS, CONFIRMATIONS = FOLDERS = "records", "events", "settings", "confirmations"

SCHEMA = f"""
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    texts TEXT NOT NULL,
    record_name TEXT NOT NULL,
    record_bytes INTEGER NOT NULL,
    pending INTEGER NOT NULL,
    json TEXT NOT NULL
);
CREATE INDEX pending_events ON events (id) WHERE pending;
CREATE INDEX used_texts ON events (texts);
CREATE TABLE outbox (
    uplink TEXT NOT NULL,
    event_id INTEGER NOT NULL REFERENCES events ON DELETE CASCADE,
    revision INTEGER NOT NULL,
    PRIMARY KEY (event_id, uplink)
) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
"""


class Entry(Struct, frozen=True):
    """An event's own file. Its row in the index is a copy."""

    event: Event
    texts: tuple[str, ...]  # the names of its settings, its network and what had been learnt
    record_bytes: int
    owed_to: tuple[str, ...] = ()  # the uplinks that this revision was meant for
    format: int = FORMAT_VERSION


def record_paths(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / RECORDS / f"{name}.cfg", folder / RECORDS / f"{name}.dat"


def entry_path(folder: Path, event_id: int) -> Path:
    return folder / ENTRIES / f"{event_id:06d}.json"


def write_row(index: sqlite3.Connection, entry: Entry) -> None:
    event = entry.event
    text = msgspec.json.encode(event).decode()
    index.execute(
        "INSERT INTO events VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (id)"
        " DO UPDATE SET texts = ?2, record_name = ?3, record_bytes = ?4, pending = ?5, json = ?6",
        (event.id, " ".join(entry.texts), event.record_name, entry.record_bytes, event.pending, text),
    )
    owed = [(uplink, event.id, event.revision) for uplink in entry.owed_to]
    index.executemany("REPLACE INTO outbox VALUES (?, ?, ?)", owed)


def format_of(index: sqlite3.Connection, folder: Path) -> int:
    """0 for an index that has not been set up."""
    return known_format(index.execute("PRAGMA user_version").fetchone()[0], folder)


def known_format(version: int, folder: Path) -> int:
    if version > FORMAT_VERSION:
        cause = f"the store has format {version}, and this version of faultrelay knows formats up to {FORMAT_VERSION}"
        raise InputError(str(folder), cause, "Upgrade faultrelay, or give --data another folder.")
    return version


def is_damage(error: Exception) -> bool:
    """Whether the index's bytes are at fault, and not the disk, a permission or a lock."""
    name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")  # a cell that cannot be decoded has no such name
    return not isinstance(error, OSError) and name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"))


def unusable(folder: Path, error: Exception) -> InputError:
    if is_damage(error):
        mend = "Start `faultrelay run` on this folder anew: it rebuilds the index from the events' own files."
    else:
        mend = "Check the folder, its permissions and its disk."
    return InputError(str(folder), f"the store cannot be used ({error})", mend)
