"""The settings in force, as the TOML that is kept with each event and that `locate` can read."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import groupby
from typing import Any

import msgspec

from relay.formats.settings_file import parse_settings
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.secrets import without_secrets
from relay.model.settings.unit import EventsTable

# A stored record names its own channels, and the rest has no bearing on a result.
_LEFT_OUT = ("channels", "remote_channels", "scada", "mqtt", "web", "sim", "storage")
# These patterns suit only what `as_toml` writes: an empty line before each table, and every value on one line.
_TABLE_START = re.compile(r"(?<=\n)(?=\n\[)")
_NETWORK_TABLE = re.compile(
    r"\n\[+(conductors|segments|head|switches|ties|transformers|regulators|reactors|loads|capacitors|generators)\]"
)
_SWITCH_TABLE = re.compile(r"^\[\[(switches|ties)\]\]\n((?:.+\n)+)", re.MULTILINE)
_EVENTS_TABLE = re.compile(r"^\[events\]\n((?:.+\n)+)", re.MULTILINE)


def settings_toml(settings: Settings) -> str:
    tables = msgspec.to_builtins(without_secrets(settings))
    return as_toml({key: value for key, value in tables.items() if key not in _LEFT_OUT})


def split_off_network(text: str) -> list[tuple[bool, str]]:
    """Parts that add up to the text, each with whether it describes the network."""
    runs = groupby(_TABLE_START.split(text), key=lambda table: bool(_NETWORK_TABLE.match(table)))
    return [(is_network, "".join(tables)) for is_network, tables in runs]


def with_switches(text: str, closed: Mapping[str, bool]) -> str:
    """The same settings with these switches and ties standing as given."""

    def switched(found: re.Match[str]) -> str:
        table = tomllib.loads(found[2])
        if table.get("name") not in closed:
            return found[0]
        return as_toml({found[1]: [table | {"open": not closed[table["name"]]}]}).removeprefix("\n")

    return _SWITCH_TABLE.sub(switched, text) if closed else text


def events_table(text: str) -> EventsTable:
    found = _EVENTS_TABLE.search(text)
    return msgspec.convert(tomllib.loads(found[1]) if found else {}, EventsTable)


def stored_feeder(text: str, event_id: int) -> Feeder:
    try:
        return _feeder(text)
    except InputError as error:
        source = f"the settings of event {event_id}"
        if not text:
            raise InputError(source, "they are lost", "Give others, with --reanalyse --settings FILE.") from None
        raise InputError(source, error.cause, error.mend, error.place) from None


@lru_cache(maxsize=1)  # events follow each other on one network, and a large one takes seconds to parse
def _feeder(text: str) -> Feeder:
    return build_feeder(parse_settings(text, ""))


def as_toml(tables: dict[str, Any]) -> str:
    return "".join(f"{line}\n" for line in _document(tables))


def _document(tables: dict[str, Any]) -> Iterator[str]:
    yield from _pairs({key: value for key, value in tables.items() if not isinstance(value, dict | list | tuple)})
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from ("", f"[{key}]", *_pairs(value))
        elif isinstance(value, list | tuple):
            for table in value:
                yield from ("", f"[[{key}]]", *_pairs(table))


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML forbids a bare DEL; JSON does not
