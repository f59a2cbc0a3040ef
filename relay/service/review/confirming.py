"""Confirms an event's place, for the command and the page alike. It works while the unit runs."""

import time

from relay.model.errors import InputError
from relay.service.event import Confirmation
from relay.service.review.places import parse_place
from relay.service.store.archive import Archive
from relay.service.store.confirmations import add_to_history

LONGEST_CAUSE, LONGEST_NOTE = 200, 2000  # characters


def confirm(archive: Archive, event_id: int, place: str, cause: str = "", note: str = "") -> Confirmation:
    """A later confirmation corrects an earlier one. Raises InputError, and then nothing has changed."""
    event = archive.require(event_id)
    cause, note = _checked("the cause", cause, LONGEST_CAUSE), _checked("the note", note, LONGEST_NOTE)
    segment, distance_m = parse_place(place, archive.feeder(event))
    confirmation = Confirmation(
        segment=segment.name,
        distance_km=round(distance_m / 1e3, 6),
        past_point=segment.origin,
        past_km=round((distance_m - segment.start_m) / 1e3, 6),
        section=segment.section,
        given=_storable(place),
        cause=cause,
        note=note,
        time_utc_s=time.time(),
    )
    add_to_history(archive.folder, event_id, confirmation)
    return confirmation


def withdraw(archive: Archive, event_id: int) -> None:
    if archive.require(event_id).confirmation is None:
        raise InputError(f"event {event_id}", "it has no confirmation to withdraw", "Check the id.")
    add_to_history(archive.folder, event_id, None)


def place_text(confirmation: Confirmation) -> str:
    way = f"{confirmation.past_km * 1e3:.0f} m past {confirmation.past_point} towards {confirmation.segment}"
    return f"{way}, {confirmation.distance_km:.3f} km from the head"


def _checked(what: str, text: str, longest: int) -> str:
    if len(text) > longest:
        raise InputError(what, f"it is longer than {longest} characters", "Shorten it.")
    return _storable(text)


def _storable(text: str) -> str:
    return text.strip().encode(errors="replace").decode()  # a terminal's stray bytes come as lone surrogates
