"""Draws the status page's reports in a process of their own, which starts when the first is asked for."""

import threading
from concurrent.futures import ThreadPoolExecutor

from relay.model.errors import InputError
from relay.service.analyst import serve_reports
from relay.service.processes.channel import wait
from relay.service.processes.worker import Worker
from relay.service.store.archive import Archive, Dossier

_KEPT = 4
_PATIENCE_S = 120.0
_QUEUE_S = 20.0


class Reports:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._worker = Worker("report", serve_reports, ThreadPoolExecutor(1, "report-launcher"))
        self._turn = threading.Lock()
        self._drawn: dict[tuple[int, int], str] = {}

    def report(self, event_id: int) -> str:
        """Any thread may ask. Reports are drawn one at a time."""
        source = f"event {event_id}"
        if not self._turn.acquire(timeout=_QUEUE_S):
            raise InputError(source, "other reports are being drawn", "Try again in a moment.")
        try:
            dossier = self._archive.dossier(event_id)
            key = (event_id, dossier.event.revision)
            if key not in self._drawn:
                self._drawn[key] = self._draw(dossier, source)
                if len(self._drawn) > _KEPT:
                    del self._drawn[next(iter(self._drawn))]
            return self._drawn[key]
        finally:
            self._turn.release()

    def close(self) -> None:
        if self._turn.acquire(blocking=False):  # otherwise its process ends with ours
            self._worker.close()

    def _draw(self, dossier: Dossier, source: str) -> str:
        worker = self._worker
        worker.receive()  # notices a process that has ended since the last report
        worker.keep_running(_PATIENCE_S)
        worker.ask(dossier, _PATIENCE_S)
        while worker.channel:
            wait([worker.channel], 1.0)
            for answer in worker.receive():
                worker.expect(None)
                if isinstance(answer, InputError):
                    raise answer
                return str(answer)
        raise InputError(source, "its report could not be drawn", "Try again, or download the record.")
