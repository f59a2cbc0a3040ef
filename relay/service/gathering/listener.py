"""Adds to the latest event on the feeder what comes in from the field: indications, readings and switch states."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from hal.ports import Indications, Reading
from relay.model.feeder import Feeder
from relay.model.settings import Settings
from relay.service.gathering.episode import Episode
from relay.service.gathering.history import IN_FLIGHT_S
from relay.service.gathering.readings import ReadingLog
from relay.service.gathering.switching import SwitchLog
from relay.service.gathering.telecontrol import TelecontrolLog
from relay.service.ledger import Ledger
from relay.service.review.places import tidy

_REMEMBERED = 1000


class Listener:
    def __init__(self, settings: Settings, feeder: Feeder, ledger: Ledger) -> None:
        self.telecontrol = TelecontrolLog(feeder)
        self.switches = SwitchLog(settings, feeder)
        self._readings = ReadingLog()
        self._points = _by_spelling([settings.head.name, *(segment.to for segment in settings.segments)])
        self._switches = _by_spelling(list(self.switches.usual))
        self._ledger, self._patience_s = ledger, settings.events.indications_s
        self._episode: Episode | None = None
        self._is_listening = False
        self._earlier_fault_s: float | None = None
        self._outside_faults_s: deque[float] = deque(maxlen=_REMEMBERED)

    def take_polled(self, time_s: float, indications: Indications) -> None:
        self.telecontrol.add(time_s, indications)
        self.switches.add(time_s, indications.switches_closed)
        self._readings.add_polled(time_s, indications.readings)

    def take_sent(self, time_s: float, readings: Iterable[Reading], closed: Mapping[str, bool | None]) -> list[str]:
        """Gives the names among them that the settings do not know."""
        points = [(self._points.get(each.point) or self._points.get(tidy(each.point)), each) for each in readings]
        self._readings.add_sent(time_s, (Reading(name, each.quantity, each.value) for name, each in points if name))
        switches = {name: self._switches.get(name) or self._switches.get(tidy(name)) for name in closed}
        self.switches.add(time_s, {known: closed[name] for name, known in switches.items() if known})
        strange = [each.point for name, each in points if not name]
        return strange + [name for name, known in switches.items() if not known and closed[name] is not None]

    def note_outside_fault(self, inception_s: float) -> None:
        self.telecontrol.note_outside_fault(inception_s)
        self._outside_faults_s.append(inception_s)

    def follow(self, episode: Episode) -> None:
        """Listen on behalf of this event from now on. What comes after its start says nothing of the one before."""
        if self._episode and self._episode is not episode:
            self.listen(episode.pieces[0].start_s)
            self._earlier_fault_s = self._episode.inception_s
        self._episode, self._is_listening = episode, True

    def listen(self, until_s: float) -> None:
        episode = self._episode
        if not (episode and self._is_listening and self.telecontrol.remembers(episode.inception_s)):
            self._is_listening = False
            return
        inception_s, deadline_s = episode.inception_s, episode.pieces[-1].end_s + self._patience_s
        self._is_listening, end_s = until_s < deadline_s, min(until_s, deadline_s)
        closed, warnings, feeder = self.switches.at(inception_s)
        judged = self.telecontrol.judge(inception_s, end_s, not self._is_listening, self._earlier_fault_s, feeder)
        # A fault on another feeder sags our meters too.
        others_s = [*self._outside_faults_s, self._earlier_fault_s or -math.inf]
        end_s = min([end_s, *(time_s for time_s in others_s if time_s > inception_s)])
        readings = self._readings.judge(inception_s, end_s)
        if readings and any(0 <= inception_s - time_s <= IN_FLIGHT_S for time_s in others_s):
            warning = "The readings are not used: they may be of the fault of a few seconds before."
            judged = replace(judged, warnings=[*judged.warnings, warning])
        else:
            live = [each for each in readings if each.point in feeder.by_name or each.point == feeder.head_name]
            judged = replace(judged, readings=live)
        self._ledger.amend(episode.event_id, telecontrol=judged, switches=closed, switching_warnings=warnings)


def _by_spelling(names: list[str]) -> dict[str, str]:
    """Each name as it is written, and whatever its blanks and the encoding of its accents."""
    return {tidy(name): name for name in names} | {name: name for name in names}
