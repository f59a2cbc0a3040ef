"""Reads through the store's index, a little at a time, so that damage is found before someone needs the event."""

from relay.model.errors import InputError
from relay.service.health.alarms import Trouble
from relay.service.store.archive import Archive
from relay.service.store.layout import DAMAGED_INDEX

_PAUSE_S = 10.0
_EVENTS = 100  # at a time


class IndexPatrol:
    def __init__(self, archive: Archive) -> None:
        self.trouble: Trouble | None = None
        self._archive = archive
        self._last_id, self._due_s = 0, -float("inf")

    def walk(self, now_s: float) -> None:
        if now_s < self._due_s:
            return
        self._due_s = now_s + _PAUSE_S
        try:
            events = self._archive.select("id > ? ORDER BY id LIMIT ?", self._last_id, _EVENTS)
            was_rebuilt = (self._archive.folder / DAMAGED_INDEX).exists()
        except (InputError, OSError):
            self.trouble = Trouble("The store's index cannot be read. Restart the unit, which rebuilds a damaged one.")
            return
        self._last_id = events[-1].id if len(events) == _EVENTS else 0
        text = f"The store's index was damaged, and has been rebuilt. Check the disk, and then delete {DAMAGED_INDEX}."
        self.trouble = Trouble(text) if was_rebuilt else None
