"""The unit as a controlled station: its present values, and its answer to each request. It obeys no command."""

from dataclasses import replace

from drivers.bounded_queue import BoundedQueue
from drivers.iec104.point_list import event_points, health_point
from drivers.iec104.report_log import Reader, Report, ReportLog
from drivers.wire.asdu import (
    IEC104_SIZES,
    STATION_INTERROGATION,
    Asdu,
    Cause,
    TypeId,
    encode_asdu,
    split_command,
)
from drivers.wire.points import Point, encode_points
from hal.ports import EventReport, HealthReport

# The requests that are understood, with their causes. Every control command is of another type.
_CAUSES: dict[int, tuple[Cause, ...]] = {
    TypeId.INTERROGATION: (Cause.ACTIVATION, Cause.DEACTIVATION),
    TypeId.READ: (Cause.REQUEST,),
    TypeId.CLOCK_SYNCHRONISATION: (Cause.ACTIVATION,),
    TypeId.TEST_TIMED: (Cause.ACTIVATION,),
}
_MAY_BE_BROADCAST = (TypeId.INTERROGATION, TypeId.CLOCK_SYNCHRONISATION)
_WITH_TIME = {TypeId.FLOAT: TypeId.FLOAT_TIMED, TypeId.SINGLE: TypeId.SINGLE_TIMED}


class Outstation:
    def __init__(self, common_address: int, buffer_reports: int, double_transmission: bool = True) -> None:
        self.log = ReportLog(buffer_reports)
        self.refused_requests = 0
        self._common_address, self._double_transmission = common_address, double_transmission
        self._event: EventReport | None = None
        self._healthy: bool | None = None
        self._delivered: BoundedQueue[tuple[int, int]] = BoundedQueue(buffer_reports)

    def report_event(self, event: EventReport) -> None:
        key = (event.event_id, event.revision)
        if self._event is None or key > (self._event.event_id, self._event.revision):
            self._event = event
            self._report(TypeId.FLOAT, event_points(event), event.time_utc_s, key)
        elif key != (self._event.event_id, self._event.revision):
            self._delivered.put(key)  # it would overwrite newer news in the control room, so it is never sent

    def report_health(self, health: HealthReport) -> None:
        if health.healthy != self._healthy:
            self._healthy = health.healthy
            self._report(TypeId.SINGLE, [health_point(health.healthy)], health.time_utc_s, None)

    def acknowledge(self, reader: Reader, report: Report) -> None:
        if self.log.acknowledge(reader, report) and report.event:
            self._delivered.put(report.event)

    def take_delivered(self) -> list[tuple[int, int]]:
        return self._delivered.take_all()

    def answer(self, request: Asdu) -> list[Asdu]:
        if request.common_address == IEC104_SIZES.broadcast_address and request.type_id in _MAY_BE_BROADCAST:
            request = replace(request, common_address=self._common_address)
        replies = self._replies(request)
        self.refused_requests += replies[0].negative
        return [replace(reply, originator=request.originator, test=request.test) for reply in replies]

    def _replies(self, request: Asdu) -> list[Asdu]:
        if request.common_address != self._common_address:
            return [request.refused(Cause.UNKNOWN_COMMON_ADDRESS)]
        if request.type_id not in _CAUSES:
            return [request.refused(Cause.UNKNOWN_TYPE)]
        if request.cause not in _CAUSES[request.type_id]:
            return [request.refused(Cause.UNKNOWN_CAUSE)]
        address, element = split_command(request, IEC104_SIZES)
        if request.type_id == TypeId.READ:
            return self._values(Cause.REQUEST, address) or [request.refused(Cause.UNKNOWN_OBJECT_ADDRESS)]
        if address != 0:
            return [request.refused(Cause.UNKNOWN_OBJECT_ADDRESS)]
        if request.cause == Cause.DEACTIVATION:
            return [request.refused(Cause.DEACTIVATION_CONFIRMATION)]  # an interrogation is answered whole, at once
        if request.type_id == TypeId.INTERROGATION and element == bytes([STATION_INTERROGATION]):
            return [request.confirmed(), *self._values(Cause.INTERROGATED), request.confirmed(Cause.TERMINATION)]
        if request.type_id == TypeId.TEST_TIMED:
            return [request.confirmed()]
        return [request.refused()]  # there are no groups to interrogate, and the clock is not a master's to set

    def _values(self, cause: Cause, only_address: int | None = None) -> list[Asdu]:
        present = {TypeId.FLOAT: event_points(self._event), TypeId.SINGLE: [health_point(self._healthy)]}
        return [
            encode_points(type_id, cause, self._common_address, chosen, IEC104_SIZES)
            for type_id, points in present.items()
            if (chosen := [point for point in points if only_address in (None, point.address)])
        ]

    def _report(self, type_id: TypeId, points: list[Point], time_utc_s: float, event: tuple[int, int] | None) -> None:
        untimed_copy = self._spontaneous(type_id, points, time_utc_s) if self._double_transmission else None
        self.log.append(self._spontaneous(_WITH_TIME[type_id], points, time_utc_s), untimed_copy, event)

    def _spontaneous(self, type_id: TypeId, points: list[Point], time_utc_s: float) -> bytes:
        asdu = encode_points(type_id, Cause.SPONTANEOUS, self._common_address, points, IEC104_SIZES, time_utc_s)
        return encode_asdu(asdu, IEC104_SIZES)
