"""The paths that the status page answers."""

import cmath
import io
import math
import re
import threading
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import msgspec

from relay.model.errors import InputError
from relay.model.record import POWER_ROLES, VOLTAGES
from relay.report.html.markup import environment
from relay.service.event import Event, iso_time
from relay.service.view import View
from relay.service.web import metrics
from relay.service.web.guard import RefusalError, Response

# Reports and downloads in progress. The server has more threads than this, so health is always to be had.
MOST_HEAVY_REQUESTS = 2
PAGE_SIZE = 25
_MOST_LISTED = 200
_ID = "([0-9]{1,18})"
_HTML = "text/html; charset=utf-8"

_TEMPLATES = environment(__package__)


class Routes:
    def __init__(self, view: View) -> None:
        self._view = view
        self._heavy_places = threading.BoundedSemaphore(MOST_HEAVY_REQUESTS)

    def __call__(self, path: str, query: Mapping[str, str]) -> Response:
        routes: dict[str, Callable[..., Response]] = {
            "/": lambda: self._home(query),
            "/metrics": self._metrics,
            "/api/status": lambda: _json(self._status()),
            "/api/events": lambda: self._event_list(query),
            f"/api/events/{_ID}": lambda event: _json(event.document()),
            f"/events/{_ID}": self._report,
            rf"/events/{_ID}\.zip": self._comtrade,
        }
        for pattern, respond in routes.items():
            if match := re.fullmatch(pattern, path):
                try:
                    return respond(*(self._event(int(digits)) for digits in match.groups()))
                except InputError as error:
                    raise _unavailable(f"Not available: {error.cause}.") from error
        raise RefusalError(HTTPStatus.NOT_FOUND, "Nothing is here. Try /, /api/status, /api/events or /metrics.")

    def _home(self, query: Mapping[str, str]) -> Response:
        """Health is shown even when the store cannot be read: that is when it is wanted most."""
        try:
            (events, older), problem = self._page(query, PAGE_SIZE), None
        except InputError as error:
            events, older, problem = [], None, error.cause
        page = _TEMPLATES.get_template("status.html").render(
            unit=self._status(), events=events, older=older, is_first_page="before" not in query, problem=problem
        )
        return Response(page.encode(), _HTML)

    def _status(self) -> dict[str, Any]:
        state = self._view.state()
        return {
            "name": self._view.feeder.name,
            "time": iso_time(state.time_utc_s),
            "uptime_s": state.uptime_s,
            "healthy": state.healthy,
            "alarms": state.alarms,
            "devices": [
                {"name": each.name, "healthy": each.healthy, "detail": each.detail, "counters": dict(each.counters)}
                for each in state.devices
            ],
            "phasors": {role: _polar(role, state.phasors[role]) for role in POWER_ROLES if role in state.phasors},
            "frequency_hz": state.frequency_hz,
            "breaker_closed": state.breaker_closed,
            "fault_passed": dict(state.fault_passed),
            "step": msgspec.to_builtins(state.timing),
            "counters": dict(state.counters),
            "store": {"events": self._event_count(), "bytes": state.store_bytes, "free_bytes": state.free_bytes},
        }

    def _event_count(self) -> int | None:
        try:
            return self._view.archive.count()
        except InputError:
            return None

    def _metrics(self) -> Response:
        try:
            latest = next(iter(self._view.archive.newest(1)), None)
        except InputError:
            latest = None
        text = metrics.exposition(self._view.feeder.name, self._view.state(), self._event_count(), latest)
        return Response(text.encode(errors="replace"), metrics.CONTENT_TYPE)

    def _page(self, query: Mapping[str, str], size: int) -> tuple[list[Event], int | None]:
        """Events, newest first, and the `before` that gives the next older ones."""
        archive = self._view.archive
        events = archive.newest(size + 1, _number(query, "before")) if "before" in query else archive.newest(size + 1)
        return events[:size], events[size - 1].id if len(events) > size else None

    def _event_list(self, query: Mapping[str, str]) -> Response:
        size = min(_number(query, "limit"), _MOST_LISTED) if "limit" in query else PAGE_SIZE
        events, older = self._page(query, size)
        following = None if older is None else f"/api/events?before={older}&limit={size}"
        return _json({"events": [event.document() for event in events], "next": following})

    def _event(self, event_id: int) -> Event:
        if event := self._view.archive.event(event_id):
            return event
        raise RefusalError(HTTPStatus.NOT_FOUND, f"There is no event {event_id}. It may have made room for newer ones.")

    def _report(self, event: Event) -> Response:
        with self._heavy_place():
            return Response(self._view.report(event.id).encode(), _HTML)

    def _comtrade(self, event: Event) -> Response:
        name, packed = f"event-{event.id}", io.BytesIO()
        with self._heavy_place(), zipfile.ZipFile(packed, "w") as pair:
            dossier = self._view.archive.dossier(event.id)
            # A ZipInfo of our own, because zipfile refuses a clock that stands before 1980.
            pair.writestr(zipfile.ZipInfo(f"{name}.cfg"), dossier.cfg)
            pair.writestr(zipfile.ZipInfo(f"{name}.dat"), dossier.dat)
        saved_as = {"Content-Disposition": f'attachment; filename="{name}.zip"'}
        return Response(packed.getvalue(), "application/zip", headers=saved_as)

    @contextmanager
    def _heavy_place(self) -> Iterator[None]:
        if not self._heavy_places.acquire(blocking=False):
            raise _unavailable("The unit is busy with other reports. Try again in a moment.")
        try:
            yield
        finally:
            self._heavy_places.release()


def _polar(role: str, phasor: complex) -> dict[str, float | str]:
    unit = "V" if role in VOLTAGES else "A"
    return {"rms": float(abs(phasor)), "unit": unit, "angle_deg": math.degrees(cmath.phase(phasor))}


def _number(query: Mapping[str, str], key: str) -> int:
    if re.fullmatch(_ID, query[key]) and int(query[key]) > 0:
        return int(query[key])
    raise RefusalError(HTTPStatus.BAD_REQUEST, f"`{key}` must be a whole number from 1 up.")


def _json(document: object) -> Response:
    return Response(msgspec.json.encode(document), "application/json")


def _unavailable(message: str) -> RefusalError:
    return RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message, {"Retry-After": "5"})
