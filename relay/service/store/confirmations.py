"""What the crews found. It lies apart from the index, a file for each event, so it can change at any time."""

import contextlib
import fcntl
import os
import re
from pathlib import Path

import msgspec

from relay.model.errors import InputError
from relay.service.event import Confirmation
from relay.service.store.durable import names_in, write_files
from relay.service.store.layout import CONFIRMATIONS

History = list[Confirmation | None]  # oldest first; None is a withdrawal

_KEPT = 100  # of one event's corrections
_NAME = re.compile(r"[0-9]{6,18}\.json")


def confirmation_path(folder: Path, event_id: int) -> Path:
    return folder / CONFIRMATIONS / f"{event_id:06d}.json"


def ids_with_history(folder: Path) -> set[int]:
    return {int(name.removesuffix(".json")) for name in names_in(folder / CONFIRMATIONS) if _NAME.fullmatch(name)}


def confirmation_of(folder: Path, event_id: int) -> Confirmation | None:
    return next(reversed(history_of(folder, event_id)), None)


def history_of(folder: Path, event_id: int) -> History:
    """A damaged file counts as none: it must not hide the event."""
    try:
        return msgspec.json.decode(confirmation_path(folder, event_id).read_bytes(), type=History)
    except (FileNotFoundError, msgspec.DecodeError, UnicodeError):
        return []


def add_to_history(folder: Path, event_id: int, confirmation: Confirmation | None) -> None:
    path = confirmation_path(folder, event_id)
    try:
        path.parent.mkdir(exist_ok=True)
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            write_files({path: msgspec.json.encode([*history_of(folder, event_id), confirmation][-_KEPT:])})
            _hand_over(folder, path.parent, path)
        finally:
            os.close(descriptor)
    except OSError as error:
        mend = "Run the command as the user that owns the folder, and see that its disk has room."
        raise InputError(str(folder), f"the confirmation cannot be stored ({error.strerror})", mend) from None


def _hand_over(folder: Path, *paths: Path) -> None:
    """What root wrote, the unit's own user must be able to read and remove."""
    owner = folder.stat()
    for path in paths:
        with contextlib.suppress(PermissionError):
            os.chown(path, owner.st_uid, owner.st_gid)
