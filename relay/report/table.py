"""Many results, one row each: as a table for the terminal, and as CSV."""

import csv
import io
from collections.abc import Sequence

from relay.model.errors import InputError
from relay.model.result import Result
from relay.report.plain import aligned, printable, spreadsheet_text
from relay.report.text import interval_text, kilometres

Row = tuple[str, Result | InputError]  # a record's name, and what became of it

CSV_COLUMNS = (
    "record",
    "status",
    "fault_type",
    "distance_km",
    "interval_low_km",
    "interval_high_km",
    "segment",
    "section",
    "resistance_ohm",
    "method",
    "other_candidates",
    "warnings",
    "error",
)
_HEADINGS = ("Record", "Status", "Type", "km", "Interval, km", "Segment", "Section", "Also fits", "Notes")


def results_table(rows: Sequence[Row]) -> str:
    """Each different warning is spelt out once below the table, under the number that its rows give."""
    warnings = (warning for _, result in rows if isinstance(result, Result) for warning in result.warnings)
    notes = {warning: number for number, warning in enumerate(dict.fromkeys(warnings), start=1)}
    table = aligned([_HEADINGS, *((name, *_cells(result, notes)) for name, result in rows)], numeric=(3, 4))
    footnotes = "\n".join(f"[{number}] {printable(warning)}" for warning, number in notes.items())
    return f"{table}\n\n{footnotes}" if notes else table


def results_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, CSV_COLUMNS)
    writer.writeheader()
    for name, result in rows:
        fields = {"record": name} | _fields(result)
        writer.writerow(
            {key: spreadsheet_text(cell) if isinstance(cell, str) else cell for key, cell in fields.items()}
        )
    return text.getvalue()


def _cells(result: Result | InputError, notes: dict[str, int]) -> tuple[str, ...]:
    if isinstance(result, InputError):
        return ("error", *[""] * (len(_HEADINGS) - 2))
    has_distance = result.distance_km is not None and result.interval_km
    return (
        result.status,
        result.fault_type or "",
        kilometres(result.distance_km or 0, result.interval_km or (0, 0)) if has_distance else "",
        interval_text(result.interval_km),
        result.segment or "",
        result.section or "",
        _others(result),
        "".join(f"[{notes[warning]}]" for warning in result.warnings),
    )


def _others(result: Result) -> str:
    others = result.candidates[1:]
    return "; ".join(f"{other.segment} at {kilometres(other.distance_km, other.interval_km)} km" for other in others)


def _fields(result: Result | InputError) -> dict[str, str | float | None]:
    if isinstance(result, InputError):
        return {"status": "error", "error": " ".join(str(result).split("\n"))}
    low_km, high_km = result.interval_km or (None, None)
    return {
        "status": result.status,
        "fault_type": result.fault_type,
        "distance_km": result.distance_km,
        "interval_low_km": low_km,
        "interval_high_km": high_km,
        "segment": result.segment,
        "section": result.section,
        "resistance_ohm": result.resistance_ohm,
        "method": result.method,
        "other_candidates": _others(result),
        "warnings": " ".join(result.warnings),
    }
