"""Keeps other people's text from acting as anything but text, in a terminal or a spreadsheet."""

import re
from collections.abc import Mapping, Sequence
from unicodedata import east_asian_width

# Control codes, line and direction overrides, and the lone surrogates of undecodable file names.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: str) -> str:
    """The text with its control characters written out as escapes."""
    return _NOT_TEXT.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows instead of evaluating it."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def aligned(rows: Sequence[Sequence[str]], numeric: Sequence[int] = ()) -> str:
    """Rows as a table in plain text. The `numeric` columns are set to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        space = " " * (widths[column] - _width(cell))
        return space + cell if column in numeric else cell + space

    return "\n".join("  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in cells)


def labelled(facts: Mapping[str, object]) -> str:
    """Each fact beside its label, less the empty ones."""
    return aligned([(label, str(fact)) for label, fact in facts.items() if fact])


def _width(text: str) -> int:
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text)
