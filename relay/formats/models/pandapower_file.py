"""The tables of a pandapower JSON file, as plain rows.

pandapower's own loader imports the modules and builds the objects that a file names, so it never sees the file.
"""

import json
import math
from pathlib import Path
from typing import Any

from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MEBIBYTE
from relay.model.errors import InputError

MAX_NET_BYTES = 256 * MEBIBYTE
_MEND = "Save the net again with pandapower.to_json."


class Element:
    """One row. A value that is absent, null or NaN is not given."""

    def __init__(self, source: str, table: str, index: object, values: dict[str, Any]) -> None:
        self.source, self.table, self.index, self._values = source, table, index, values

    def refusal(self, cause: str) -> InputError:
        return InputError(self.source, cause, "Correct it in the net.", f"{self.table} {self.index}")

    def has(self, key: str) -> bool:
        value = self._values.get(key)
        return value is not None and value == value

    def number(self, key: str, default: float | None = None) -> float:
        if not self.has(key):
            if default is None:
                raise self.refusal(f"{key} is missing")
            return default
        value = self._values[key]
        if not isinstance(value, int | float) or not abs(value) < 1e12:
            raise self.refusal(f"{key} is not a number")
        return float(value)

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) < 1e-12:
            raise self.refusal(f"{key} is not above zero")
        return value

    def text(self, key: str) -> str:
        return str(self._values[key]).strip().encode(errors="replace").decode() if self.has(key) else ""

    def flag(self, key: str) -> bool:
        return bool(self._values[key]) if self.has(key) else True

    def point(self) -> tuple[float, float] | None:
        """From GeoJSON, or from the x and y of older files."""
        try:
            geo = self._values.get("geo") or {"coordinates": (self._values["x"], self._values["y"])}
            x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            return None
        return (x, y) if math.hypot(x, y) < 1e12 else None


class Net:
    def __init__(self, path: Path) -> None:
        self.source = str(path)
        document = self._decoded(decode_text(read_bytes(path, MAX_NET_BYTES)))
        if isinstance(document, dict) and "_object" in document:
            document = self._decoded(document["_object"])
        if not isinstance(document, dict) or "bus" not in document:
            raise InputError(self.source, "this is no pandapower net", _MEND)
        self._parts = document
        self.own = Element(self.source, "the", "net", {key: _scalar(value) for key, value in document.items()})

    def _decoded(self, value: Any) -> Any:
        try:
            return json.loads(value) if isinstance(value, str) else value
        except (ValueError, RecursionError) as error:
            raise InputError(self.source, f"this is not valid JSON ({str(error)[:80]})", _MEND) from None

    def rows(self, table: str) -> list[Element]:
        if (part := self._parts.get(table)) is None:
            return []
        try:
            frame = self._decoded(part["_object"])
            if part.get("orient") == "split":
                pairs = zip(frame["index"], frame["data"], strict=True)
                rows = {int(index): dict(zip(frame["columns"], row, strict=True)) for index, row in pairs}
            else:  # by columns, before version 2.1
                indices = next(iter(frame.values()), ())
                rows = {int(index): {key: column[index] for key, column in frame.items()} for index in indices}
        except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError):
            raise InputError(self.source, f'its table "{table}" cannot be read', _MEND) from None
        return [Element(self.source, table, index, values) for index, values in rows.items()]

    def in_service(self, table: str) -> list[Element]:
        return [row for row in self.rows(table) if row.flag("in_service")]


def _scalar(value: Any) -> Any:
    """NumPy's numbers are wrapped like tables."""
    return value.get("_object") if isinstance(value, dict) else value
