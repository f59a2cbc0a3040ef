"""Expands the [[feeders]] of a station's file into the tables of each feeder alone."""

from typing import Any

from relay.formats.network_file import TABLES
from relay.formats.settings_errors import Keys
from relay.model.settings.station import MOST_FEEDERS, plain_name

Document = dict[str, Any]

_UNIT_ONLY = (
    "frequency_hz",
    "voltage_kv",
    "earthing",
    "gpio",
    "storage",
    "scada",
    "dnp3",
    "mqtt",
    "web",
    "watch",
)
_FEEDER_ONLY = ("network", *(name for name in TABLES if name not in ("conductors", "head")))
_NOT_YET = ("indicators", "couplers")


class StationError(Exception):
    def __init__(self, keys: Keys, cause: str, mend: str) -> None:
        self.keys, self.cause, self.mend = keys, cause, mend


def check_feeders(shared: Document, feeders: object) -> list[Document]:
    """The feeders' own tables, once each key is known to stand where it belongs."""
    if not isinstance(feeders, list) or not feeders or not all(isinstance(own, dict) for own in feeders):
        raise StationError(("feeders",), "this is no list of feeders", "Start each with [[feeders]].")
    if len(feeders) > MOST_FEEDERS:
        raise StationError(("feeders",), f"a unit takes {MOST_FEEDERS} feeders at most", "Share them among two units.")
    for key in shared.keys() & set(_FEEDER_ONLY):
        raise StationError((key,), "this belongs to one feeder", "Move it under its [[feeders]].")
    _refuse_single(shared, ())
    names: set[str] = set()
    for number, own in enumerate(feeders):
        at: Keys = ("feeders", number)
        for key in own.keys() & set(_UNIT_ONLY):
            raise StationError((*at, key), "all the feeders share this", "Move it above the first [[feeders]].")
        _refuse_single(own, at)
        if not isinstance(name := own.get("name"), str) or not name.strip():
            raise StationError(at, "this feeder has no name", 'Add name = "...".')
        if plain_name(name) in names:
            raise StationError((*at, "name"), f'two feeders are called "{name}"', "Give each its own name.")
        names.add(plain_name(name))
    return feeders


def feeder_document(shared: Document, own: Document) -> Document:
    """A table that both have is joined key by key, and the feeder's word goes first."""
    both = [key for key in shared.keys() & own.keys() if isinstance(shared[key], dict) and isinstance(own[key], dict)]
    return shared | own | {key: feeder_document(shared[key], own[key]) for key in both}


def without_events(shared: Document) -> Document:
    """What the station's own [sim] makes happen, happens once: on the first feeder."""
    if not isinstance(sim := shared.get("sim"), dict):
        return shared
    return shared | {"sim": {key: value for key, value in sim.items() if key not in ("faults", "switchings")}}


def is_own(keys: Keys, own: Document) -> bool:
    """Whether a place in the feeder's document was written under its [[feeders]], or is missing there."""
    if not keys or keys[0] not in own:
        return not keys or keys[0] in _FEEDER_ONLY
    table = own[str(keys[0])]
    return len(keys) == 1 or not isinstance(table, dict) or keys[1] in table


def _refuse_single(tables: Document, at: Keys) -> None:
    found: list[Keys] = [(key,) for key in _NOT_YET if key in tables]
    for table, keys in ("mqtt", ("peer", "inputs")), ("gpio", ("breaker_line", "lockout_line")):
        if isinstance(tables.get(table), dict):
            found += [(table, key) for key in keys if tables[table].get(key, False) is not False]
    if found:
        mend = "Remove it, or give that feeder a unit of its own, without [[feeders]]."
        raise StationError((*at, *found[0]), "only a unit with one feeder can use this", mend)
