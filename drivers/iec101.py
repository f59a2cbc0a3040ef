"""The IEC 60870-5-101 unbalanced master's dealings with one station. It only ever asks."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from drivers.indicators import TRIES, StationError
from drivers.party_line import PartyLine
from drivers.wire import ft12
from drivers.wire.asdu import Asdu, Cause, FieldSizes, TypeId, decode_asdu, encode_asdu, interrogation
from drivers.wire.errors import WireError
from drivers.wire.ft12 import Frame, FrameReader, Reply, Request
from drivers.wire.points import decode_points
from hal.ports import Indications

_FRAMES_PER_POLL = 32  # a talkative station must leave time for the others
_INTERROGATIONS_PER_STALE_TIME = 3


@dataclass(frozen=True, slots=True)
class StationMap:
    """How a station is addressed, and where it keeps its values."""

    link_address: int
    link_address_size: int
    common_address: int
    sizes: FieldSizes
    sections: Mapping[str, tuple[int, ...]]  # the object addresses of each section's fault flags
    far_voltages: Mapping[str, int]  # by phase
    scale_v: float = 1.0


class Iec101Station:
    def __init__(self, line: PartyLine, station: StationMap, stale_s: float) -> None:
        self.address = station.link_address
        self.unknown = Indications(dict.fromkeys(station.sections), dict.fromkeys(station.far_voltages))
        self._line, self._map, self._stale_s = line, station, stale_s
        self._wanted = {*station.far_voltages.values(), *(at for flags in station.sections.values() for at in flags)}
        self._frame_count = False
        self._has_urgent_data = self._is_full = False
        self._forget()

    def identify(self) -> None:
        status = self._exchange(Request.STATUS, tries=1)
        if status.function not in (Reply.STATUS, Reply.ACK):
            raise StationError("does not give its link status")
        if self._exchange(Request.RESET_LINK, TRIES).function != Reply.ACK:
            raise StationError("refuses to reset its link")
        self._frame_count = False
        self._forget()

    def poll(self) -> Indications:
        self._interrogate_if_due()
        request = Request.CLASS_2
        for _ in range(_FRAMES_PER_POLL):
            reply = self._counted_exchange(request)
            if reply.asdu:
                self._take(reply.asdu)
            if self._has_urgent_data and (reply.asdu or request is Request.CLASS_2):
                request = Request.CLASS_1
            elif reply.asdu and self._interrogating:
                request = Request.CLASS_2
            else:
                self._caught_up = True
                break
        # A station that comes back first tells its old events, which are not the present state.
        return self._indications() if self._caught_up else self.unknown

    def _forget(self) -> None:
        self._values: dict[int, tuple[bool | float | None, float]] = {}  # by object address, with when it came
        self._interrogated_s = -math.inf
        self._interrogating = self._caught_up = self._may_have_missed_data = False

    def _interrogate_if_due(self) -> None:
        """Stations send only changes. Asking again and again shows that a value which has not changed is still so."""
        pause_s = self._stale_s if self._interrogating else self._stale_s / _INTERROGATIONS_PER_STALE_TIME
        is_due = time.monotonic() - self._interrogated_s >= pause_s
        if self._is_full or not (is_due or (self._may_have_missed_data and not self._interrogating)):
            return
        self._may_have_missed_data = False
        asdu = encode_asdu(interrogation(self._map.common_address, self._map.sizes), self._map.sizes)
        if self._counted_exchange(Request.USER_DATA, asdu).function == Reply.ACK:
            self._interrogated_s, self._interrogating = time.monotonic(), True

    def _counted_exchange(self, request: Request, asdu: bytes = b"") -> Frame:
        """The frame count bit alternates, and a repeat keeps it: so the station knows to send its last reply again."""
        self._frame_count = not self._frame_count
        control = request | ft12.FRAME_COUNT_VALID | (ft12.FRAME_COUNT if self._frame_count else 0)
        return self._exchange(control, TRIES, asdu)

    def _exchange(self, control: int, tries: int, asdu: bytes = b"") -> Frame:
        request = ft12.encode_frame(Frame(ft12.PRIMARY | control, self.address, asdu), self._map.link_address_size)
        for _ in range(tries):
            if reply := self._line.ask(request, self._find_reply):
                self._has_urgent_data = bool(reply.control & ft12.ACCESS_DEMAND)
                self._is_full = bool(reply.control & ft12.BUFFER_FULL)
                return reply
            self._may_have_missed_data = True  # a late reply can be taken for the next one, which is then lost
        raise StationError("does not answer")

    def _find_reply(self, received: bytes) -> Frame | None:
        frames = FrameReader(self._map.link_address_size).feed(received)
        # A two-wire line echoes our own request.
        replies = (frame for frame in frames if not frame.control & ft12.PRIMARY)
        return next((frame for frame in replies if frame.address in (self.address, None)), None)

    def _take(self, data: bytes) -> None:
        try:
            asdu = decode_asdu(data, self._map.sizes)
            points = decode_points(asdu, self._map.sizes)
        except WireError as error:
            raise StationError(f"cannot be understood ({error}); check the field sizes") from error
        if asdu.common_address != self._map.common_address:
            return
        if asdu.type_id == TypeId.END_OF_INITIALISATION:
            self._forget()
        elif asdu.type_id == TypeId.INTERROGATION:
            self._follow_interrogation(asdu)
        for point in points:
            if point.address in self._wanted:
                value = None if asdu.test or asdu.negative else point.trusted_value
                self._values[point.address] = value, time.monotonic()

    def _follow_interrogation(self, asdu: Asdu) -> None:
        if Cause.UNKNOWN_TYPE <= asdu.cause <= Cause.UNKNOWN_OBJECT_ADDRESS:
            raise StationError(f"refuses the interrogation ({Cause(asdu.cause).name.lower().replace('_', ' ')})")
        if asdu.negative or asdu.cause == Cause.TERMINATION:
            self._interrogating = False

    def _indications(self) -> Indications:
        return Indications(
            {section: _any_set(map(self._flag, flags)) for section, flags in self._map.sections.items()},
            {phase: self._voltage_v(address) for phase, address in self._map.far_voltages.items()},
        )

    def _flag(self, address: int) -> bool | None:
        value = self._fresh_value(address)
        return value if isinstance(value, bool) else None

    def _voltage_v(self, address: int) -> float | None:
        value = self._fresh_value(address)
        if value is None or isinstance(value, bool) or not 0 <= value < math.inf:
            return None
        return value * self._map.scale_v

    def _fresh_value(self, address: int) -> bool | float | None:
        value, received_s = self._values.get(address, (None, 0.0))
        return value if time.monotonic() - received_s <= self._stale_s else None


def _any_set(flags: Iterable[bool | None]) -> bool | None:
    """One flag that is set shows a fault, but only all of them together show that there was none."""
    states = set(flags)
    return True if True in states else None if None in states else False
