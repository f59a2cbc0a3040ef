"""Finds every event that a folder holds, whatever has become of its index. It only reads.

An event is taken from its own file, or else from the index, or else from its record alone. Migrating format 1,
finishing an interrupted write and mending a lost, old or damaged index are all this one job.
"""

import contextlib
import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

import msgspec
from msgspec.structs import replace

from relay.model.errors import InputError
from relay.service.event import Event
from relay.service.store.durable import names_in
from relay.service.store.layout import (
    ENTRIES,
    FORMAT_VERSION,
    RECORDS,
    Entry,
    entry_path,
    format_of,
    is_damage,
    known_format,
    record_paths,
)
from relay.service.store.settings_text import StoredSettings
from relay.service.store.texts import settings_texts

GONE = ".gone"  # an entry's suffix while retention removes its event

_RECORD_FILE = re.compile(r"([0-9]{6,18})-([0-9]{1,9})\.(cfg|dat)")
_ENTRY_FILE = re.compile(r"([0-9]{6,18})(\.json|\.gone)")
_UNREADABLE = (sqlite3.Error, msgspec.DecodeError, UnicodeError, TypeError, AttributeError)


@dataclass(slots=True)
class Indexed:
    """What can still be read of an index."""

    version: int = 0
    is_damaged: bool = False
    entries: dict[int, Entry] = field(default_factory=dict)
    outbox: list[tuple[str, int, int]] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)  # format 1 kept the settings in the index


@dataclass(slots=True)
class Survey:
    entries: dict[int, Entry]  # by id, oldest first
    unfiled: list[int]  # those whose own file is missing or out of date
    gone: list[int]  # those that retention had begun to remove
    leftovers: list[Path]  # records that another of the same event has replaced


def is_in_step(index: sqlite3.Connection, folder: Path) -> bool:
    """Whether the index is sound and says just what the files say, so that a survey would find nothing to mend.

    That is so at nearly every start, and to find it out takes the memory of one event, not of them all.
    """
    halves = sum(1 for name in names_in(folder / RECORDS) if _RECORD_FILE.fullmatch(name))
    files = sum(1 for name in names_in(folder / ENTRIES) if _ENTRY_FILE.fullmatch(name))
    rows = 0
    with contextlib.suppress(*_UNREADABLE, FileNotFoundError):  # `read_index` tells damage from a failing disk
        if format_of(index, folder) != FORMAT_VERSION or not _is_sound(index):
            return False
        index.execute("SELECT uplink, event_id, revision FROM outbox").fetchall()
        for key, text, used, record_bytes in index.execute("SELECT id, json, texts, record_bytes FROM events"):
            filed = msgspec.json.decode(entry_path(folder, key).read_bytes(), type=Entry)
            event = msgspec.json.decode(text, type=Event)
            if filed != Entry(event, tuple(used.split()), record_bytes, filed.owed_to) or not used or event.id != key:
                return False
            if not all(map(Path.exists, record_paths(folder, event.record_name))):
                return False
            rows += 1
        return files == rows and halves == 2 * rows
    return False


def read_index(index: sqlite3.Connection, folder: Path) -> Indexed:
    """Row by row, so that one bad page costs only the rows on it."""
    found = Indexed()

    @contextlib.contextmanager
    def salvaging() -> Iterator[None]:
        try:
            yield
        except _UNREADABLE as error:
            if not is_damage(error):
                raise
            found.is_damaged = True

    with salvaging():
        found.version = format_of(index, folder)
    if not found.version:
        return found
    ids = set(record_files(folder))
    parts: dict[object, tuple[str, ...]] = {}
    with salvaging():
        found.is_damaged = not _is_sound(index)
    with salvaging():
        ids.update(key for (key,) in index.execute("SELECT id FROM events"))
    with salvaging():
        found.outbox.extend(index.execute("SELECT uplink, event_id, revision FROM outbox"))
    with salvaging():
        for key, toml in index.execute("SELECT id, toml FROM settings") if found.version == 1 else ():
            found.texts |= (texts := settings_texts(StoredSettings(toml)))
            parts[key] = tuple(texts)
    query = f"SELECT json, {'settings_id' if found.version == 1 else 'texts'}, record_bytes FROM events WHERE id = ?"
    for key in sorted(ids):
        with salvaging():
            for text, used, record_bytes in index.execute(query, (key,)).fetchall():
                names = parts.get(used, ()) if found.version == 1 else tuple(used.split())
                found.entries[key] = Entry(msgspec.json.decode(text, type=Event), names, record_bytes)
    return found


