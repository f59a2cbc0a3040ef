"""Remembers which files have been taken, for longer than the store keeps their events."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from relay.model.recording import Recording
from relay.service.store.layout import unusable
from relay.service.store.store import StoreError

TAKEN = "taken.txt"


class Taken:
    """One digest to a line. A line that a power cut has torn matches nothing, and its file is looked at again."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / TAKEN
        try:
            self._digests = set(self._path.read_text("ascii", "replace").split()) if self._path.exists() else set()
        except OSError as error:
            raise unusable(folder, error) from error

    def __contains__(self, digest: str) -> bool:
        return digest in self._digests

    def add(self, digests: Iterable[str]) -> None:
        if new := [digest for digest in digests if digest not in self._digests]:
            try:
                with self._path.open("a", encoding="ascii") as file:
                    file.write("".join(f"\n{digest}" for digest in new))
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise StoreError(error.strerror or str(error)) from error
            self._digests.update(new)


def digest_of(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else ascii(part).encode())
    return digest.hexdigest()[:32]


def content_digest(recording: Recording) -> str:
    """Of its date and its samples, which no renaming, zipping or change of line ends alters."""
    return digest_of(str(recording.start), *(channel.values.tobytes() for channel in recording.analog))
