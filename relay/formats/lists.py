"""Reads the two short lists that users keep in spreadsheets: readings from the field, and confirmed faults."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast, get_args

from relay.formats.csv_cells import Dialect, with_decimal_mark
from relay.formats.csv_row import CsvRow
from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MAX_HEADER_BYTES
from relay.formats.spelling import suggest
from relay.model.errors import InputError
from relay.model.evidence import FieldReading, Quantity
from relay.model.feeder import Feeder, Segment

MOST_ROWS = 10_000
_PASSED = dict.fromkeys(("1", "true", "yes"), 1.0) | dict.fromkeys(("0", "false", "no"), 0.0)
_OFF_SEGMENT_M = 10.0  # rounding may leave a place this far beyond its segment


@dataclass(frozen=True, slots=True)
class ConfirmedFault:
    record: Path
    segment: str | None  # None for a record that has no confirmed place
    distance_m: float


@dataclass(frozen=True, slots=True)
class _Row(CsvRow):
    def number(self, column: str) -> float:
        cell = self.cells[column]
        value = self.dialect.number(cell)
        if value is None or not 0 <= value < 1e9:
            cause = (
                f'the {column} "{cell[:40]}" is not a number of zero or more' if cell else f"the {column} is missing"
            )
            raise self.refusal(cause, "Write a plain number, with no unit.")
        return value


class _Points:
    """Finds a point as it is written, or else in any letter case."""

    def __init__(self, by_name: Mapping[str, Segment]) -> None:
        self._by_name, self._folded = by_name, dict[str, list[Segment]]()
        for segment in by_name.values():
            self._folded.setdefault(_folded(segment.name), []).append(segment)

    def find(self, row: _Row, column: str) -> Segment:
        name = row.cells[column]
        found = [self._by_name[name]] if name in self._by_name else self._folded.get(_folded(name), [])
        if len(found) != 1:
            mend = suggest(name, self._by_name) or "Name the `to` of a segment."
            raise row.refusal(f'no {"single " * bool(found)}point of the feeder is called "{name[:60]}"', mend)
        return found[0]


def read_readings(path: Path, by_name: Mapping[str, Segment]) -> tuple[FieldReading, ...]:
    """A row with no value is a meter that did not answer."""
    points, readings = _Points(by_name), dict[tuple[str, str], FieldReading]()
    for row in _rows(path, ("point", "quantity", "value")):
        segment, quantity, cell = points.find(row, "point"), row.cells["quantity"].lower(), row.cells["value"]
        if quantity not in get_args(Quantity):
            raise row.refusal(
                f'there is no quantity "{quantity[:40]}"', f"Use one of: {', '.join(get_args(Quantity))}."
            )
        number = row.dialect.number(cell)
        if number is not None and math.isnan(number):
            continue
        value = _PASSED.get(cell.lower(), number) if quantity == "passed" else row.number("value")
        if value is None or (quantity == "passed" and value not in (0, 1)):
            raise row.refusal(f'"{cell[:40]}" does not say whether the fault passed', "Write 1 or 0.")
        reading = FieldReading(segment.name, cast(Quantity, quantity), value)
        if readings.setdefault((segment.name, quantity), reading) != reading:
            raise row.refusal(f"{segment.name} has two values of {quantity}", "Keep the one of this fault.")
    return tuple(readings.values())


def read_confirmed(path: Path, feeder: Feeder) -> list[ConfirmedFault]:
    """Records are found from the list's own folder."""
    points, faults = _Points(feeder.by_name), dict[Path, ConfirmedFault]()
    for row in _rows(path, ("record", "segment", "distance_km")):
        record = path.parent / row.cells["record"]
        if not row.cells["record"] or "\0" in row.cells["record"] or record in faults:
            raise row.refusal("its record is missing, or is listed above", "Name each record once.")
        if not row.cells["segment"] and not row.cells["distance_km"]:
            faults[record] = ConfirmedFault(record, None, 0.0)
            continue
        segment, distance_m = points.find(row, "segment"), row.number("distance_km") * 1e3
        if not segment.start_m - _OFF_SEGMENT_M <= distance_m <= segment.end_m + _OFF_SEGMENT_M:
            cause = f"{segment.name} runs from {segment.start_m / 1e3:g} to {segment.end_m / 1e3:g} km"
            raise row.refusal(
                f"{cause}, so it does not hold {distance_m / 1e3:g} km", "Count the distance from the head."
            )
        faults[record] = ConfirmedFault(record, segment.name, min(max(distance_m, segment.start_m), segment.end_m))
    return list(faults.values())


def _rows(path: Path, columns: tuple[str, ...]) -> Iterator[_Row]:
    """The rows under the heading that names these columns, in any order and among any others. The last is a number."""
    source, text = str(path), decode_text(read_bytes(path, MAX_HEADER_BYTES))
    lines = list(enumerate(re.split(r"\r\n|\r|\n", text), start=1))
    layout = f"Give it the heading {','.join(columns)}."
    headings = ((number, Dialect(mark), line) for number, line in lines[:100] for mark in "\t;|,")
    named = ((number, dialect, [_heading(cell) for cell in dialect.cells(line)]) for number, dialect, line in headings)
    heading = next((each for each in named if all(each[2].count(column) == 1 for column in columns)), None)
    if heading is None:
        raise InputError(source, "no line names its columns", layout)
    first, dialect, names = heading
    body = [(number, dialect.cells(line)) for number, line in lines[first:] if not line.lstrip().startswith("# ")]
    body = [(number, cells) for number, cells in body if list(map(_heading, cells)) != names and not _is_note(cells)]
    if not 0 < len(body) <= MOST_ROWS:
        raise InputError(source, f"it has {len(body) or 'no'} rows", f"List from 1 to {MOST_ROWS:,} under the heading.")
    numbers = ["".join(cells[names.index(columns[-1]) :][:1]) for _, cells in body]
    dialect = Dialect(dialect.delimiter, with_decimal_mark("\n", numbers).decimal_mark)
    for number, cells in body:
        row = _Row(source, number, {name: "".join(cells[names.index(name) :][:1]) for name in columns}, dialect)
        if any(cells[len(names) :]):
            raise row.refusal("the row has more cells than the heading", "Check it for a decimal comma.")
        yield row


def _is_note(cells: list[str]) -> bool:
    """One cell at most, which is no file's name."""
    return sum(map(bool, cells)) <= 1 and not re.search(r"\S\.[A-Za-z]{3}$", "".join(cells))


def _heading(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", _folded(cell)))


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
