"""What the status page may see of the unit. It only reads, and any thread may use it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from relay.model.feeder import Feeder
from relay.service.state import UnitState
from relay.service.store.archive import Archive


@dataclass(frozen=True, slots=True)
class View:
    feeder: Feeder
    state: Callable[[], UnitState]
    archive: Archive
    report: Callable[[int], str]  # an event's HTML report, by its id. It takes seconds, and may raise InputError
    station_name: str | None = None  # where the unit has [[feeders]], of which `feeder` is the first
    feeders: Sequence[Feeder] = ()

    @property
    def name(self) -> str:
        return self.station_name or self.feeder.name
