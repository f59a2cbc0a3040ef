"""The unit's side of the watched folders: a file counts as taken only once its event is on the disk."""

from collections import deque

from relay.service.folders.filing import Filer
from relay.service.folders.reading import Arrival
from relay.service.folders.watch import FolderWatch
from relay.service.health.alarms import Trouble
from relay.service.ledger import Ledger


class Intake:
    def __init__(self, watch: FolderWatch, filer: Filer, ledger: Ledger) -> None:
        self.watch, self.filer = watch, filer
        self.waiting: deque[Arrival] = deque()
        self._ledger = ledger
        self._filed: list[Arrival] = []

    def work(self, now_s: float) -> None:
        """One file, if all before it is saved. Raises StoreError or InputError where the store fails."""
        if not self._ledger.is_saved:
            return
        self.note_saved()
        if self.waiting:
            self._filed += self.filer.take(self.waiting[0], now_s)
            self.waiting.popleft()
        else:
            self._filed += self.filer.release(now_s)

    def troubles(self) -> dict[str, Trouble]:
        failed = {"filing": Trouble(f"{self.filer.failed} could not be made an event.")} if self.filer.failed else {}
        return self.watch.troubles() | failed

    def note_saved(self) -> None:
        self.watch.taken.add(digest for arrival in self._filed for digest in arrival.digests)
        self._filed.clear()
