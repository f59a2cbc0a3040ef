"""Reads what the rows above a table say: each column's name and unit, and the sampling interval."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from relay.formats.channels.units import is_rating, parse_unit, unit_within
from relay.formats.csv_cells import Dialect

Row = list[str]

_TIME_NAME = re.compile(
    r"(t|x|x[-_ ]?(axis|value)|.*time.*|zeit.*|temps|tempo|tiempo|tijd|czas|время.*|时间|時間)", re.IGNORECASE
)
_INDEX_NAME = re.compile(
    r"(sequence|index|idx|samples?|points?|row|n|nr|no|#|№|序号)[ _.]*(no|number|#)?\.?", re.IGNORECASE
)
_UNIT_IN_NAME = re.compile(
    r"(?P<name>.*?) ?(?:[(\[](?P<bracketed>[^()\[\]]*)[)\]]|(?:\bin |[/,] ?)(?P<spelt>\w+)|[_ ](?P<suffix>[^\W_]+)"
    r"|(?<=CH\d)(?P<joined>[VA]))",
    re.IGNORECASE,
)
_ENDS_IN_PHASE = re.compile(r"(?<![a-z])([iuv]_?(l?[abc0-3]|n)|[abc])$", re.IGNORECASE)
_ALSO_A_NAME = re.compile("[uU][aAcCsSvV]|V[Aa][Cc]|MV")  # "Bus 1 UA" is not in microamperes
_INPUT = re.compile(r"CH? ?\d", re.IGNORECASE)
_OTHER_UNITS = ("pu", "p.u.", "%", "hz", "deg", "°", "w", "kw", "mw", "min", "h", "d", "days")
_INTERVAL = re.compile(
    r"(x|time|sample|sampling)? ?(increment|interval|period|step)|tinc|x ?incr?|hresolution|delta ?[xt]|dt",
    re.IGNORECASE,
)
_RATE = re.compile(r"(sample|sampling) ?(rate|frequency)|fs", re.IGNORECASE)
_AMOUNT = re.compile(r"(?:CH\d:)?\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\S*).*")
_RATE_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    name: str
    unit: str

    @property
    def seconds_per_unit(self) -> float | None:
        """None unless the unit, or failing that the name, is a unit of time."""
        unit = parse_unit(self.unit or (self.name if len(self.name) > 1 else ""))
        return unit.factor if unit and unit.quantity == "time" else None

    @property
    def is_index(self) -> bool:
        return any(_INDEX_NAME.fullmatch(text) for text in (self.name, self.unit))

    @property
    def is_time(self) -> bool:
        return not self.is_index and bool(self.seconds_per_unit or self.is_called_time)

    @property
    def is_called_time(self) -> bool:
        return bool(_TIME_NAME.fullmatch(self.name))


def name_columns(above: Sequence[Row], beside: Sequence[Row], indices: Sequence[int], dialect: Dialect) -> list[Column]:
    """The columns at `indices`. Tektronix writes its notes `beside` the data, and others `above` them."""
    names, units = _names_and_units(above, indices, dialect)
    # Beside "Current (B)", "Current (A)" is a phase, and no unit.
    phases_are_bracketed = any(re.search(r"[(\[][BRT][)\]]$", name) for name in names)
    columns = []
    for index in indices:
        heading = _cell(names, index).lstrip("#% ")
        name, unit = _split_unit(heading)
        if phases_are_bracketed and unit in ("A", "S") and not _TIME_NAME.fullmatch(name):
            name, unit = heading, ""
        if not unit:
            name, unit = unit_within(name)
        if name.lower() == "source":
            name = ""
        unit = _cell(units, index).strip("()[] -") or unit
        if not unit or unit.lower() == "value":
            noted = _cell(_noted_row("vertical units?|vunit", above), index) if index else ""
            unit = noted or _noted_beside("vertical units", beside, index)
        columns.append(Column(index, name or _noted_beside("source", beside, index), unit))
    return columns


def noted_interval_s(rows: Sequence[Row], dialect: Dialect) -> float | None:
    """The sampling interval that a note gives: after its label, in the next cell, or in the cell below."""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for index, cell in enumerate(row):
            label, rest = [*re.split(r"\s*[:=]\s*", cell.lstrip("#% "), maxsplit=1), ""][:2]
            label, unit = _split_unit(label)
            label = label.replace("_", " ")
            if not (_INTERVAL.fullmatch(label) or _RATE.fullmatch(label)):
                continue
            for text in (rest, _cell(row, index + 1), _cell(below, index)):
                found = _AMOUNT.fullmatch(text)
                amount = dialect.number(found[1]) if found else None
                if found and amount and 1e-15 < amount < 1e15:
                    return _interval_s(amount, found[2] or unit, is_rate=bool(_RATE.fullmatch(label)))
    return None


def _interval_s(amount: float, unit: str, *, is_rate: bool) -> float:
    if is_rate:
        return 1 / (amount * _RATE_PREFIXES.get(unit[:1], 1))
    known = parse_unit(unit)
    return amount * (known.factor if known else 1)


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _names_and_units(above: Sequence[Row], indices: Sequence[int], dialect: Dialect) -> tuple[Row, Row]:
    rows = [row for row in above if any(_cell(row, index).strip("-=_") for index in indices)]
    units = rows.pop() if len(rows) > 1 and _is_unit_row(rows[-1], indices) else []
    names = next((row for row in reversed(rows[-3:]) if _is_name_row(row, indices, dialect)), [])
    if units and not (names and (names is rows[-1] or _TIME_NAME.fullmatch(_cell(names, indices[0])))):
        names = units  # Siglent has only notes above its units
    if names is units or not names:
        names = _noted_row("source|tracename", above) or names
    return names, units


def _is_unit_row(row: Row, indices: Sequence[int]) -> bool:
    """Units stand in brackets, or are at least half of the row. Phase letters are not amperes."""
    cells = [_cell(row, index) for index in indices if _cell(row, index)]
    units = [cell for cell in cells if parse_unit(cell) or cell[0] in "([" or cell.lower() in ("sequence", "value")]
    return 2 * len(units) >= len(cells) and "B" not in cells


def _is_name_row(row: Row, indices: Sequence[int], dialect: Dialect) -> bool:
    """Nearly every column has a name. Keysight's are numbers, but not the first."""
    cells = [_cell(row, index) for index in indices]
    is_note = len(cells) > 1 and dialect.is_value(cells[-1]) and not cells[-1].isdigit()
    return not is_note and sum(map(bool, cells[1:] or cells)) > (len(cells) - 1) / 2 and not dialect.is_value(cells[0])


