"""What many events share: the network, the other settings, and what has been learnt. Each is named by its digest."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

from relay.model.errors import InputError
from relay.service.store.durable import write_files
from relay.service.store.layout import TEXTS
from relay.service.store.settings_text import StoredSettings

NETWORK, SETTINGS, LEARNT = "network-", "settings-", "learnt-"
TEXT_NAME = re.compile(r"(network|settings|learnt)-[0-9a-f]{20}")


def name_of(kind: str, text: str) -> str:
    return kind + hashlib.sha256(text.encode()).hexdigest()[:20]


def settings_texts(stored: StoredSettings) -> dict[str, str]:
    """By name. The network stands apart, so that a change to another setting does not copy it."""
    network = {name_of(NETWORK, stored.network): stored.network} if stored.network else {}
    return {name_of(SETTINGS, stored.toml): stored.toml} | network


def keep_texts(folder: Path, texts: Mapping[str, str]) -> None:
    """Write those that are not there yet, or are not whole."""
    contents = {folder / TEXTS / name: text.encode() for name, text in texts.items()}
    write_files({path: text for path, text in contents.items() if not path.exists() or path.read_bytes() != text})


def read_text(folder: Path, name: str) -> str:
    path, mend = folder / TEXTS / name, "Restore it from a copy of the folder."
    try:
        text = path.read_bytes().decode(errors="replace") if TEXT_NAME.fullmatch(name) else ""
    except OSError as error:
        raise InputError(str(path), f"an event's settings cannot be read ({error.strerror})", mend) from None
    if name != name_of(name.partition("-")[0] + "-", text):
        raise InputError(str(path), "an event's settings have been changed or damaged", mend)
    return text
