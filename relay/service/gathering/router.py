"""Takes each capture, pulse and verdict to the feeder that it belongs to."""

from collections.abc import Mapping, Sequence

from hal import ports
from hal.board import Board
from relay.model.feeder import Feeder
from relay.model.settings.station import Station
from relay.service.event import Event, without_answer
from relay.service.gathering.busbar import Busbar
from relay.service.gathering.feet import pair_feet
from relay.service.gathering.gatherer import Gatherer
from relay.service.ledger import Ledger
from relay.service.messages import Pulse, TimedCapture, Verdict

_MAX_ATTEMPTS = 3


class Router:
    """Each method raises StoreError or InputError where the store fails."""

    def __init__(self, station: Station, feeders: Mapping[str, Feeder], board: Board, ledger: Ledger) -> None:
        self._ledger = ledger
        self._gatherers = [
            Gatherer(each, feeders[each.name], board, ledger, station.label(each)) for each in station.feeders
        ]
        self._first = self._gatherers[0]  # only a unit with one feeder has indicators, couplers or a peer
        self._busbar = Busbar(self._gatherers) if len(self._gatherers) > 1 else None
        self.listener = self._first.listener

    @property
    def harmless(self) -> int:
        return sum(each.harmless for each in self._gatherers)

    def take_capture(self, timed: TimedCapture, input_alarms: Sequence[str]) -> None:
        gatherer = self._gatherers[timed.feeder]
        scanned = gatherer.scan(timed, input_alarms)
        if self._busbar:
            self._busbar.take_capture(gatherer, scanned)
        else:
            gatherer.take(scanned)

    def take_pulse(self, pulse: Pulse) -> None:
        (self._busbar or self._first).take_pulse(pulse)

    def take_impulse(self, capture: ports.Capture, time_s: float) -> None:
        self._first.take_impulse(capture, time_s)

    def take_verdict(self, verdict: Verdict) -> bool:
        """Whether it has become its event's result."""
        event = self._ledger.get(verdict.event.id)
        if event is None or self._gatherer_of(event).split(verdict):
            return False
        if event.captures != verdict.event.captures and event.outcome != verdict.event.outcome:
            return False  # that outcome may be of a fault at another place, in the shots that have yet to be located
        self._first.offer_to_peer(verdict)
        is_outdated = event.evidence != verdict.event.evidence
        self._ledger.amend(event.id, learnt=verdict.learnt, result=verdict.result, pending=is_outdated)
        pair_feet(self._ledger.get(event.id) or event, self._ledger)
        return True

    def note_crash(self, job: Event) -> None:
        """The analysis died or hung on this event. After a few tries it is given up, so that others get their turn."""
        event = self._ledger.get(job.id)
        if event and event.attempts + 1 < _MAX_ATTEMPTS:
            self._ledger.amend(event.id, attempts=event.attempts + 1)
        elif event:
            cause = f"it crashed or hung {_MAX_ATTEMPTS} times on this record."
            result = without_answer(event, self._gatherer_of(event).feeder, cause)
            self._ledger.amend(event.id, result=result, pending=False)

    def exchange_with_peer(self) -> None:
        self._first.exchange_with_peer()

    def settle(self) -> None:
        """Wait no longer for the other feeders' captures."""
        if self._busbar:
            self._busbar.settle()

    def _gatherer_of(self, event: Event) -> Gatherer:
        return next((each for each in self._gatherers if each.label == event.feeder), self._first)
