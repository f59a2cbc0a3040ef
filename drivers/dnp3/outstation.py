"""The unit as a DNP3 outstation: its present values, its events, and what it remembers of each master."""

from dataclasses import dataclass

from drivers.scada.point_list import Group, event_points, health_points, recurring_points
from drivers.scada.report_log import ReportLog
from drivers.wire.dnp3_objects import encode_events
from drivers.wire.points import Point
from hal.ports import EventReport, HealthReport

_REMEMBERED_HOSTS = 64


@dataclass(slots=True)
class Master:
    """It outlives a connection, because a master that reconnects need not set the station up again."""

    knows_of_restart: bool = False
    has_confirmed_announcement: bool = False
    wants_unsolicited: bool = False
    unsolicited_sequence: int = 0


class Outstation:
    def __init__(self, address: int, buffer_reports: int) -> None:
        self.address = address
        self.log = ReportLog(buffer_reports, end_of_initialisation=b"")  # here the restart bit says that
        self.refused_requests = 0
        self._health: HealthReport | None = None
        self._masters: dict[str, Master] = {}

    @property
    def points(self) -> list[Point]:
        return _points(event_points(self.log.latest)) + _unit_points(self._health)

    def master_at(self, host: str) -> Master:
        self._masters[host] = self._masters.pop(host, Master())  # it moves to the end
        if len(self._masters) > _REMEMBERED_HOSTS:
            del self._masters[next(iter(self._masters))]
        return self._masters[host]

    def report_event(self, event: EventReport) -> None:
        if self.log.admits(event):
            self._report(_points(event_points(event)), event)

    def report_health(self, health: HealthReport) -> None:
        before, self._health = _unit_points(self._health), health
        if changed := [point for point in _unit_points(health) if point not in before]:
            self._report(changed, health)

    def _report(self, points: list[Point], news: EventReport | HealthReport) -> None:
        self.log.append(news, (encode_events(points, news.time_utc_s if news.is_time_valid else None),))


def _unit_points(health: HealthReport | None) -> list[Point]:
    return _points(recurring_points(health)) + _points(health_points(health))


def _points(group: Group) -> list[Point]:
    return group.measured + group.indications
