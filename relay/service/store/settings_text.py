"""The settings in force, as the TOML that is kept with each event and that `locate` can read."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec

from relay.model.settings import Settings
from relay.model.settings.secrets import without_secrets

# A stored record names its own channels, and the rest has no bearing on a result.
_LEFT_OUT = ("channels", "remote_channels", "scada", "mqtt", "web", "sim", "storage")


def settings_toml(settings: Settings) -> str:
    tables = msgspec.to_builtins(without_secrets(settings))
    return as_toml({key: value for key, value in tables.items() if key not in _LEFT_OUT})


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
