"""The network file: the feeder's tables as JSON, beside the settings that name it."""

import json
from pathlib import Path
from typing import Any

import msgspec

from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MEBIBYTE
from relay.model.errors import InputError

FORMAT = 1
MAX_NETWORK_BYTES = 128 * MEBIBYTE  # 50,000 points with every load leg take about half
TABLES = (
    *("head", "far_source", "conductors", "segments", "switches", "ties"),
    *("transformers", "regulators", "reactors", "loads", "capacitors", "generators"),
)
_NAMED_ROWS = ("switches", "ties", "capacitors", "generators")
_MEND = "Undo the last change to it, or import the model again."


def network_bytes(tables: dict[str, Any]) -> bytes:
    """With a row to a line, so that it can be read, searched and compared."""

    def text(value: object) -> str:
        return msgspec.json.format(msgspec.json.encode(value), indent=0).decode()

    def table(name: str, value: Any) -> str:
        if isinstance(value, list):
            return "[\n  " + ",\n  ".join(map(text, value)) + "\n]"
        if name == "conductors":
            return "{\n  " + ",\n  ".join(f"{text(key)}: {text(row)}" for key, row in value.items()) + "\n}"
        return text(value)

    parts = (f'"{name}": {table(name, tables[name])}' for name in TABLES if name in tables)
    return ",\n".join([f'{{\n"format": {FORMAT}', *parts]).encode() + b"\n}\n"


def read_network(path: Path) -> dict[str, Any]:
    """Its tables, whose rows are not checked yet."""
    try:
        document = json.loads(decode_text(read_bytes(path, MAX_NETWORK_BYTES)))
    except json.JSONDecodeError as error:
        raise InputError(str(path), f"this is not valid JSON ({error.msg})", _MEND, f"line {error.lineno}") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or not isinstance(version := document.pop("format", None), int):
        raise InputError(str(path), "this is no network file", "Name the file that `faultrelay import` wrote.")
    if version != FORMAT:
        cause = f"it has format {version}, and this faultrelay reads format {FORMAT}"
        raise InputError(str(path), cause, "Update faultrelay, or import the model again.")
    for name in document:
        if name not in TABLES:
            raise InputError(str(path), f'a network has no table "{name[:60]}"', f"It may hold: {', '.join(TABLES)}.")
    return document


def merged(network: dict[str, Any], typed: dict[str, Any]) -> dict[str, Any]:
    """Typed rows follow the file's. A typed conductor, switch, tie, capacitor or generator replaces its namesake."""
    document = network | typed
    for name in network.keys() & typed.keys():
        theirs, ours = network[name], typed[name]
        if isinstance(theirs, dict) and isinstance(ours, dict):
            document[name] = theirs | ours
        elif isinstance(theirs, list) and isinstance(ours, list):
            replaced = {_name_of(row) for row in ours if name in _NAMED_ROWS} - {None}
            document[name] = [row for row in theirs if _name_of(row) not in replaced] + ours
    return document


def _name_of(row: object) -> str | None:
    name = row.get("name") if isinstance(row, dict) else None
    return name if isinstance(name, str) else None
