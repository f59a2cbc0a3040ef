"""One master's conversation with the outstation: bytes in, bytes out. An event is owed until it is confirmed."""

from collections import deque
from dataclasses import dataclass, field

from drivers.dnp3.outstation import Outstation
from drivers.dnp3.requests import serve
from drivers.scada.report_log import Reader, Report
from drivers.wire.dnp3_link import LONGEST_FRAGMENT, Fragment, Link
from drivers.wire.dnp3_objects import (
    CONFIRM_ME,
    FINAL,
    FIRST,
    RESPONSE_HEADER_BYTES,
    SEQUENCES,
    UNANSWERED,
    UNSOLICITED,
    Function,
    Indication,
    encode_response,
    encode_static,
)
from drivers.wire.errors import WireError

_MAX_UNSENT_BYTES = 65536
_MOST_UNSOLICITED = 10  # reports in one fragment, if so many fit

Piece = tuple[bytes, Report | None]  # objects that are never split, and the report that they are


@dataclass(frozen=True, slots=True)
class Manners:
    unsolicited: bool = True
    confirm_timeout_s: float = 5.0
    keepalive_s: float = 60.0


@dataclass(slots=True)
class _Unconfirmed:
    fragment: bytes
    reports: list[Report]
    deadline_s: float
    rest: deque[Piece] = field(default_factory=deque)  # of a response that takes several fragments


