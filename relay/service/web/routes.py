"""The paths that the status page answers."""

import io
import re
import threading
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from importlib import resources
from typing import Any, TypeVar, TypeVarTuple

import msgspec

from relay.model.errors import InputError
from relay.model.settings.unit import EventsTable
from relay.service.event import Event
from relay.service.state import UnitState
from relay.service.view import View
from relay.service.web import metrics
from relay.service.web.condition import feeder_condition, feeder_conditions, station_condition, why_provisional
from relay.service.web.confirmation import ConfirmationForm
from relay.service.web.messages import RefusalError, Request, Response, read_only
from relay.service.web.pages import HTML, page, rendered
from relay.service.web.review import review_csv, review_page
from relay.service.web.status import status_document

# Of reports, and again of downloads and reviews. The server has more threads, so health is always to be had.
MOST_HEAVY_REQUESTS = 2
PAGE_SIZE = 25
_MOST_LISTED = 200
_ID = "([0-9]{1,18})"
_CONFIRM = f"/events/{_ID}/confirm"
_SCRIPT = Response(resources.files(__package__).joinpath("templates/live.js").read_bytes(), "text/javascript")
_REPORT_POLICY = re.compile('<meta http-equiv="Content-Security-Policy"[^>]*>')

_Given = TypeVarTuple("_Given")
_Made = TypeVar("_Made")


class Routes:
    def __init__(self, view: View, may_confirm: bool) -> None:
        self._view, self._may_confirm = view, may_confirm
        self._form = ConfirmationForm(view.archive)
        self._reports, self._downloads = (threading.BoundedSemaphore(MOST_HEAVY_REQUESTS) for _ in range(2))

    def __call__(self, request: Request) -> Response:
        try:
            return self._respond(request)
        except RefusalError as refusal:
            if not request.is_from_a_browser:
                raise
            plain, root = refusal.response, "./" + "../" * (request.path.count("/") - 1)
            text = rendered("problem.html", message=str(refusal), root=root, retries="Refresh" in plain.headers)
            return Response(text.encode(), HTML, plain.status, plain.headers)

    def _respond(self, request: Request) -> Response:
        query, form = request.query, request.form
        routes: dict[str, Callable[..., Response]] = {
            "/": lambda: self._home(query),
            r"/live\.js": lambda: _SCRIPT,
            "/review": lambda: _in_turn(self._downloads, review_page, self._view, query, self._may_confirm),
            r"/events\.csv": lambda: _in_turn(self._downloads, review_csv, self._view, query),
            "/metrics": self._metrics,
            "/api/status": lambda: _json(self._status(self._view.state())),
            "/api/events": lambda: self._event_list(query),
            f"/api/events/{_ID}": lambda event: _json(event.document()),
            f"/events/{_ID}": lambda event: self._report(event, query),
            rf"/events/{_ID}\.zip": lambda event: _in_turn(self._downloads, self._comtrade, event),
        }
        if self._may_confirm:
            routes[_CONFIRM] = self._form.show if form is None else lambda event: self._form.take(event, form)
        for pattern, respond in routes.items():
            if match := re.fullmatch(pattern, request.path):
                if form is not None and pattern != _CONFIRM:
                    raise read_only()
                try:
                    return respond(*(self._event(int(digits)) for digits in match.groups()))
                except InputError as error:
                    message = f"Not available: {error.cause}."
                    raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message, {"Retry-After": "5"}) from error
        raise RefusalError(HTTPStatus.NOT_FOUND, "Nothing is here. Try /, /api/status, /api/events or /metrics.")

    def _home(self, query: Mapping[str, str]) -> Response:
        """Health is shown even when the store cannot be read: that is when it is wanted most."""
        state, is_first_page = self._view.state(), "before" not in query
        try:
            (events, older), problem = self._page(query, PAGE_SIZE), None
            newest = events if is_first_page else self._view.archive.newest(PAGE_SIZE)
        except InputError as error:
            events, newest, older, problem = [], [], None, error.cause
        view = self._view
        conditions = feeder_conditions(state, view.feeders, newest)
        return page(
            "status.html",
            unit=self._status(state),
            state=state,
            condition=station_condition(conditions) if conditions else feeder_condition(state, view.feeder, newest),
            conditions=conditions,
            events=events,
            provisional=self._provisional(events, state),
            older=older,
            is_first_page=is_first_page,
            problem=problem,
            may_confirm=self._may_confirm,
        )

    def _provisional(self, events: Sequence[Event], state: UnitState) -> dict[int, str | None]:
        try:
            table = self._view.archive.events_table()
        except InputError:
            table = EventsTable()
        return {event.id: why_provisional(event, state, table) for event in events}

    def _status(self, state: UnitState) -> dict[str, Any]:
        return status_document(self._view.name, state, self._event_count())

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
        text = metrics.exposition(self._view.name, self._view.state(), self._event_count(), latest)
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

    def _report(self, event: Event, query: Mapping[str, str]) -> Response:
        """With a notice above it. The open report asks for that alone, and says which answer is `shown`."""
        answer = zlib.crc32(msgspec.json.encode(event.result))  # the revision rises with the outcome too
        shown = _number(query, "shown", least=0) if "shown" in query else answer
        notice = rendered(
            "notice.html",
            event=event,
            shown=shown,
            is_superseded=shown != answer,
            provisional=self._provisional([event], self._view.state())[event.id],
            may_confirm=self._may_confirm,
        )
        if "shown" in query:
            return Response(notice.encode(), HTML)
        report = _REPORT_POLICY.sub("", _in_turn(self._reports, self._view.report, event.id), count=1)
        return Response(report.replace("<main>", f"<main>{notice}", 1).encode(), HTML)

    def _comtrade(self, event: Event) -> Response:
        name, packed = f"event-{event.id}", io.BytesIO()
        with zipfile.ZipFile(packed, "w") as pair:
            dossier = self._view.archive.dossier(event.id)
            # A ZipInfo of our own, because zipfile refuses a clock that stands before 1980.
            pair.writestr(zipfile.ZipInfo(f"{name}.cfg"), dossier.cfg)
            pair.writestr(zipfile.ZipInfo(f"{name}.dat"), dossier.dat)
        saved_as = {"Content-Disposition": f'attachment; filename="{name}.zip"'}
        return Response(packed.getvalue(), "application/zip", headers=saved_as)


def _in_turn(places: threading.BoundedSemaphore, work: Callable[[*_Given], _Made], *given: *_Given) -> _Made:
    """Waiting would hold a thread, so the browser waits instead."""
    if not places.acquire(blocking=False):
        again = {"Retry-After": "5", "Refresh": "1"}
        raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, "The unit is busy with other reports.", again)
    try:
        return work(*given)
    finally:
        places.release()


def _number(query: Mapping[str, str], key: str, least: int = 1) -> int:
    if re.fullmatch(_ID, query[key]) and int(query[key]) >= least:
        return int(query[key])
    raise RefusalError(HTTPStatus.BAD_REQUEST, f"`{key}` must be a whole number from {least} up.")


def _json(document: object) -> Response:
    return Response(msgspec.json.encode(document), "application/json")
