"""Tells which of a station's feeders a record is of."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from relay.formats.channels.sets import find_sets, is_named, stands_in
from relay.formats.channels.wishes import Wishes
from relay.model.connections import CURRENT_SENSORS
from relay.model.errors import InputError
from relay.model.recording import Recording
from relay.model.settings import Settings


def feeders_in(recording: Recording, feeders: Sequence[Settings], path_text: str) -> list[Settings]:
    """By its channels, or else by a name in its path or its header. Nothing is guessed: doubt is an InputError."""
    if len(feeders) == 1:
        return list(feeders)
    claims = {each.name: _currents_of(each, recording) for each in feeders}
    # What is Town North's is not Town's as well.
    claims = {name: own.difference(*(claims[other] for other in _longer(name, claims))) for name, own in claims.items()}
    in_channels = [each for each in feeders if claims[each.name]]
    names = [each.name for each in feeders if stands_in(each.name, f"{path_text} | {recording.station}")]
    called = [each for each in feeders if each.name in names and not _longer(each.name, names)]
    taken = [index for each in in_channels for index in claims[each.name]]
    has_one_bay = len(find_sets(recording.analog, "current")) <= 1
    # A lone bay's channels are often just IA, IB and IC, which every other feeder's relay writes too.
    is_plain = has_one_bay and len(in_channels) == 1 and not _is_in_the_labels(in_channels[0], recording)
    # Nor do the channels of one make of relay tell its feeder, where the file bears another's name.
    is_plain |= len(in_channels) == len(called) == 1 and not _is_in_the_labels(in_channels[0], recording)
    if in_channels and len(taken) == len(set(taken)) and not is_plain:
        return in_channels
    if len(called) == 1:
        return called
    cause = f"it names {' and '.join(each.name for each in called)} alike" if called else "it names none of the feeders"
    mend = "Put its feeder's name into the file's or its folder's name, or give that feeder its own `folders`."
    raise InputError(recording.source, cause, mend)


def _currents_of(settings: Settings, recording: Recording) -> set[int]:
    """The channels that the feeder's settings name, or else those that bear its name."""
    with suppress(InputError):
        if named := Wishes(recording, settings.channels, "channels").named(CURRENT_SENSORS):
            return set(named.values())
        sets = find_sets(recording.analog, "current")
        return {at for one in sets if is_named(one, recording.analog, settings.name) for at in one.phases.values()}
    return set()


def _is_in_the_labels(settings: Settings, recording: Recording) -> bool:
    return any(stands_in(settings.name, f"{each.name} | {each.circuit}") for each in recording.analog)


def _longer(name: str, names: Iterable[str]) -> list[str]:
    return [other for other in names if other != name and stands_in(name, other)]
