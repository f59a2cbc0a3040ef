"""Brings a folder to the present format, and its index into step with its files. A power cut here loses nothing."""

import logging
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from msgspec.structs import replace

from relay.service.store.archive import BUSY_S, PAGE, Archive
from relay.service.store.confirmations import confirmation_path
from relay.service.store.durable import PART, names_in, sync, write_files
from relay.service.store.layout import (
    DAMAGED_INDEX,
    ENTRIES,
    FOLDERS,
    FORMAT_VERSION,
    INDEX,
    RECORDS,
    SCHEMA,
    TEXTS,
    entry_path,
    is_damage,
    unusable,
    write_row,
)
from relay.service.store.survey import GONE, Indexed, Survey, is_in_step, read_index, record_files, survey
from relay.service.store.texts import keep_texts

_SENT_AGAIN = 20  # of the events that an index had lost; a year of old faults would swamp the control room
_WRITE_S = 0.5  # for a running unit to index the record that it has just written

log = logging.getLogger(__name__)


def mend(folder: Path, present_texts: Mapping[str, str]) -> None:
    """For the one who holds the folder's lock."""
    _finish_pairs(folder / RECORDS)
    with closing(sqlite3.connect(folder / INDEX, timeout=BUSY_S)) as index:
        if is_in_step(index, folder):
            indexed, found = Indexed(FORMAT_VERSION), Survey({}, [], [], [])
        else:
            indexed = read_index(index, folder)
            found = survey(folder, indexed, tuple(present_texts))
        for name in FOLDERS:
            (folder / name).mkdir(exist_ok=True)
        if found.unfiled:
            sync(folder)
            used = {name for key in found.unfiled for name in found.entries[key].texts}
            keep_texts(
                folder, {name: text for name, text in {**indexed.texts, **present_texts}.items() if name in used}
            )
            write_files({entry_path(folder, key): msgspec.json.encode(found.entries[key]) for key in found.unfiled})
        is_sound = indexed.version == FORMAT_VERSION and not indexed.is_damaged
        if is_sound:
            _fill(index, found, indexed, is_new=False)
    if not is_sound:
        _replace_index(folder, found, indexed)
    _clear(folder, found)
    if indexed.version == 1:
        log.info("The store has been migrated from format 1 to format %d.", FORMAT_VERSION)
    if restored := len(found.entries.keys() - indexed.entries.keys()):
        log.warning("The index lacked %d events. They have been restored from their own files.", restored)


@contextmanager
def readable(folder: Path) -> Iterator[tuple[Archive, str | None]]:
    """An archive of all the events, and what is wrong with the folder's index, if a passing one had to be built."""
    archive = Archive(folder)
    try:
        if _flaw(archive):
            time.sleep(_WRITE_S)
        if not (flaw := _flaw(archive)):
            scratch = None
        else:
            scratch = tempfile.TemporaryDirectory()
            archive = _stand_in(archive, Path(scratch.name))
    except (OSError, sqlite3.Error) as error:
        raise unusable(folder, error) from error
    try:
        yield archive, flaw
    finally:
        if scratch:
            scratch.cleanup()


def _flaw(archive: Archive) -> str | None:
    records = record_files(archive.folder)
    whole = {key for key, files in records.items() if any(len(paths) == 2 for paths in files.values())}
    rows: dict[int, str] = {}
    try:
        page, version = _page_after(archive, 0)
        while page:
            rows.update(page)
            page, _ = _page_after(archive, page[-1][0])
    except sqlite3.Error as error:
        if not (whole and is_damage(error)):
            raise
        return "is damaged"
    names = {key: {paths[0].stem for paths in records[key].values()} for key in whole}
    behind = sum(rows.get(key) not in stems for key, stems in names.items())
    return None if not behind else f"is out of date for {behind} events" if version else "is missing or empty"


def _page_after(archive: Archive, event_id: int) -> tuple[list[tuple[int, str]], int]:
    """Ids and record names, and the index's format. A page at a time, so that the running unit is not kept waiting."""
    query = "SELECT id, record_name FROM events WHERE id > ? AND json_valid(json) ORDER BY id LIMIT ?"
    with archive.connected() as (index, version):
        return index.execute(query, (event_id, PAGE)).fetchall() if version else [], version


def _stand_in(archive: Archive, scratch: Path) -> Archive:
    for name in f"{INDEX}-journal", INDEX:
        if (archive.folder / name).exists():
            shutil.copyfile(archive.folder / name, scratch / name)
    with closing(sqlite3.connect(scratch / INDEX)) as index:
        indexed = read_index(index, archive.folder)
    _replace_index(scratch, survey(archive.folder, indexed), indexed)
    return Archive(archive.folder, scratch, indexed.texts)


def _replace_index(folder: Path, found: Survey, indexed: Indexed) -> None:
    new = folder / (INDEX + PART)
    new.unlink(missing_ok=True)
    with closing(sqlite3.connect(new)) as index:
        index.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {SCHEMA}")
        _fill(index, found, indexed, is_new=True)
    sync(new)
    if indexed.is_damaged:
        shutil.copyfile(folder / INDEX, folder / DAMAGED_INDEX)
    (folder / f"{INDEX}-journal").unlink(missing_ok=True)
    new.replace(folder / INDEX)
    sync(folder)
    sync(folder.absolute().parent)


def _fill(index: sqlite3.Connection, found: Survey, indexed: Indexed, is_new: bool) -> None:
    unowed = {key: replace(entry, owed_to=()) for key, entry in found.entries.items()}
    changed = [key for key, entry in unowed.items() if entry != indexed.entries.get(key)]
    with index:
        index.executemany("DELETE FROM events WHERE id = ?", [(key,) for key in found.gone])
        index.executemany("DELETE FROM outbox WHERE event_id = ?", [(key,) for key in found.gone])
        for key in unowed if is_new else changed:
            write_row(index, unowed[key])
        if is_new:
            index.executemany(
                "REPLACE INTO outbox VALUES (?, ?, ?)", [row for row in indexed.outbox if row[1] in unowed]
            )
        for key in changed[-_SENT_AGAIN:]:
            write_row(index, found.entries[key])


def _finish_pairs(records: Path) -> None:
    """Both halves of a record are synced before the first is given its name, so the second is whole."""
    names = names_in(records)
    for stem in (name.removesuffix(f".cfg{PART}") for name in names if name.endswith(f".cfg{PART}")):
        if f"{stem}.dat" in names and f"{stem}.cfg" not in names and f"{stem}.dat{PART}" not in names:
            (records / f"{stem}.cfg{PART}").replace(records / f"{stem}.cfg")


def _clear(folder: Path, found: Survey) -> None:
    """Only what an interrupted write or removal left behind."""
    folders = (folder / name for name in (RECORDS, ENTRIES, TEXTS))
    parts = [each / name for each in folders for name in names_in(each) if name.endswith(PART)]
    confirmations = [confirmation_path(folder, key) for key in found.gone]
    marks = [entry_path(folder, key).with_suffix(GONE) for key in found.gone]
    for path in (*parts, *found.leftovers, *confirmations, *marks):
        path.unlink(missing_ok=True)
