"""Many results, one row each: as a table for the terminal, and as CSV."""

import csv
import io
from collections.abc import Sequence

from relay.model.errors import InputError
from relay.model.result import Result
from relay.report.figures import interval_text, kilometres
from relay.report.kinds import DANGER
from relay.report.plain import aligned, printable, spreadsheet_text
from relay.report.walks import length_km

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
    "kind",
    "patrol_km",
    "fault_current_a",
    "loop_reactance_ohm",
    "loop_resistance_ohm",
    "fault_time",
    "feeder",
)
_MOST_OTHERS = 2  # places named in a row of the table
_HEADINGS = ("Record", "Status", "Type", "km", "Interval, km", "Segment", "Section", "Also fits", "Notes")


def results_table(rows: Sequence[Row]) -> str:
    """Each different warning is spelt out once below the table, under the number that its rows give."""
    warnings = (warning for _, result in rows if isinstance(result, Result) for warning in _warnings(result))
    notes = {warning: number for number, warning in enumerate(dict.fromkeys(warnings), start=1)}
    table = aligned(
        [_HEADINGS, *((_named(name, result), *_cells(result, notes)) for name, result in rows)], numeric=(3, 4)
    )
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


def _named(record: str, result: Result | InputError) -> str:
    return f"{record}, {result.feeder}" if isinstance(result, Result) and result.feeder else record


def _cells(result: Result | InputError, notes: dict[str, int]) -> tuple[str, ...]:
    if isinstance(result, InputError):
        return ("error", *[""] * (len(_HEADINGS) - 2))
    kind = None if result.kind == "short-circuit" else result.kind
    has_distance = result.distance_km is not None and result.interval_km
    return (
        result.status,
        " ".join(filter(None, [result.fault_type or result.open_phase, kind])),
        kilometres(result.distance_km or 0, result.interval_km or (0, 0)) if has_distance else "",
        interval_text(result.interval_km),
        result.segment or "",
        result.section or "",
        _others(result, _MOST_OTHERS),
        "".join(f"[{notes[warning]}]" for warning in _warnings(result)),
    )


def _warnings(result: Result) -> list[str]:
    return [DANGER, *result.warnings] if result.kind == "broken-conductor" else result.warnings


def _others(result: Result, most: int | None = None) -> str:
    others = result.candidates[1:]
    named = [f"{other.segment} at {kilometres(other.distance_km, other.interval_km)} km" for other in others[:most]]
    return "; ".join(named + [f"{len(others) - len(named)} more"] * (len(others) > len(named)))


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
        "warnings": " ".join(_warnings(result)),
        "kind": result.kind,
        "patrol_km": round(length_km(result.patrol), 4) if result.patrol else None,
        "fault_current_a": result.fault_current_a,
        "loop_reactance_ohm": result.loop_reactance_ohm,
        "loop_resistance_ohm": result.loop_resistance_ohm,
        "fault_time": result.fault_time,
        "feeder": result.feeder,
    }
