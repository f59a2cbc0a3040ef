"""The store's format: its file names, its tables and its version."""

import sqlite3
from pathlib import Path

from relay.model.errors import InputError

FORMAT_VERSION = 1
INDEX = "events.sqlite"
RECORDS = "records"

SCHEMA = f"""
BEGIN;
CREATE TABLE settings (id INTEGER PRIMARY KEY, toml TEXT NOT NULL UNIQUE);
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    settings_id INTEGER NOT NULL REFERENCES settings,
    record_name TEXT NOT NULL,
    record_bytes INTEGER NOT NULL,
    pending INTEGER NOT NULL,
    json TEXT NOT NULL
);
CREATE INDEX pending_events ON events (id) WHERE pending;
CREATE INDEX record_sizes ON events (record_name, record_bytes);
CREATE TABLE outbox (
    uplink TEXT NOT NULL,
    event_id INTEGER NOT NULL REFERENCES events ON DELETE CASCADE,
    revision INTEGER NOT NULL,
    PRIMARY KEY (event_id, uplink)
) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


def record_paths(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / RECORDS / f"{name}.cfg", folder / RECORDS / f"{name}.dat"


def has_tables(index: sqlite3.Connection, folder: Path) -> bool:
    """Whether the index has been set up. A format that this version does not know is refused."""
    (version,) = index.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        cause = f"the store has format {version}, and this version of faultrelay knows only format {FORMAT_VERSION}"
        raise InputError(str(folder), cause, "Upgrade faultrelay, or give --data another folder.")
    return bool(version)


def unusable(folder: Path, error: Exception) -> InputError:
    if isinstance(error, OSError | sqlite3.OperationalError):
        mend = "Check the folder, its permissions and its disk."
    else:
        mend = f"Restore it from a copy, or move the folder aside: `locate` still reads the files in {RECORDS}/."
    return InputError(str(folder), f"the store cannot be used ({error})", mend)
