"""The rows of a spreadsheet of segments, with its columns found by name."""

import csv
import io
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from relay.formats.csv_cells import Dialect
from relay.formats.csv_row import CsvRow
from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MEBIBYTE
from relay.formats.models.grid import KM_PER_UNIT
from relay.model.errors import InputError
from relay.model.plant import USUAL_POWER_FACTOR

MAX_SHEET_BYTES = 32 * MEBIBYTE
LAYOUT = "Give a row to each segment, under a heading such as from, to, conductor, length_km."
_HEADING_WITHIN = 50  # lines
_PLACE = "(bus|node|point|pole)?"

# Each column's names, once reduced to lower-case letters and digits.
_COLUMNS = {
    "from": f"(from|start){_PLACE}|{_PLACE}from|(bus|node)1|parent",
    "to": f"(to|end){_PLACE}|{_PLACE}to|(bus|node)2",
    "name": "name|(line|segment)(name|id)?",
    "conductor": "(conductor|cable|wire)(type)?|linecode",
    "length": "(line|segment)?len(gth)?",
    "phases": "phas(es?|ing)",
    "load": "(installed|connected)?load|kva|kw",
    "solar": "solar|pv|generation",
    "capacitor": "capacitor",
    "switch": "switch|device",
    "fuse": "fuse",
    "recloser": "recloser",
    "state": "state|(switch|normal)state",
    "latitude": "lat(itude)?",
    "longitude": "lon(g(itude)?)?|lng",
    "x": "x|easting",
    "y": "y|northing",
} | {name: name for name in ("r1", "x1", "c1", "r0", "x0", "c0")}
_LENGTHS = KM_PER_UNIT | {"feet": KM_PER_UNIT["ft"], "mile": KM_PER_UNIT["mi"], "miles": KM_PER_UNIT["mi"]}
_LENGTHS |= dict.fromkeys(("meters", "metres"), 1e-3)
_OHMS = {f"{ohm}{unit}": 1 / km for ohm in ("ohm", "ohms", "ω") for unit, km in _LENGTHS.items()}
_NANOFARADS = {
    f"{farad}{unit}": nf / km for farad, nf in (("nf", 1), ("uf", 1e3), ("μf", 1e3)) for unit, km in _LENGTHS.items()
}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0}
# To km, kVA, kW, kvar, Ω/km and nF/km.
_UNITS: dict[str, dict[str, float]] = {
    "length": _LENGTHS,
    "load": {"": 1, "kva": 1, "mva": 1e3, "kw": 1 / USUAL_POWER_FACTOR, "mw": 1e3 / USUAL_POWER_FACTOR},
    "solar": {"": 1, "kw": 1, "kwp": 1, "kva": 1, "mw": 1e3},
    "capacitor": {"": 1, "kvar": 1, "mvar": 1e3},
    **dict.fromkeys(("latitude", "longitude"), _DEGREES),
    **dict.fromkeys(("x", "y"), dict.fromkeys(("", *_LENGTHS), 1.0)),
    **dict.fromkeys(("r1", "x1", "r0", "x0"), _OHMS),
    **dict.fromkeys(("c1", "c0"), _NANOFARADS),
}
_NOTHING = re.compile(r"[-–—]*|n/?a|none|null", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(r"(.*?[\d.,])\s*([^\W\d][^\d]*|°)?", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Row(CsvRow):
    units: dict[str, str]

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        return "" if _NOTHING.fullmatch(cell) else cell

    def number(self, column: str) -> float | None:
        """In the column's usual unit. A cell may have a unit of its own."""
        if not (cell := self.text(column)):
            return None
        found = _NUMBER_AND_UNIT.fullmatch(cell[:100])
        value = self.dialect.number(found[1]) if found else None
        if found is None or value is None or not math.fabs(value) < 1e9:
            raise self.refusal(
                f'the {column} "{cell[:40]}" is not a number', "Write a plain number, with one decimal mark throughout."
            )
        if value < 0 and column not in ("latitude", "longitude", "x", "y"):
            raise self.refusal(f"the {column} is negative", "Correct it. Generation has the column solar_kw.")
        unit = "".join(_words(found[2] or "")) or self.units[column]
        if unit not in _UNITS[column]:
            cause = f'"{unit}" is no unit of {column}' if unit else f"the {column} has no unit"
            raise self.refusal(cause, "Put it in the heading, as in length_km, load_kva, r1_ohm_km or c1_uf_km.")
        return value * _UNITS[column][unit]


def read_rows(path: Path, length_unit: str | None) -> tuple[list[Row], list[str]]:
    """The rows under the heading, and the names of the columns that are not read."""
    source, text = str(path), decode_text(read_bytes(path, MAX_SHEET_BYTES)).replace("\0", "")
    delimiter, skipped = _find_heading(source, text)
    reader = csv.reader(io.StringIO(text.split("\n", skipped)[-1]), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(skipped + reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]
    except csv.Error:
        place = f"line {skipped + reader.line_num}"
        raise InputError(source, "a cell is far too long", "Look for a quote that is not closed.", place) from None
    (number, heading), *body = lines
    named = [_name_and_unit(cell) for cell in heading]
    places = {name: place for place, (name, _) in enumerate(named) if name}
    for name in places:
        if sum(name == other for other, _ in named) > 1:
            raise InputError(source, f"the heading names {name} more than once", "Keep one.", f"line {number}")
    units = {name: named[place][1] for name, place in places.items()}
    rows: list[tuple[int, dict[str, str]]] = []
    for number, cells in body:
        if cells == heading or not any(cells) or cells[0].startswith("# "):
            continue
        if any(cells[len(heading) :]):
            mend = "Check it for a decimal comma or a stray separator."
            raise InputError(source, "the row has more cells than the heading", mend, f"line {number}")
        own = {name: "".join(cells[place : place + 1]) for name, place in places.items()}
        if not rows and "".join(_words(own["length"])) in _LENGTHS:  # a row of units
            units |= {name: "".join(_words(cell)) for name, cell in own.items() if name in _UNITS and cell}
        elif (own["from"] and own["to"]) or not _is_remark(cells, own):
            rows.append((number, own))
    units["length"] = units["length"] or length_unit or ""
    dialect = Dialect(delimiter, _decimal_mark(source, delimiter, [own for _, own in rows]))
    unread = [cell for cell, (name, _) in zip(heading, named, strict=True) if cell and not name]
    return [Row(source, number, own, dialect, units) for number, own in rows], unread


def _is_remark(cells: list[str], own: dict[str, str]) -> bool:
    """A note in one cell, or a row of totals."""
    is_total = any(re.match(r"(?i)((grand |sub)?totals?|sum)\b", cell) for cell in cells)
    return (
        is_total
        or (sum(map(bool, cells)) == 1 and not own["to"])
        or not (own["from"] or own["to"] or own.get("conductor"))
    )


def _find_heading(source: str, text: str) -> tuple[str, int]:
    """The delimiter, and how many lines lie above the heading."""
    best: set[str | None] = set()
    for skipped, line in enumerate(text.split("\n", _HEADING_WITHIN)[:_HEADING_WITHIN]):
        for delimiter in "\t;|,":
            names = {_name_and_unit(cell)[0] for cell in Dialect(delimiter).cells(line[:5000])}
            if names >= {"from", "to", "length"}:
                return delimiter, skipped
            best = max(best, names - {None}, key=len)
    missing = " or ".join(name for name in ("from", "to", "length") if name not in best)
    raise InputError(source, f"no heading has a column for {missing}", LAYOUT)


def _words(text: str) -> list[str]:
    return [
        word
        for word in re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())
        if word not in ("per", "in")
    ]


def _name_and_unit(cell: str) -> tuple[str | None, str]:
    """From "Length (ft)", "load_kva" or "R1 [Ω/km]". A number's column with a unit that is not known keeps it."""
    words = _words(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", cell))[:6]
    for count in range(len(words), 0, -1):
        start, unit = "".join(words[:count]), "".join(words[count:])
        for name, pattern in _COLUMNS.items():
            if re.fullmatch(pattern, start) and (not unit or unit in _UNITS.get(name, ()) or name == "length"):
                return name, unit or (start if start in ("kva", "kw") else "")
    return None, ""


def _decimal_mark(source: str, delimiter: str, rows: list[dict[str, str]]) -> str:
    """A mark is decimal where it cannot be grouping thousands. If none tells, the separator may."""
    doubtful = ""
    for cell in (own[name] for own in rows for name in own.keys() & _UNITS.keys()):
        if found := re.match(r"[-+−]?([\d., '’]*)([.,])(\d+)", cell[:100]):
            if len(found[3]) != 3 or not re.fullmatch(rf"[1-9]\d{{0,2}}([{found[2]}]\d{{3}})*", found[1]):
                return found[2]
            doubtful = cell if delimiter == ";" or (found[2] == "," and delimiter != ",") else doubtful
    if doubtful:
        mend = "Save the sheet without a thousands separator, or with four decimals."
        raise InputError(source, f'"{doubtful}" may hold a decimal mark or a thousands separator', mend)
    return "."
