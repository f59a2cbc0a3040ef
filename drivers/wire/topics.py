"""The MQTT topics of one unit."""

import unicodedata
from dataclasses import dataclass
from urllib.parse import unquote


@dataclass(frozen=True, slots=True)
class Topics:
    prefix: str
    unit: str

    @property
    def root(self) -> str:
        return f"{self.prefix}/{topic_level(self.unit)}"

    @property
    def events(self) -> str:
        return f"{self.root}/events"

    @property
    def health(self) -> str:
        return f"{self.root}/health"

    @property
    def phasors(self) -> str:
        return f"{self.root}/phasors"

    @property
    def readings(self) -> str:
        return f"{self.root}/readings"

    @property
    def switches(self) -> str:
        """A filter: the last level is the switch's name."""
        return f"{self.root}/switches/+"

    def switch_of(self, topic: str) -> str | None:
        stem, _, level = topic.rpartition("/")
        return unquote(level) if f"{stem}/+" == self.switches else None


def topic_level(name: str) -> str:
    """Letters and digits of any script stay; the rest is percent-encoded, so that two names never share a level."""
    return "".join(
        character
        if character.isalnum() or character in "-_."
        else "".join(f"%{byte:02X}" for byte in character.encode())
        for character in unicodedata.normalize("NFC", name)
    )