def _split_unit(heading: str) -> tuple[str, str]:
    """The name and unit in "VA (kV)", "VA [kV]", "t/ms", "time_s", "CH1V" and "C1 in V"."""
    found = _UNIT_IN_NAME.fullmatch(heading[:200])
    if not found:
        return heading, ""
    name, unit = (
        found["name"],
        (found["bracketed"] or found["spelt"] or found["suffix"] or found["joined"] or "").strip(),
    )
    if not parse_unit(unit):
        return (name, unit) if found["bracketed"] and unit.lower() in _OTHER_UNITS else (heading, "")
    if found["suffix"] and is_rating(name, unit):
        return heading, ""
    if found["suffix"] and _ALSO_A_NAME.fullmatch(unit) and not (_TIME_NAME.fullmatch(name) or _INPUT.fullmatch(name)):
        return heading, ""
    # The last letter of "Phase A", "I_A" and "I(A)" is a phase; that of "IB_A" and "Current (A)" is a unit.
    if len(unit) == 1 and not _TIME_NAME.fullmatch(name):
        if found["suffix"] and not _ENDS_IN_PHASE.search(name):
            return heading, ""
        if found["bracketed"] and name.upper() in ("I", "U", "V") and unit != "V":
            return heading, ""
    return name, unit


def _noted_row(label: str, rows: Sequence[Row]) -> Row:
    return next((row for row in rows if row and re.fullmatch(label, row[0], re.IGNORECASE)), [])


def _noted_beside(label: str, rows: Sequence[Row], index: int) -> str:
    """Each Tektronix channel is five columns: a label, its value, a gap, the time and the samples."""
    return next((row[index - 3] for row in rows if 4 <= index < len(row) and row[index - 4].lower() == label), "")
