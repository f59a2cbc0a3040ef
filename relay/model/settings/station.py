"""A unit with all its feeders. Each feeder has whole settings of its own, as if it were alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated

from msgspec import Meta

from relay.model.errors import InputError
from relay.model.settings import Settings
from relay.model.settings.devices import OF_FEEDER
from relay.model.settings.table import Table
from relay.model.settings.unit import Seconds

MOST_FEEDERS = 32

Folders = Annotated[tuple[Annotated[str, Meta(pattern=r"^[^\x00]{1,1000}\Z")], ...], Meta(max_length=64)]


class WatchTable(Table, frozen=True):
    """The folders into which other relays drop their records."""

    folders: Folders = ()
    settle_s: Seconds = 3.0  # a file is read once it has not changed for this long
    patience_s: Seconds = 60.0  # for the rest of a file that is cut short, and for the other feeders' files
    since: date | None = None  # files that were last changed before this day are left alone


@dataclass(frozen=True, slots=True)
class Station:
    unit: Settings  # for the tables that the feeders share: its name, its converter, its store and its links
    feeders: tuple[Settings, ...]
    names_feeders: bool = False  # it was written with [[feeders]], so each event and result says whose it is
    watch: WatchTable | None = None
    own_folders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by feeder

    @classmethod
    def of(cls, settings: "Settings | Station") -> "Station":
        return settings if isinstance(settings, Station) else cls(settings, (settings,))

    @property
    def names(self) -> list[str]:
        return [settings.name for settings in self.feeders]

    @property
    def folders(self) -> list[str]:
        shared = self.watch.folders if self.watch else ()
        return list(dict.fromkeys([*shared, *(one for own in self.own_folders.values() for one in own)]))

    def label(self, settings: Settings) -> str | None:
        """What an event of this feeder calls it."""
        return settings.name if self.names_feeders else None

    def feeder(self, name: str | None, source: str) -> Settings:
        """The name may be left out where there is no choice."""
        fitting = [each for each in self.feeders if name is None or plain_name(each.name) == plain_name(name)]
        if len(fitting) == 1:
            return fitting[0]
        cause = f'there is no feeder "{name}"' if name is not None else f"it describes {len(fitting)} feeders"
        raise InputError(source, cause, f"Choose one with --feeder: {', '.join(self.names)}.")


def own_input(role: str, feeder: int) -> str:
    """What the station's converter calls an input of one feeder. Those count from 0 here, and from 1 in the name."""
    return f"{role}{OF_FEEDER}{feeder + 1}"


def role_for(name: str, feeder: int) -> str | None:
    """What an input of the station's converter is to this feeder; None if it is another's."""
    role = name.partition(OF_FEEDER)[0]
    return role if name in (role, own_input(role, feeder)) else None


def plain_name(name: str) -> str:
    return " ".join(name.casefold().split())
