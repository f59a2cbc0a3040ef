"""Shares one converter among a station's feeders: [adc] has the voltages, and each [feeders.adc] its currents."""

from typing import Any

from relay.formats.settings_errors import Keys
from relay.formats.station_tables import Document, StationError, feeder_document
from relay.model.connections import CURRENT_SENSORS
from relay.model.settings.process_bus import StreamTable
from relay.model.settings.station import own_input

MOST_GOOSE_CONTACTS = 4  # each takes two of a scan's eight digital bits

_BY_INPUT = ("scale", "range_v", "offset_v", "skew_us")
_CONTACTS = ("breaker_input", "lockout_input")
_OWN_KEYS = (*_BY_INPUT, *_CONTACTS, "breaker_inverted", "lockout_inverted", "streams", "goose")
_USUAL = dict(zip(("currents", "voltages"), StreamTable("any").entries, strict=True))


def feeder_converter(shared: object, own: object, at: Keys) -> Document:
    """The [adc] that this feeder would have alone."""
    if not isinstance(shared, dict) or not isinstance(own, dict):
        raise StationError((*at, "adc"), "the feeders share one converter", "Describe it in an [adc] table at the top.")
    for key in own.keys() - set(_OWN_KEYS):
        mend = f"Move it into [adc]. A feeder may have {', '.join(_OWN_KEYS)}."
        raise StationError((*at, "adc", key), "this is no key of one feeder's inputs", mend)
    for key in shared.keys() & {*_CONTACTS, "goose"}:
        raise StationError(("adc", key), "each feeder has a breaker of its own", "Move this into its [feeders.adc].")
    shared, own = _with_entries(shared, "voltages"), _with_entries(own, "currents")
    for name in _names(shared) & set(CURRENT_SENSORS):
        raise StationError(("adc",), f"{name} is the current of one feeder", "Move it into that one's [feeders.adc].")
    for name in _names(own):
        if name.startswith("v") or name in _names(shared):
            raise StationError((*at, "adc"), f"all the feeders share {name}", "Name it only in [adc].")
    if "range_v" in own and not all(isinstance(table.get("range_v", {}), dict) for table in (shared, own)):
        mend = "Write it as range_v = { ia = 5, ... }, here and in [adc]."
        raise StationError((*at, "adc", "range_v"), "a feeder's ranges must be given by input", mend)
    return _joined(shared, own)


def station_converter(shared: Document, owns: list[Document]) -> Document:
    """The [adc] with every feeder's inputs, in their order. Each feeder's own must have been found sound."""
    whole, wired = _with_entries(shared, "voltages"), set()
    if sum(len(own.get("goose", ())) for own in owns) > MOST_GOOSE_CONTACTS:
        cause = f"a unit takes {MOST_GOOSE_CONTACTS} contacts by GOOSE at most"
        raise StationError(("adc",), cause, "Leave some out: a feeder with none is judged by its currents.")
    for number, own in enumerate(owns):
        for key in own.keys() & set(_CONTACTS):
            if own[key] in wired:
                cause = f"another feeder's contact is on input {own[key]}"
                raise StationError(("feeders", number, "adc", key), cause, "Give each its own.")
            wired.add(own[key])
        renamed: Document = {key: _renamed(own[key], number) for key in _BY_INPUT if key in own}
        if streams := _with_entries(own, "currents").get("streams"):
            renamed["streams"] = [each | {"currents": _renamed(each["currents"], number)} for each in streams]
        whole = _joined(whole, renamed)
    return whole


def _renamed(by_input: Document, number: int) -> Document:
    return {own_input(name, number): value for name, value in by_input.items()}


def _streams(table: Document) -> list[Document]:
    """None where they are misshapen, which the table's own check then says."""
    streams = table.get("streams")
    return streams if isinstance(streams, list) and all(isinstance(each, dict) for each in streams) else []


def _with_entries(table: Document, quantity: str) -> Document:
    """A stream that names no entries gives the usual ones of this quantity alone."""
    streams = [each if quantity in each else {quantity: _USUAL[quantity]} | each for each in _streams(table)]
    return table | {"streams": streams} if streams else table


def _names(table: Document) -> set[str]:
    parts: list[Any] = [table.get("scale"), *(each.get(quantity) for each in _streams(table) for quantity in _USUAL)]
    return {name for part in parts if isinstance(part, dict) for name in part}


def _joined(shared: Document, own: Document) -> Document:
    """One merging unit may give both the busbar's voltages and a feeder's currents."""
    streams: dict[str, Document] = {}
    for each in (*_streams(shared), *_streams(own)):
        key = repr((each.get("sv_id"), each.get("app_id")))
        streams[key] = feeder_document(streams.get(key, {}), each)
    is_sound = all("streams" not in table or _streams(table) for table in (shared, own))
    return feeder_document(shared, own) | ({"streams": list(streams.values())} if streams and is_sound else {})