def survey(folder: Path, indexed: Indexed, present_texts: tuple[str, ...] = ()) -> Survey:
    """An event whose settings are lost is given `present_texts`."""
    filed, gone = _filed_entries(folder)
    records = record_files(folder)
    found = Survey({}, [], gone, [])
    for key in sorted(filed.keys() | indexed.entries.keys() | records.keys()):
        files = records.get(key, {})
        known = [each for each in (filed.get(key), indexed.entries.get(key)) if each]
        entry = None if key in gone else _with_record(folder, key, known, files)
        if entry:
            if not entry.texts and present_texts:
                entry = replace(entry, texts=present_texts, event=replace(entry.event, recovered=True))
            found.entries[key] = entry
            if entry != filed.get(key):
                found.unfiled.append(key)
        if key in gone or (entry and len(files.get(entry.event.captures, ())) == 2):
            kept = entry.event.captures if entry else None
            found.leftovers += [path for captures, paths in files.items() if captures != kept for path in paths]
    return found


def record_files(folder: Path) -> dict[int, dict[int, list[Path]]]:
    """By event, and then by the count of captures."""
    files: dict[int, dict[int, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for match in filter(None, map(_RECORD_FILE.fullmatch, names_in(folder / RECORDS))):
        files[int(match[1])][int(match[2])].append(folder / RECORDS / match[0])
    return files


def _is_sound(index: sqlite3.Connection) -> bool:
    return bool(index.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",))


def _filed_entries(folder: Path) -> tuple[dict[int, Entry], list[int]]:
    entries, gone = {}, []
    for match in filter(None, map(_ENTRY_FILE.fullmatch, names_in(folder / ENTRIES))):
        if match[2] == GONE:
            gone.append(int(match[1]))
            continue
        with contextlib.suppress(msgspec.DecodeError, UnicodeError, FileNotFoundError):
            entry = msgspec.json.decode((folder / ENTRIES / match[0]).read_bytes(), type=Entry)
            known_format(entry.format, folder)
            if entry.event.id == int(match[1]):
                entries[entry.event.id] = entry
    return entries, gone


def _with_record(folder: Path, key: int, known: list[Entry], files: dict[int, list[Path]]) -> Entry | None:
    """The latest of the known entries. It takes the longest whole record that is there, whichever it names."""
    entry = max(known, key=lambda each: each.event.revision, default=None)
    whole = [captures for captures, paths in files.items() if len(paths) == 2]
    if not whole or (entry and entry.event.captures == max(whole)):
        return entry
    event = replace(entry.event if entry else Event(id=key, time_utc_s=0.0), captures=max(whole), pending=True)
    record_bytes = sum(path.stat().st_size for path in files[event.captures])
    if entry:
        return replace(entry, event=event, record_bytes=record_bytes)
    return Entry(_from_record(folder, event), (), record_bytes)


def _from_record(folder: Path, event: Event) -> Event:
    from relay.formats.comtrade_reader import read_comtrade  # NumPy, which listing does without

    cfg, dat = record_paths(folder, event.record_name)
    try:
        recording = read_comtrade(cfg.read_bytes(), dat.read_bytes(), cfg.name, dat.name)
    except InputError:
        recording = None
    if recording is None or recording.start is None:
        return replace(event, time_utc_s=cfg.stat().st_mtime)
    start = recording.start if recording.start.tzinfo else recording.start.replace(tzinfo=UTC)
    is_impulse = any(channel.name == "faulted" for channel in recording.analog)
    time_utc_s = start.timestamp() + (recording.trigger_s or 0.0)
    return replace(event, time_utc_s=time_utc_s, test="impulse" if is_impulse else None)
