"""Finds the channels that the settings name, and the breaker's contact."""

import json
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from relay.formats.channels.contacts import contact_sense
from relay.formats.channels.sets import find_sets
from relay.formats.spelling import suggest
from relay.model.arrays import Flags
from relay.model.errors import InputError
from relay.model.recording import AnalogChannel, DigitalChannel, Recording
from relay.model.settings.channels import ChannelMap

Channel = AnalogChannel | DigitalChannel

MOST_LISTED = 24


@dataclass(frozen=True, slots=True)
class Wishes:
    recording: Recording
    channels: ChannelMap
    table: str  # what the settings call `channels`

    def named(self, roles: Iterable[str]) -> dict[str, int]:
        """The index of the channel for each of these roles that has one."""
        analog = self.recording.analog
        wishes = msgspec.to_builtins(self.channels)
        named = {role: self._index(role, wishes[role], analog) for role in roles if wishes[role] is not None}
        for role, index in named.items():
            if (first := next(other for other in named if named[other] == index)) != role:
                cause = f'[{self.table}] gives the channel "{analog[index].name}" to both {first} and {role}'
                raise InputError(self.recording.source, cause, "Name a different channel for each.")
        return named

    def breaker_closed(self) -> Flags | None:
        """The contact that the settings name, or the only one that a record of one circuit can mean."""
        contacts = [*self.recording.digital, *self._two_valued_columns()]
        if self.channels.breaker is not None:
            contact = contacts[self._index("breaker", self.channels.breaker, contacts)]
            return ~contact.states if contact_sense(contact.name) is False else contact.states.copy()
        for sense in (True, False):
            fitting = [contact for contact in contacts if contact_sense(contact.name) is sense]
            if len(fitting) == 1 and len(find_sets(self.recording.analog, "current")) <= 1:
                closed: Flags = fitting[0].states == sense
                return closed
            if fitting:
                break
        return None

    def _two_valued_columns(self) -> list[DigitalChannel]:
        """A CSV has no digital channels, only columns of 0 and 1."""
        columns = [channel for channel in self.recording.analog if not channel.unit]
        return [
            DigitalChannel(one.number, one.name, one.values == 1)
            for one in columns
            if np.isin(one.values, (0, 1)).all()
        ]

    def _index(self, role: str, wish: str | int, channels: Sequence[Channel]) -> int:
        source, place = self.recording.source, f"[{self.table}] {role}"
        for spelling in (str.strip, _loosely) if isinstance(wish, str) else ():
            matches = [at for at, channel in enumerate(channels) if spelling(channel.name) == spelling(str(wish))]
            if len(matches) > 1:
                mend = f"Give its number instead: {' or '.join(str(channels[at].number) for at in matches)}."
                raise InputError(source, f"several channels are named {quoted(wish)}", mend, place)
            if matches:
                return matches[0]
        for index, channel in enumerate(channels):
            if str(channel.number) == str(wish):
                return index
        cause = f"the record has no {'digital ' * (role == 'breaker')}channel {quoted(wish)}"
        choice = f"It has {listed(channels)}." if channels else "Remove that line."
        mend = f"{suggest(str(wish), (channel.name for channel in channels))} {choice}".lstrip()
        raise InputError(source, cause, mend, place)


def _loosely(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(key: str | int) -> str:
    return json.dumps(key, ensure_ascii=False)


def listed(channels: Sequence[Channel]) -> str:
    listed = ", ".join(f"{channel.number} {quoted(channel.name)}" for channel in channels[:MOST_LISTED]) or "none"
    return f"{listed} and more, which `faultrelay inspect` lists" if len(channels) > MOST_LISTED else listed
