"""The monthly review, as a page and as CSV."""

from collections.abc import Mapping
from datetime import date, timedelta
from http import HTTPStatus

from relay.model.errors import InputError
from relay.service.review.listing import events_csv
from relay.service.review.selection import KEYS, OUTCOMES, Selection, local_time
from relay.service.review.summary import summarise
from relay.service.view import View
from relay.service.web.messages import RefusalError, Response
from relay.service.web.pages import page

_MOST_ROWS = 200


def review_page(view: View, query: Mapping[str, str], may_confirm: bool) -> Response:
    this_month = date.fromisoformat(local_time(view.state().time_utc_s)[:10]).replace(day=1)
    form = {
        "name": view.name,
        "feeders": [each.name for each in view.feeders],
        "typed": {key: query.get(key, "") for key in KEYS},
        "sections": list(dict.fromkeys(name for each in view.feeders or [view.feeder] for name in each.sections))[
            :_MOST_ROWS
        ],
        "outcomes": {outcome: outcome for outcome in OUTCOMES},
        "months": {"This month": f"{this_month:%Y-%m}", "Last month": f"{this_month - timedelta(days=1):%Y-%m}"},
    }
    try:
        selection = Selection.parse(query)
    except InputError as error:
        return page("review.html", HTTPStatus.BAD_REQUEST, problem=f"{error.cause}. {error.mend}", **form)
    events = selection.chosen(view.archive)
    found = {"summary": summarise(view.archive, events), "events": events[::-1][:_MOST_ROWS], "MOST_ROWS": _MOST_ROWS}
    return page("review.html", HTTPStatus.OK, problem=None, may_confirm=may_confirm, **found, **form)


def review_csv(view: View, query: Mapping[str, str]) -> Response:
    try:
        selection = Selection.parse(query)
    except InputError as error:
        raise RefusalError(HTTPStatus.BAD_REQUEST, str(error)) from error
    saved_as = {"Content-Disposition": 'attachment; filename="events.csv"'}
    return Response(events_csv(selection.chosen(view.archive)), "text/csv; charset=utf-8", headers=saved_as)
