"""The form on which a crew confirms, corrects or withdraws a fault's place."""

import hmac
import secrets
from collections.abc import Mapping
from http import HTTPStatus

from relay.model.errors import InputError
from relay.service.event import Event
from relay.service.review.confirming import LONGEST_CAUSE, LONGEST_NOTE, confirm, withdraw
from relay.service.review.places import FORMS, LONGEST_PLACE
from relay.service.review.summary import miss_of
from relay.service.store.archive import Archive
from relay.service.web.messages import Response
from relay.service.web.pages import page

_LONGEST = {"place": LONGEST_PLACE, "cause": LONGEST_CAUSE, "note": LONGEST_NOTE}


class ConfirmationForm:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        # A browser adds the password to another site's post as well, but that site cannot read this.
        self._token = secrets.token_urlsafe()

    def show(self, event: Event) -> Response:
        found = event.confirmation
        typed = {"place": found.given, "cause": found.cause, "note": found.note} if found else {}
        return self._page(event, typed)

    def take(self, event: Event, form: Mapping[str, str]) -> Response:
        """A refusal gives the form back as it was filled in."""
        if not hmac.compare_digest(form.get("token", "").encode(), self._token.encode()):
            problem = "The form was not opened here since the unit started. Check it, and send it again."
            return self._page(event, form, problem, HTTPStatus.FORBIDDEN)
        try:
            if "withdraw" in form:
                withdraw(self._archive, event.id)
            else:
                place, cause, note = (form.get(key, "").replace("\r\n", "\n") for key in _LONGEST)
                confirm(self._archive, event.id, place, cause, note)
        except InputError as error:
            about = f"{error.source}: " if error.source.startswith("the ") else ""  # a field, and never a folder
            return self._page(event, form, f"{about}{error.cause}. {error.mend}", HTTPStatus.BAD_REQUEST)
        return Response(b"", "text/plain", HTTPStatus.SEE_OTHER, {"Location": "confirm"})

    def _page(
        self, event: Event, typed: Mapping[str, str], problem: str = "", status: HTTPStatus = HTTPStatus.OK
    ) -> Response:
        return page(
            "confirm.html",
            status,
            event=event,
            miss=miss_of(self._archive, event),
            typed={key: typed.get(key, "") for key in _LONGEST},
            problem=problem,
            token=self._token,
            LONGEST=_LONGEST,
            FORMS=FORMS,
        )
