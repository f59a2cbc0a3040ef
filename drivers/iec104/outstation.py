"""The unit as a controlled station: its present values, and its answer to each request. It obeys no command."""

from collections.abc import Iterable
from dataclasses import replace

from drivers.scada.point_list import Group, event_points, health_points, recurring_points
from drivers.scada.report_log import ReportLog
from drivers.wire.asdu import (
    IEC104_SIZES,
    STATION_INTERROGATION,
    Asdu,
    Cause,
    TypeId,
    encode_asdu,
    split_command,
)
from drivers.wire.points import encode_points
from hal.ports import EventReport, HealthReport

# The requests that are understood, with their causes. Every control command is of another type.
_CAUSES: dict[int, tuple[Cause, ...]] = {
    TypeId.INTERROGATION: (Cause.ACTIVATION, Cause.DEACTIVATION),
    TypeId.READ: (Cause.REQUEST,),
    TypeId.CLOCK_SYNCHRONISATION: (Cause.ACTIVATION,),
    TypeId.TEST_TIMED: (Cause.ACTIVATION,),
}
_MAY_BE_BROADCAST = (TypeId.INTERROGATION, TypeId.CLOCK_SYNCHRONISATION)
_INITIALISED = 4  # a cause
_POWERED_ON = bytes(IEC104_SIZES.object_address + 1)  # object address 0, and cause of initialisation 0

INTERROGATED = range(STATION_INTERROGATION, 37)  # the causes of an answer, which are also the qualifiers that ask


class Outstation:
    def __init__(self, common_address: int, buffer_reports: int, double_transmission: bool = True) -> None:
        initialised = Asdu(TypeId.END_OF_INITIALISATION, _INITIALISED, common_address, _POWERED_ON)
        self.log = ReportLog(buffer_reports, encode_asdu(initialised, IEC104_SIZES))
        self.refused_requests = 0
        self._common_address, self._double_transmission = common_address, double_transmission
        self._health: HealthReport | None = None

    def report_event(self, event: EventReport) -> None:
        if self.log.admits(event):
            self._report(event_points(event), event)

    def report_health(self, health: HealthReport) -> None:
        for points in recurring_points, health_points:
            if points(health) != points(self._health):
                self._report(points(health), health)
        self._health = health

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
            return self._values(self._groups().values(), Cause.REQUEST, address) or [
                request.refused(Cause.UNKNOWN_OBJECT_ADDRESS)
            ]
        if address != 0:
            return [request.refused(Cause.UNKNOWN_OBJECT_ADDRESS)]
        if request.cause == Cause.DEACTIVATION:
            return [request.refused(Cause.DEACTIVATION_CONFIRMATION)]  # an interrogation is answered whole, at once
        if request.type_id == TypeId.INTERROGATION and len(element) == 1:
            asked = [group for key, group in self._groups().items() if element[0] in (key, STATION_INTERROGATION)]
            if asked:
                return [request.confirmed(), *self._values(asked, element[0]), request.confirmed(Cause.TERMINATION)]
        if request.type_id == TypeId.TEST_TIMED:
            return [request.confirmed()]
        return [request.refused()]  # there is no such group, or it is the clock, which is not a master's to set

    def _groups(self) -> dict[int, Group]:
        """By the qualifier that interrogates each."""
        return {21: event_points(self.log.latest), 22: recurring_points(self._health), 23: health_points(self._health)}

    def _values(self, groups: Iterable[Group], cause: int, only_address: int | None = None) -> list[Asdu]:
        return [
            encode_points(type_id, cause, self._common_address, chosen, IEC104_SIZES)
            for group in groups
            for type_id, points in ((TypeId.FLOAT, group.measured), (TypeId.SINGLE, group.indications))
            if (chosen := [point for point in points if only_address in (None, point.address)])
        ]

    def _report(self, group: Group, news: EventReport | HealthReport) -> None:
        """The values go first, so that they are there when an indication raises its alarm."""

        def spontaneous(*type_ids: TypeId) -> tuple[bytes, ...]:
            timing = news.time_utc_s, news.is_time_valid
            asdus = (
                encode_points(type_id, Cause.SPONTANEOUS, self._common_address, points, IEC104_SIZES, *timing)
                for type_id, points in zip(type_ids, (group.measured, group.indications), strict=True)
                if points
            )
            return tuple(encode_asdu(asdu, IEC104_SIZES) for asdu in asdus)

        untimed = spontaneous(TypeId.FLOAT, TypeId.SINGLE) if self._double_transmission else ()
        self.log.append(news, spontaneous(TypeId.FLOAT_TIMED, TypeId.SINGLE_TIMED), untimed)
