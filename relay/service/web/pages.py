"""The templates of the unit's own pages, and the words that they share."""

from http import HTTPStatus

from relay.report.directions import point_name, whereabouts
from relay.report.figures import counted
from relay.report.html.markup import environment
from relay.report.kinds import KIND_NAMES
from relay.report.text import headline
from relay.report.walks import length_km
from relay.service.review.confirming import place_text
from relay.service.review.selection import local_time
from relay.service.web.messages import Response

HTML = "text/html; charset=utf-8"

_TEMPLATES = environment(__package__)
_TEMPLATES.globals["KIND_NAMES"] = KIND_NAMES
_TEMPLATES.globals |= {
    words.__name__: words for words in (counted, headline, length_km, local_time, place_text, point_name, whereabouts)
}


def rendered(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(values)


def page(template: str, status: HTTPStatus = HTTPStatus.OK, **values: object) -> Response:
    return Response(rendered(template, **values).encode(), HTML, status)
