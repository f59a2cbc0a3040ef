"""Many results, one row each: as a table for the terminal, and as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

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


def results_csv(rows: Sequence[Row]) -> bytes:
    return csv_file(CSV_COLUMNS, (csv_fields(name, result) for name, result in rows))


def csv_file(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    for row in rows:
        writer.writerow({key: spreadsheet_text(cell) if isinstance(cell, str) else cell for key, cell in row.items()})
    # The mark tells spreadsheets that the text is UTF-8; plain ASCII needs none.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def answer_cells(result: Result) -> tuple[str, str, str, str]:
    """The status, the type, the distance and its interval."""
    kind = None if result.kind == "short-circuit" else result.kind
    distance_km, interval_km = result.distance_km, result.interval_km
    distance = kilometres(distance_km, interval_km) if distance_km is not None and interval_km else ""
    fault = " ".join(filter(None, (result.fault_type or result.open_phase, kind)))
    return result.status, fault, distance, interval_text(interval_km)


def _named(record: str, result: Result | InputError) -> str:
    return f"{record}, {result.feeder}" if isinstance(result, Result) and result.feeder else record


def _cells(result: Result | InputError, notes: dict[str, int]) -> tuple[str, ...]:
    if isinstance(result, InputError):
        return ("error", *[""] * (len(_HEADINGS) - 2))
    return (
        *answer_cells(result),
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


def csv_fields(record: str, result: Result | InputError) -> dict[str, str | float | None]:
    if isinstance(result, InputError):
        return {"record": record, "status": "error", "error": " ".join(str(result).split("\n"))}
    low_km, high_km = result.interval_km or (None, None)
    return {
        "record": record,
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
