"""Splits the lines of a table into cells, and reads the numbers in them."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from relay.formats.timing.clocks import is_clock

_DELIMITERS = ("\t", ";", "|", ",", " ")
_NO_VALUE = re.compile(
    r"[-+]?(∞|inf|infinity|nan|o\.?l|ovl|ovf|over|over ?range|overload|overflow|1\.#inf0*|1\.#qnan0*)"
    r"|#?n/?a|null|none|#num!|#value!|#div/0!|[-–—*?#]*|[<>][-+\d.,e]*",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Dialect:
    delimiter: str
    decimal_mark: str = "."

    def cells(self, line: str) -> list[str]:
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line.strip(" ")], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if self.delimiter == " " else self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """The cell's number; NaN for an empty cell or an over-range mark; None for text."""
        group_mark = "," if self.decimal_mark == "." else "."
        digits = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
        digits = digits.replace("'", " ").replace("’", " ")  # the Swiss group thousands so
        if re.fullmatch(r"[-+]?\d[.,]\d+[eE][-+]?\d+", digits):  # no mark groups thousands here
            return float(digits.replace(",", "."))
        if group_mark in digits or " " in digits:
            if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group_mark} ]\d{{3}})+([{self.decimal_mark}]\d*)?", digits):
                return math.nan if _NO_VALUE.fullmatch(cell) else None
            digits = digits.replace(group_mark, "").replace(" ", "")
        try:
            return None if "_" in digits else float(digits.replace(",", "."))
        except ValueError:
            return math.nan if _NO_VALUE.fullmatch(cell) else None

    def is_value(self, cell: str) -> bool:
        """Whether the cell holds a finite number or a time of day."""
        number = self.number(cell)
        return is_clock(cell) if number is None else math.isfinite(number)


def find_dialect(lines: Sequence[str]) -> Dialect:
    """The first delimiter that splits these lines of data into several numbers."""
    dialects = [with_decimal_mark(delimiter, lines) for delimiter in _DELIMITERS]
    for dialect in dialects:
        counts = sorted(sum(map(dialect.is_value, dialect.cells(line))) for line in lines)
        if counts[len(counts) // 2] >= 2:
            return dialect
    return next((one for one in dialects[:4] if one.delimiter in lines[len(lines) // 2]), dialects[0])


def with_decimal_mark(delimiter: str, lines: Sequence[str]) -> Dialect:
    """A mark is decimal where it cannot be grouping thousands: 0,5 and 1,2345 and 1.234,5."""
    cells = [cell for line in lines for cell in Dialect(delimiter).cells(line)]
    votes = {".": 0.0, ",": 0.0}
    for cell in cells:
        if found := re.fullmatch(r"[-+−]?([\d., '\xa0\u202f]*)([.,])(\d+)([eE][-+]?\d+)?", cell):
            may_group = len(found[3]) == 3 and not found[4] and re.fullmatch(r"[1-9]\d{0,2}", found[1])
            votes[found[2]] += 0.001 if may_group else 1
    return Dialect(delimiter, max(votes, key=votes.__getitem__))