class Connection:
    """After a WireError it must be closed."""

    def __init__(self, host: str, outstation: Outstation, manners: Manners, now_s: float) -> None:
        self.host, self.heard_s = host, now_s
        self._outstation, self._manners = outstation, manners
        self._link, self._master = Link(outstation.address), outstation.master_at(host)
        self.unsent = self._link.output  # its owner removes what the socket takes
        self._place: Reader | None = None
        self._response: _Unconfirmed | None = None
        self._unsolicited: _Unconfirmed | None = None
        self._deferred: Fragment | None = None
        self._has_asked_status = self._heard_broadcast = False

    @property
    def is_started(self) -> bool:
        return self._link.master is not None

    @property
    def _reader(self) -> Reader:
        """Opened at its first use, so that a client that never speaks does not move its host's bookmark."""
        if self._place is None:
            self._place = self._outstation.log.open_reader(self.host)
            self._place.acknowledged = max(self._place.acknowledged, 0)  # past IEC 104's greeting
        return self._place

    def receive(self, data: bytes, now_s: float) -> None:
        frames = self._link.frames
        for fragment in self._link.receive(data):
            if len(fragment.data) >= 2 and fragment.data[0] & (FIRST | FINAL) == FIRST | FINAL:
                self._handle(fragment, now_s)
        if self._link.frames > frames:
            self.heard_s, self._has_asked_status = now_s, False

    def advance(self, now_s: float) -> None:
        """Put whatever is due into `unsent`."""
        self._keep_alive(now_s)
        if self._response and now_s >= self._response.deadline_s:
            self._response = None
        if self._unsolicited and now_s >= self._unsolicited.deadline_s:
            if self._deferred:
                self._unsolicited = None
            else:
                self._unsolicited.deadline_s = now_s + self._manners.confirm_timeout_s
                self._link.send(self._unsolicited.fragment)
        if self._deferred and not self._unsolicited:
            self._handle(self._deferred, now_s)
        if self._manners.unsolicited and self.is_started and not (self._response or self._unsolicited):
            self._volunteer(now_s)
        if len(self.unsent) > _MAX_UNSENT_BYTES:
            raise WireError("it does not read what it asks for")

    def stop(self) -> None:
        """Give up the place in the log. What was not confirmed goes to this host's next connection."""
        if self._place:
            self._outstation.log.close_reader(self._place)

    def _handle(self, request: Fragment, now_s: float) -> None:
        control, function = request.data[:2]
        if function == Function.CONFIRM:
            self._confirmed(control, now_s)
            return
        self._response = self._deferred = None
        if function == Function.READ and self._unsolicited and self._unsolicited.reports:
            self._deferred = request  # or the same events would be under way twice
            return
        answer = serve(function, request.data[2:], self._master, self._outstation.points, self._manners.unsolicited)
        self._outstation.refused_requests += bool(answer.refusal)
        self._heard_broadcast |= request.is_broadcast
        if self._unsolicited and self._unsolicited.reports and not self._master.wants_unsolicited:
            self._unsolicited = None
        if not request.is_broadcast and function not in UNANSWERED:
            statics: list[Piece] = [(block, None) for block in encode_static(list(answer.points.values()))]
            pieces = deque(self._owed(answer.reports) + statics)  # events first: they are the older news
            self._response = self._send(FIRST | control % SEQUENCES, pieces, now_s, answer.refusal)

    def _confirmed(self, control: int, now_s: float) -> None:
        sent = self._unsolicited if control & UNSOLICITED else self._response
        if sent is None or (sent.fragment[0] - control) % SEQUENCES:
            return
        for report in sent.reports:
            self._outstation.log.acknowledge(self._reader, report)
        if control & UNSOLICITED:
            self._unsolicited, self._master.has_confirmed_announcement = None, True
        else:
            self._response = self._send((control + 1) % SEQUENCES, sent.rest, now_s) if sent.rest else None

    def _volunteer(self, now_s: float) -> None:
        """First an empty response that announces the station, and events only once that is confirmed."""
        master = self._master
        pieces = self._owed(_MOST_UNSOLICITED * (master.has_confirmed_announcement and master.wants_unsolicited))
        if pieces or not master.has_confirmed_announcement:
            control = FIRST | FINAL | CONFIRM_ME | UNSOLICITED | master.unsolicited_sequence % SEQUENCES
            master.unsolicited_sequence += 1
            self._unsolicited = self._send(control, deque(pieces), now_s)

    def _owed(self, most: int, after: int | None = None) -> list[Piece]:
        """The reports after that number, or all that this master has not confirmed."""
        self._reader.sent = self._reader.acknowledged if after is None else after
        pieces: list[Piece] = []
        while len(pieces) < most and (report := self._outstation.log.take_next(self._reader)):
            pieces.append((report.asdus[0], report))
        return pieces

    def _send(
        self, control: int, pieces: deque[Piece], now_s: float, refusal: Indication | None = None
    ) -> _Unconfirmed | None:
        """As many of the pieces as fit in a fragment."""
        objects, reports = b"", list[Report]()
        while pieces and RESPONSE_HEADER_BYTES + len(objects) + len(pieces[0][0]) <= LONGEST_FRAGMENT:
            block, report = pieces.popleft()
            objects += block
            reports += [report] if report else []
        control |= CONFIRM_ME * bool(reports or pieces) | FINAL * (not pieces)
        fragment = encode_response(control, self._indications(reports) | (refusal or 0), objects)
        self._link.send(fragment)
        deadline_s = now_s + self._manners.confirm_timeout_s
        return _Unconfirmed(fragment, reports, deadline_s, pieces) if control & CONFIRM_ME else None

    def _indications(self, going: list[Report]) -> Indication:
        confirmed = self._reader.acknowledged
        waiting = [report for _, report in self._owed(1, going[-1].number if going else confirmed) if report]
        numbers = [report.number for report in going + waiting]
        states = {
            Indication.BROADCAST: self._heard_broadcast,
            Indication.CLASS_1_EVENTS: waiting,
            Indication.RESTART: not self._master.knows_of_restart,
            Indication.EVENTS_LOST: numbers and numbers[-1] > confirmed + len(numbers),
        }
        self._heard_broadcast = False
        return Indication(sum(bit for bit, is_set in states.items() if is_set))

    def _keep_alive(self, now_s: float) -> None:
        overdue_s = now_s - self.heard_s - self._manners.keepalive_s
        if overdue_s > self._manners.confirm_timeout_s:
            raise WireError("it has fallen silent" if self.is_started else "it never addressed this outstation")
        if overdue_s > 0 and self.is_started and not self._has_asked_status:
            self._has_asked_status = True
            self._link.ask_status()
