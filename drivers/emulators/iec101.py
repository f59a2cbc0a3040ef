"""IEC 60870-5-101 stations on one line, reporting what an Indicators port says."""

from collections import deque
from collections.abc import Sequence

from drivers.emulators.server import Emulator
from drivers.iec101 import StationMap
from drivers.wire import ft12
from drivers.wire.asdu import Asdu, Cause, TypeId, decode_asdu, encode_asdu
from drivers.wire.errors import WireError
from drivers.wire.ft12 import Frame, FrameReader, Reply, Request
from drivers.wire.points import INVALID, Point, encode_points
from hal.ports import Indications, Indicators

_QUEUE_LENGTH = 1024


class Iec101Emulator(Emulator):
    """Flags are single points and voltages short floats. What the port gives as None is marked invalid."""

    def __init__(self, stations: Sequence[StationMap], source: Indicators) -> None:
        self.silent: set[int] = set()  # the link addresses of the stations that do not answer
        self._maps, self._source = stations, source
        self._address_size = stations[0].link_address_size
        self.power_up()

    def power_up(self) -> None:
        self._reader = FrameReader(self._address_size)
        self._stations = {station.link_address: _Station(station) for station in self._maps}

    def receive(self, data: bytes) -> bytes:
        replies = [
            self._stations[frame.address].answer(frame, self._source.read(0))
            for frame in self._reader.feed(data)
            if frame.control & ft12.PRIMARY and frame.address in self._stations and frame.address not in self.silent
        ]
        return b"".join(ft12.encode_frame(reply, self._address_size) for reply in replies)


class _Station:
    def __init__(self, station: StationMap) -> None:
        self._map = station
        self._class_1: deque[Asdu] = deque(maxlen=_QUEUE_LENGTH)
        self._reported: list[Point] = []
        self._last_frame_count: int | None = None
        self._last_reply = ft12.SINGLE_CHARACTER

    def answer(self, request: Frame, now: Indications) -> Frame:
        if not request.control & ft12.FRAME_COUNT_VALID:
            return self._answer_afresh(request, now)
        frame_count = request.control & ft12.FRAME_COUNT
        if frame_count != self._last_frame_count:
            self._last_frame_count, self._last_reply = frame_count, self._answer_afresh(request, now)
        return self._last_reply

    def _answer_afresh(self, request: Frame, now: Indications) -> Frame:
        match request.function:
            case Request.STATUS:
                return self._reply(Reply.STATUS)
            case Request.RESET_LINK:
                self._last_frame_count = 0
                return self._reply(Reply.ACK)
            case Request.USER_DATA:
                self._class_1.extend(self._obey(request.asdu, now))
                return self._reply(Reply.ACK)
            case Request.CLASS_2:
                self._queue_changes(now)
                return self._reply(Reply.NO_DATA)
            case Request.CLASS_1 if self._class_1:
                return self._reply(Reply.USER_DATA, encode_asdu(self._class_1.popleft(), self._map.sizes))
            case Request.CLASS_1:
                return self._reply(Reply.NO_DATA)
        return self._reply(Reply.NOT_IMPLEMENTED)

    def _reply(self, function: Reply, asdu: bytes = b"") -> Frame:
        if function in (Reply.ACK, Reply.NO_DATA) and not self._class_1:
            return ft12.SINGLE_CHARACTER
        return Frame(function | (ft12.ACCESS_DEMAND if self._class_1 else 0), self._map.link_address, asdu)

    def _obey(self, data: bytes, now: Indications) -> list[Asdu]:
        try:
            command = decode_asdu(data, self._map.sizes)
        except WireError:
            return []
        if command.common_address != self._map.common_address:
            return [command.refused(Cause.UNKNOWN_COMMON_ADDRESS)]
        if command.type_id != TypeId.INTERROGATION:
            return [command.refused(Cause.UNKNOWN_TYPE)]
        self._reported = self._points(now)
        values = [self._asdu(point, Cause.INTERROGATED) for point in self._reported]
        return [command.confirmed(), *values, command.confirmed(Cause.TERMINATION)]

    def _queue_changes(self, now: Indications) -> None:
        points = self._points(now)
        self._class_1.extend(self._asdu(point, Cause.SPONTANEOUS) for point in points if point not in self._reported)
        self._reported = points

    def _points(self, now: Indications) -> list[Point]:
        points = []
        for section, addresses in self._map.sections.items():
            passed = now.fault_passed.get(section)
            points += [Point(address, bool(passed), INVALID if passed is None else 0) for address in addresses]
        for phase, address in self._map.far_voltages.items():
            volts = now.far_voltages_v.get(phase)
            points.append(Point(address, (volts or 0.0) / self._map.scale_v, INVALID if volts is None else 0))
        return points

    def _asdu(self, point: Point, cause: Cause) -> Asdu:
        type_id = TypeId.SINGLE if isinstance(point.value, bool) else TypeId.FLOAT
        return encode_points(type_id, cause, self._map.common_address, [point], self._map.sizes)
