"""The spontaneous reports, kept so that each master gets all of them, in order, whenever it connects."""

from bisect import bisect_right
from dataclasses import dataclass

from drivers.bounded_queue import BoundedQueue
from hal.ports import EventReport, HealthReport

_REMEMBERED_HOSTS = 64


@dataclass(frozen=True, slots=True)
class Report:
    number: int  # from 1; the end of initialisation is 0
    asdus: tuple[bytes, ...]
    untimed_copies: tuple[bytes, ...]  # for double transmission
    event: tuple[int, int] | None  # its id and revision; None for a change of health


@dataclass(eq=False, slots=True)
class Reader:
    """One started connection's place in the log, as report numbers."""

    host: str
    sent: int
    acknowledged: int


class ReportLog:
    """A master is known by its host. It resumes after the last report that it acknowledged."""

    def __init__(self, length: int, end_of_initialisation: bytes) -> None:
        self.dropped = 0  # reports that no master ever got
        self.latest: EventReport | None = None
        self._length = length
        self._delivered: BoundedQueue[tuple[int, int]] = BoundedQueue(length)
        self._greeting = Report(0, (end_of_initialisation,), (), None)  # each master's first, and never dropped
        self._reports: list[Report] = []
        self._last_number = self._last_delivered = 0
        self._readers: list[Reader] = []
        self._resume_after: dict[str, int] = {}

    def admits(self, event: EventReport) -> bool:
        """Whether it has become the latest. Older news would overwrite newer in the control room, and is not owed."""
        if self.latest is None or event.order > self.latest.order:
            self.latest = event
            return True
        if event.order < self.latest.order:
            self._delivered.put((event.event_id, event.revision))
        return False

    def append(
        self, news: EventReport | HealthReport, asdus: tuple[bytes, ...], untimed_copies: tuple[bytes, ...] = ()
    ) -> None:
        event = (news.event_id, news.revision) if isinstance(news, EventReport) else None
        self._last_number += 1
        self._reports.append(Report(self._last_number, asdus, untimed_copies, event))
        if len(self._reports) > self._length:
            self._drop_one()

    def open_reader(self, host: str) -> Reader:
        # A host that is still reading has a second master, or has reconnected before we saw the old connection die.
        places = [reader.acknowledged for reader in self._readers if reader.host == host]
        if host in self._resume_after:
            places.append(self._resume_after.pop(host))
        start = min(places, default=-1)
        self._readers.append(Reader(host, start, start))
        return self._readers[-1]

    def close_reader(self, reader: Reader) -> None:
        self._readers.remove(reader)
        earlier = self._resume_after.pop(reader.host, reader.acknowledged)
        self._resume_after[reader.host] = min(earlier, reader.acknowledged)
        if len(self._resume_after) > _REMEMBERED_HOSTS:
            del self._resume_after[next(iter(self._resume_after))]

    def take_next(self, reader: Reader) -> Report | None:
        if reader.sent < 0:
            reader.sent = 0
            return self._greeting
        index = bisect_right(self._reports, reader.sent, key=lambda report: report.number)
        if index == len(self._reports):
            return None
        reader.sent = self._reports[index].number
        return self._reports[index]

    def acknowledge(self, reader: Reader, report: Report) -> None:
        """An event is delivered once any master has it."""
        reader.acknowledged = report.number
        if report.event and report.number > self._last_delivered:
            self._delivered.put(report.event)
        self._last_delivered = max(self._last_delivered, report.number)

    def take_delivered(self) -> list[tuple[int, int]]:
        return self._delivered.take_all()

    def _drop_one(self) -> None:
        """The oldest, but a flapping alarm never pushes out an event that is still to be delivered."""
        index = 0
        if self._reports[0].number > self._last_delivered:
            changes = [at for at, report in enumerate(self._reports) if report.event is None]
            index = changes[0] if len(changes) > 1 else next(at for at in (0, 1) if self._reports[at].event)
            self.dropped += 1
        del self._reports[index]
