"""The settings in force, as the texts that are kept with each event and that `locate` can read."""

import hashlib
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import msgspec

from relay.formats import network_file
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.secrets import without_secrets
from relay.model.settings.unit import EventsTable

# A stored record names its own channels, and the rest has no bearing on a result.
_LEFT_OUT = ("channels", "remote_channels", "scada", "dnp3", "mqtt", "web", "sim", "storage")
_EVENTS_TABLE = re.compile(r"^\[events\]\n((?:.+\n)+)", re.MULTILINE)
_LONGEST_INLINE = 200_000  # characters of a network that an export writes into its settings


@dataclass(frozen=True, slots=True)
class StoredSettings:
    """`closed` gives, in each method, the switches that do not stand as the settings say."""

    toml: str
    network: str = ""  # as a network file, which is read many times faster than TOML; format 1 had it in `toml`

    @classmethod
    def of(cls, settings: Settings) -> Self:
        tables = _without_none(msgspec.to_builtins(without_secrets(settings)))
        rest = {key: value for key, value in tables.items() if key not in (*_LEFT_OUT, *network_file.TABLES)}
        return cls(as_toml(rest), network_file.network_bytes(tables).decode())

    @property
    def events_table(self) -> EventsTable:
        found = _EVENTS_TABLE.search(self.toml)
        return msgspec.convert(tomllib.loads(found[1]) if found else {}, EventsTable)

    def parsed(self, closed: Mapping[str, bool], source: str) -> tuple[Settings, Feeder]:
        if not self.toml:
            raise InputError(source, "they are lost", "Give others, with --reanalyse --settings FILE.")
        try:
            return _parsed(self, frozenset(closed.items()))
        except InputError as error:
            raise InputError(source, error.cause, error.mend, error.place) from None
        except ValueError as error:
            raise InputError(source, f"they cannot be used ({error})", "Give others, with --settings.") from None

    def as_one_file(self, closed: Mapping[str, bool]) -> str:
        return as_toml(self.tables(closed)) if self.network else self.toml

    def as_files(self, name: str, closed: Mapping[str, bool]) -> dict[str, bytes]:
        """By file name. A large network gets a file of its own, which all the events on it share."""
        if len(self.network) <= _LONGEST_INLINE:
            return {name: self.as_one_file(closed).encode()}
        network = network_file.network_bytes(self.tables(closed)) if closed else self.network.encode()
        network_name = f"network-{hashlib.sha256(network).hexdigest()[:12]}.json"
        return {network_name: network, name: f'network = "{network_name}"\n{self.toml}'.encode()}

    def tables(self, closed: Mapping[str, bool]) -> dict[str, Any]:
        tables = tomllib.loads(self.toml) | msgspec.json.decode(self.network or "{}", type=dict)
        tables.pop("format", None)
        for switch in (*tables.get("switches", ()), *tables.get("ties", ())):
            if switch["name"] in closed:
                switch["open"] = not closed[switch["name"]]
        return tables


@lru_cache(maxsize=1)  # events follow each other on one network, and a large one takes seconds to build
def _parsed(stored: StoredSettings, closed: frozenset[tuple[str, bool]]) -> tuple[Settings, Feeder]:
    settings = msgspec.convert(stored.tables(dict(closed)), Settings)
    return settings, build_feeder(settings)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(each) for key, each in value.items() if each is not None}
    return list(map(_without_none, value)) if isinstance(value, list | tuple) else value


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
