"""Writes that a power cut leaves either whole or undone."""

import os
from collections.abc import Mapping
from pathlib import Path

PART = ".part"


def write_files(contents: Mapping[Path, bytes]) -> None:
    """The files appear in the given order. All are written before any is synced, which a slow card does far faster."""
    parts = {path: path.with_name(path.name + PART) for path in contents}
    try:
        for path, part in parts.items():
            part.write_bytes(contents[path])
        for part in parts.values():
            sync(part)
        for path, part in parts.items():
            part.replace(path)
    finally:
        for part in parts.values():
            part.unlink(missing_ok=True)
    for folder in dict.fromkeys(path.parent for path in contents):
        sync(folder)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 - a Path for each name takes ten times as long
    except FileNotFoundError:
        return []
