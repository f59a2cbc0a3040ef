"""Reads a user's CSV of faults at known places: distance, resistance, I1, U1 and U2."""

import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from relay.formats.channels.units import parse_unit
from relay.formats.csv_cells import Dialect, find_dialect
from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MAX_HEADER_BYTES
from relay.model.errors import InputError
from relay.model.formulas import FaultTable

# Each column's names, once reduced to lower-case letters and digits.
_COLUMNS = {
    "distance": "d|x|km|(fault)?(dist(ance)?|location|position)|(故障)?距离",
    "resistance": "r|rf|(fault)?res(istance)?|(过渡)?电阻",
    "I1": "i1?|(head)?current(i1)?|(首端)?电流",
    "U1": "[uv]1|headvoltage(u1)?|首端电压",
    "U2": "[uv]2|far(end)?voltage(u2)?|末端电压",
}
_UNITS = {
    "distance": {"": 1e3, "km": 1e3, "m": 1.0, "mi": 1609.344},
    "resistance": {"": 1.0, "ω": 1.0, "ohm": 1.0, "ohms": 1.0, "kω": 1e3, "kohm": 1e3},
}
_QUANTITIES = {"I1": "current", "U1": "voltage", "U2": "voltage"}
# A spreadsheet's errors begin with # too.
_BLANK_OR_COMMENT = re.compile(r"\W*|\s*#(?![A-Z/0]+[!?]|N/A).*")
_LARGEST = 1e9
_LAYOUT = "Give one fault a row, under the heading distance_km, resistance_ohm, I1, U1, U2."


def read_fault_table(path: Path) -> FaultTable:
    """Columns are found by name, or else taken in that order. With no units they are km, Ω, A and V."""
    source = str(path)
    lines = re.split(r"\r\n|\r|\n", decode_text(read_bytes(path, MAX_HEADER_BYTES)))
    filled = {number: line for number, line in enumerate(lines, 1) if not _BLANK_OR_COMMENT.fullmatch(line)}
    dialect = find_dialect([line for line in filled.values() if len(re.findall(r"\d+", line)) > 3] or [""])
    rows = {number: dialect.cells(line) for number, line in filled.items()}
    first = next((number for number, cells in rows.items() if sum(map(dialect.is_value, cells)) > 2), None)
    if first is None:
        raise InputError(source, "it holds no row of numbers", _LAYOUT)
    columns = _columns(source, {number: cells for number, cells in rows.items() if number < first}, rows[first])
    width = max(len(cells) for number, cells in rows.items() if number <= first)
    values = []
    for number, cells in rows.items():
        if number < first or not any(map(dialect.is_value, cells)):
            continue  # a note, or a heading
        if any(map(dialect.is_value, cells[width:])):
            mend = "Check it for a decimal comma or a stray separator."
            raise InputError(source, "the row has more cells than the heading", mend, f"line {number}")
        named = {name: "".join(cells[index : index + 1]) for name, (index, _) in columns.items()}
        values.append([_value(source, number, name, cell, dialect) for name, cell in named.items()])
    return FaultTable(*(np.array(values) * [factor for _, factor in columns.values()]).T)


def _columns(source: str, heading: dict[int, list[str]], first_row: list[str]) -> dict[str, tuple[int, float]]:
    """Each column's index, and its factor to SI units."""
    known = {number: [_name_and_unit(cell) for cell in cells] for number, cells in heading.items()}
    number = max(known, key=lambda number: sum(name is not None for name, _ in known[number]), default=0)
    names = [name for name, _ in known.get(number, [])]
    if sum(name is not None for name in names) < 2:
        indices = [index for index, cell in enumerate(first_row) if cell]
        if len(indices) != len(_COLUMNS):
            raise InputError(source, f"it has {len(indices)} columns and no heading that names the five", _LAYOUT)
        if heading and sum(map(bool, heading[max(heading)])) == len(_COLUMNS):
            raise InputError(source, "the heading's names are not known", _LAYOUT, f"line {max(heading)}")
        return {name: (index, _factor(name, "") or 1) for name, index in zip(_COLUMNS, indices, strict=True)}
    columns, unit_row = {}, heading.get(min((each for each in heading if each > number), default=0), [])
    for name in _COLUMNS:
        if names.count(name) != 1:
            cause = f"the heading names {name} {'more than once' if name in names else 'nowhere'}"
            raise InputError(source, cause, _LAYOUT, f"line {number}")
        index = names.index(name)
        unit = known[number][index][1] or "".join(unit_row[index : index + 1]).strip("()[]-")
        if (factor := _factor(name, unit)) is None:
            cause = f'"{unit}" is no unit of {name}'
            raise InputError(source, cause, "Use km or m, ohm, A or kA, and V or kV.", f"line {number}")
        columns[name] = index, factor
    return columns


def _name_and_unit(cell: str) -> tuple[str | None, str]:
    """From "U1 (kV)", "d/km" or "far_voltage_v"."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", cell))
    for count in (len(words), len(words) - 1):
        for name, spellings in _COLUMNS.items():
            if re.fullmatch(spellings, "".join(words[:count]).lower()):
                return name, "".join(words[count:])
    return None, ""


def _factor(name: str, unit: str) -> float | None:
    if name in _UNITS:
        return _UNITS[name].get(unit.lower())
    parsed = parse_unit(unit)
    return 1.0 if not unit else parsed.factor if parsed and parsed.quantity == _QUANTITIES[name] else None


def _value(source: str, line: int, name: str, cell: str, dialect: Dialect) -> float:
    value = dialect.number(cell)
    if value is None or math.isnan(value):
        cause = f'{name} is "{cell}", which is no number' if cell else f"{name} is missing"
        raise InputError(source, cause, "Complete the row, or take it out.", f"line {line}")
    if not (0 if name == "distance" else 1 / _LARGEST) <= value <= _LARGEST:
        mend = "Give the distance from the head, and a resistance and RMS readings above zero."
        raise InputError(source, f"{name} cannot be {cell}", mend, f"line {line}")
    return value
