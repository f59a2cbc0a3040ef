"""One master's conversation with the outstation: bytes in, bytes out."""

from collections import deque

from drivers.iec104.outstation import INTERROGATED, Outstation
from drivers.scada.report_log import Reader, Report
from drivers.wire.asdu import IEC104_SIZES, decode_asdu, encode_asdu
from drivers.wire.errors import WireError
from drivers.wire.iec104_session import Session, State, Timing

_MAX_WAITING_REPLIES = 256
_MAX_UNSENT_BYTES = 65536


class Connection:
    """After a WireError it must be closed."""

    def __init__(self, host: str, outstation: Outstation, timing: Timing, now_s: float) -> None:
        self.host = host
        self.unsent = bytearray()  # its owner removes what the socket takes
        self._outstation = outstation
        self._session = Session(timing, now_s)
        self._replies: deque[bytes] = deque()
        self._reader: Reader | None = None
        self._knows_untimed_types = False  # from an interrogation; some masters then take no other for a point
        self._report: Report | None = None  # the one that is being sent
        self._rest: deque[bytes] = deque()  # of its ASDUs
        self._in_flight: deque[tuple[int, Report]] = deque()  # each with the count of frames that acknowledges it

    @property
    def is_started(self) -> bool:
        return self._reader is not None

    def receive(self, data: bytes, now_s: float) -> None:
        for request in self._session.receive(data, now_s):
            replies = self._outstation.answer(decode_asdu(request, IEC104_SIZES))
            self._replies.extend(encode_asdu(reply, IEC104_SIZES) for reply in replies)
            self._knows_untimed_types |= any(reply.cause in INTERROGATED for reply in replies)
        if len(self._replies) > _MAX_WAITING_REPLIES:
            raise WireError("it asks faster than it acknowledges the answers")
        if self._session.state is State.STOPPED:
            self.stop()
        elif self._reader is None:
            self._reader = self._outstation.log.open_reader(self.host)
        else:
            self._note_acknowledged(self._reader)

    def advance(self, now_s: float) -> None:
        """Put whatever is due into `unsent`."""
        self._session.run_timers(now_s)
        while self._session.can_send and len(self.unsent) < _MAX_UNSENT_BYTES // 2 and self._send_next(now_s):
            self.unsent += self._session.take_output()
        self.unsent += self._session.take_output()
        if len(self.unsent) > _MAX_UNSENT_BYTES:
            raise WireError("it does not read what it asks for")

    def stop(self) -> None:
        """Give up the place in the log. What was not acknowledged goes to this host's next connection."""
        self._replies.clear()
        self._rest.clear()
        if self._reader is not None:
            self._note_acknowledged(self._reader)
            self._outstation.log.close_reader(self._reader)
            self._reader = None

    def _send_next(self, now_s: float) -> bool:
        # Replies go first: an interrogation's values must not arrive behind a report that is newer than they are.
        is_greeted = self._reader is None or self._reader.sent >= 0
        if self._replies and is_greeted and not self._rest:
            self._session.send(self._replies.popleft(), now_s)
            return True
        if not self._rest and self._reader and (report := self._outstation.log.take_next(self._reader)):
            self._report = report
            self._rest.extend((*(report.untimed_copies if self._knows_untimed_types else ()), *report.asdus))
        if not (self._rest and self._report):
            return False
        self._session.send(self._rest.popleft(), now_s)
        if not self._rest:
            self._in_flight.append((self._session.sent, self._report))
        return True

    def _note_acknowledged(self, reader: Reader) -> None:
        while self._in_flight and self._in_flight[0][0] <= self._session.acknowledged:
            self._outstation.log.acknowledge(reader, self._in_flight.popleft()[1])
