"""Lists the records under the watched folders. It only reads."""

import os
import stat
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from relay.formats.files import RECORD_SUFFIXES

MOST_FILES = 200_000
DEEPEST = 8  # folders within folders

_PAIR = (".cfg", ".dat")


class Found(NamedTuple):
    """One record. Any change to one of its files makes it another."""

    path: Path
    sizes: tuple[int, ...]
    changed_ns: int


def records_under(folders: Iterable[str], leave_out: Path) -> tuple[list[Found], list[str]]:
    """The records, oldest first, and what could not be listed."""
    files: dict[str, dict[str, os.stat_result]] = defaultdict(dict)
    problems: list[str] = []
    for folder in folders:
        for path, status in _walk(folder, os.path.realpath(leave_out), DEEPEST, problems):
            if len(files) >= MOST_FILES:
                problems.append(f"{folder} holds more than {MOST_FILES:,} records: move the old ones away")
                break
            head, name = os.path.split(path)
            is_half = name.lower().endswith(_PAIR)
            files[f"{head}/{name[:-4].casefold()}" if is_half else path][path] = status
    return sorted(map(_found, files.values()), key=lambda each: (each.changed_ns, each.path)), problems


def _found(files: dict[str, os.stat_result]) -> Found:
    paths = sorted(files, key=lambda path: (path[-4:].lower(), path))  # the header first
    sizes = tuple(files[path].st_size for path in paths)
    return Found(Path(paths[0]), sizes, max(status.st_mtime_ns for status in files.values()))


def _walk(folder: str, leave_out: str, depth: int, problems: list[str]) -> Iterator[tuple[str, os.stat_result]]:
    if os.path.realpath(folder) == leave_out:
        return
    try:
        with os.scandir(folder) as listed:
            entries = [entry for entry in listed if not entry.name.startswith((".", "~"))]  # a copy on its way
    except OSError as error:
        problems.append(f"{folder} cannot be read ({error.strerror})")
        return
    for entry in entries:
        try:
            if entry.is_dir(follow_symlinks=False):
                yield from _walk(entry.path, leave_out, depth - 1, problems) if depth else ()
            elif entry.name.lower().endswith((*RECORD_SUFFIXES, ".dat")) and stat.S_ISREG(entry.stat().st_mode):
                yield entry.path, entry.stat()
        except OSError:
            continue  # it has gone since it was listed
