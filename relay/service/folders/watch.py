"""Waits until each new record in the folders is whole, and reads it once."""

import logging
import math
from collections import Counter, deque
from collections.abc import Mapping
from datetime import datetime, time
from pathlib import Path

from hal.ports import Clock, DeviceStatus
from relay.formats.files import is_list, read_recording
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.recording import Recording
from relay.model.settings.station import Station, WatchTable
from relay.service.folders.listing import Found, records_under
from relay.service.folders.reading import Arrival, bay_files
from relay.service.folders.taken import Taken, content_digest, digest_of
from relay.service.health.alarms import Trouble

_LOOK_S = 1.0
_LOOKING_SHARE = 0.05  # of the time, at most, so that a large or distant folder is listed less often
_STUCK_S = 120.0
_ALARM_S = 86_400.0  # the file may not be the user's to remove
_MOST_ALARMS = 5

log = logging.getLogger(__name__)


class FolderWatch:
    """`read` may block, and belongs to one thread. Any other may ask for the status and the troubles."""

    def __init__(self, station: Station, feeders: Mapping[str, Feeder], clock: Clock, data: Path) -> None:
        self.taken = Taken(data)
        self._station, self._feeders, self._clock, self._data = station, feeders, clock, data
        self._table = table = station.watch or WatchTable()
        self._since_ns = datetime.combine(table.since, time()).timestamp() * 1e9 if table.since else -math.inf
        self._first_seen_s: dict[Found, float] = {}
        self._queue: deque[Found] = deque()
        self._done: set[Found] = set()
        self._unfinished: set[Found] = set()  # they looked cut short, and get one more try
        self._handed: set[str] = set()
        self._bad: dict[Found, tuple[float, str]] = {}
        self._problems: list[str] = []
        self._look_s, self._busy_since_s = -math.inf, math.inf
        self._counters = Counter(dict.fromkeys(("files_taken", "copies", "bad_files"), 0))

    def read(self, _timeout_s: float = 0.0) -> Arrival | None:
        """The next file that is whole. Whoever takes it adds its digests to `taken`, once it is safely stored."""
        self._busy_since_s = now_s = self._clock.monotonic_s()
        try:
            if not self._queue and now_s >= self._look_s:
                self._look(now_s)
            while self._queue:
                self._busy_since_s = self._clock.monotonic_s()
                if arrival := self._open(self._queue.popleft(), now_s):
                    return arrival
            return None
        finally:
            self._busy_since_s = math.inf

    def status(self) -> DeviceStatus:
        is_stuck = self._clock.monotonic_s() - self._busy_since_s > _STUCK_S
        problems = ["a folder does not answer"] if is_stuck else self._problems[:_MOST_ALARMS]
        detail = "; ".join(problems) or f"watching {', '.join(self._station.folders)}"
        return DeviceStatus("folders", not problems, detail.encode(errors="replace").decode(), dict(self._counters))

    def troubles(self) -> dict[str, Trouble]:
        since_s = self._clock.monotonic_s() - _ALARM_S
        bad = [(found, text) for found, (time_s, text) in self._bad.items() if time_s > since_s]
        troubles = {f"file {found.path}": Trouble(text) for found, text in bad[:_MOST_ALARMS]}
        if len(bad) > _MOST_ALARMS:
            troubles["files"] = Trouble(f"{len(bad) - _MOST_ALARMS} more files cannot be used: the log names them.")
        return troubles

    def close(self) -> None:
        """It holds nothing open."""

    def _look(self, now_s: float) -> None:
        listed, self._problems = records_under(self._station.folders, self._data)
        listed = [found for found in listed if found.changed_ns >= self._since_ns]
        self._first_seen_s = {found: self._first_seen_s.get(found, now_s) for found in listed}
        self._done &= self._first_seen_s.keys()
        self._unfinished &= self._first_seen_s.keys()
        self._bad = {found: alarm for found, alarm in self._bad.items() if found in self._first_seen_s}
        for found, seen_s in self._first_seen_s.items():
            wait_s = self._table.patience_s if found in self._unfinished else self._table.settle_s
            if found not in self._done and now_s - seen_s >= wait_s:
                self._queue.append(found)
        self._look_s = now_s + max(_LOOK_S, (self._clock.monotonic_s() - now_s) / _LOOKING_SHARE)

    def _open(self, found: Found, now_s: float) -> Arrival | None:
        mark, is_last_try = digest_of(str(found.path), *found[1:]), found in self._unfinished
        self._done.add(found)
        if mark in self.taken or is_list(found.path):
            return None
        try:
            recording = read_recording(found.path)
            if is_last_try or not _may_be_unfinished(recording):
                return self._arrival(found, mark, recording)
        except Exception as error:  # noqa: BLE001  `_refuse` logs it
            if is_last_try:
                self._refuse(found, error, now_s)
                return None
        self._done.remove(found)
        self._unfinished.add(found)
        return None

    def _arrival(self, found: Found, mark: str, recording: Recording) -> Arrival:
        content, name = content_digest(recording), found.path.name
        if content in self.taken or content in self._handed:
            self._counters["copies"] += 1
            return Arrival(name, (mark,) * (content in self.taken), [])
        try:
            bays = bay_files(recording, found.path, found.changed_ns / 1e9, self._station, self._feeders)
        except InputError as error:  # it is whole, so waiting would not mend it
            self._refuse(found, error, self._clock.monotonic_s())
            return Arrival(name, (), [])
        self._handed.add(content)
        self._counters["files_taken"] += 1
        return Arrival(name, (mark, content), bays)

    def _refuse(self, found: Found, error: Exception, now_s: float) -> None:
        if isinstance(error, InputError):
            cause = " ".join(f"{error.cause}. {error.mend}".split())
        else:
            log.error("Reading a file failed", exc_info=error)
            cause = f"reading it failed ({type(error).__name__})."
        text = f"{found.path} cannot be used: {cause}".encode(errors="replace").decode()
        if len(self._bad) >= _MOST_ALARMS:
            log.warning("%s", text)
        self._bad = self._bad | {found: (now_s, text)}  # a new one, since another thread reads it
        self._counters["bad_files"] += 1


def _may_be_unfinished(recording: Recording) -> bool:
    """A reader warns where a file holds other than its header announces."""
    return bool(recording.warnings)
