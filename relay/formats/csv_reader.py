"""Reads a table of samples as spreadsheets and oscilloscopes save it."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from relay.formats.csv_cells import Dialect, find_dialect
from relay.formats.csv_heading import Column, name_columns, noted_interval_s
from relay.formats.encodings import decode_text
from relay.formats.limits import LARGEST_VALUE, MAX_ANALOG_CHANNELS, SHORTEN, check_lines, check_values
from relay.formats.timing.clocks import DAY_S, clock_seconds, unwrapped_steps
from relay.formats.timing.time_unit import unsaid_unit_s
from relay.model.arrays import Floats
from relay.model.errors import InputError
from relay.model.recording import AnalogChannel, Recording

_PROBED_LINES = 40
_PROBED_CHARACTERS = 100_000
_MOST_HEADING_LINES = 1000
_NOTES_BESIDE = 25  # rows
_DAYS = ("d", "days")
_WHAT_IS_READ = "Give a COMTRADE record (.cfg, .cff or .zip), an SEL .cev, or a CSV with the time and the channels."


@dataclass(frozen=True, slots=True)
class _Table:
    source: str
    dialect: Dialect
    lines: list[str]  # of data only
    first_line: int  # the number in the file of lines[0]

    def error(self, row: int, cause: str, mend: str) -> InputError:
        """Rows do not count blank lines."""
        numbers = [number for number, line in enumerate(self.lines, start=self.first_line) if not _is_blank(line)]
        return InputError(self.source, cause, mend, f"line {numbers[row]}")


def read_csv(content: bytes, source: str) -> Recording:
    lines = _lines(content, source)
    probe = _probe(lines)
    dialect = find_dialect(probe)
    indices = _numeric_columns([dialect.cells(line) for line in probe], dialect, source)
    start, stop = _data_span(lines, indices, dialect, source)
    above = [dialect.cells(line) for line in lines[:start]]
    beside = [dialect.cells(line) for line in lines[start : start + _NOTES_BESIDE]]
    if stop - start > 1 and _is_cut(dialect.cells(lines[stop - 1]), dialect.cells(lines[stop - 2]), indices):
        stop -= 1
    warnings = _left_out(lines, start, stop, indices, dialect)
    check_values(source, stop - start, len(indices))
    table = _Table(source, dialect, lines[start:stop], start + 1)
    _check_widths(table, indices)
    columns = name_columns(above, beside, indices, dialect)
    values = dict(zip(columns, _values(table, columns), strict=True))
    times_s, signals = _time_axis(table, values, noted_interval_s([*above, *beside[:3]], dialect))
    analog = tuple(
        AnalogChannel(number, column.name or f"column {column.index + 1}", column.unit, values[column])
        for number, column in enumerate(signals, start=1)
    )
    if missing := sum(np.count_nonzero(np.isnan(channel.values)) for channel in analog):
        warnings.append(f"{missing} cells are empty or marked over range, and count as missing samples.")
    return Recording(source, times_s, analog, warnings=tuple(warnings))


def _lines(content: bytes, source: str) -> list[str]:
    check_lines(source, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(source, "this is a spreadsheet", "Save the sheet as CSV.")
    text = decode_text(content)
    if not text.strip():
        raise InputError(source, "the file is empty", "Copy or export it again.")
    if "\0" in text:
        raise InputError(source, "this is a binary file of an unknown kind", _WHAT_IS_READ)
    return text.split("\n")


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def _probe(lines: list[str]) -> list[str]:
    """Lines from all over the file that may be data."""
    spread = lines[:: max(1, len(lines) // (10 * _PROBED_LINES))]
    likely = [line for line in spread if re.search(r"\d", line) and not re.search(r"[^\W\d]{3}", line)]
    likely = likely or [line for line in spread[len(spread) // 2 :] if not _is_blank(line)] or lines[:1]
    count = max(3, min(_PROBED_LINES, _PROBED_CHARACTERS // (1 + max(map(len, likely)))))
    return [line[:_PROBED_CHARACTERS] for line in likely[:: max(1, len(likely) // count)]]


def _numeric_columns(rows: list[list[str]], dialect: Dialect, source: str) -> list[int]:
    """Columns of numbers, even if they are over range for much of the time."""
    values = Counter(index for row in rows for index, cell in enumerate(row) if dialect.is_value(cell))
    texts = Counter(index for row in rows for index, cell in enumerate(row) if dialect.number(cell) is None)
    marks = Counter(
        index for row in rows for index, cell in enumerate(row) if cell and dialect.number(cell) is not None
    )
    indices = sorted(index for index in values | marks if max(values[index], marks[index]) > len(rows) / 3)
    indices = [index for index in indices if values[index] or not texts[index]]
    if not any(values[index] for index in indices):
        raise InputError(source, "it holds no table of numbers", _WHAT_IS_READ)
    if len(indices) > MAX_ANALOG_CHANNELS:
        raise InputError(source, f"it has more than the limit of {MAX_ANALOG_CHANNELS:,} columns", SHORTEN)
    return indices


def _data_span(lines: list[str], indices: list[int], dialect: Dialect, source: str) -> tuple[int, int]:
    """The first line of data and the one after the last: titles stand above them, and perhaps a summary below."""

    def is_data(at: int) -> bool:
        cells = dialect.cells(lines[at])
        return len(cells) > indices[0] and dialect.is_value(cells[indices[0]])

    def starts_data(at: int) -> bool:
        following = [near for near in range(at, min(at + 3, len(lines))) if not _is_blank(lines[near])]
        return is_data(at) and len(dialect.cells(lines[at])) > indices[-1] and all(map(is_data, following[:2]))

    start = next(filter(starts_data, range(min(len(lines), _MOST_HEADING_LINES))), None)
    if start is None:
        raise InputError(source, "no table of numbers starts near the top", _WHAT_IS_READ)
    return start, next(filter(is_data, range(len(lines) - 1, start - 1, -1))) + 1


def _is_cut(last: list[str], before: list[str], indices: list[int]) -> bool:
    end = indices[-1]
    if len(last) <= end:
        return True
    return (
        len(before) > end and bool(re.search(r"\d", before[end])) and bool(re.fullmatch(r"(.*\d[eE])?[-+]?", last[end]))
    )


def _left_out(lines: list[str], start: int, stop: int, indices: list[int], dialect: Dialect) -> list[str]:
    """Warns of a damaged row at either end of the table, where it passes for a title or a summary."""
    before = dialect.cells(lines[start - 1]) if start else []
    samples = [cell for index, cell in enumerate(before) if index in indices[1:] and dialect.is_value(cell)]
    is_damaged = 0 < len(samples) == len(indices) - 1 and not all(map(str.isdigit, samples))
    ends = [start] * is_damaged + [at + 1 for at in range(stop, len(lines)) if not _is_blank(lines[at])][:1]
    return [f"Line {number} is not a whole row of samples, and was left out." for number in ends]


def _check_widths(table: _Table, indices: list[int]) -> None:
    """A stray delimiter, as in an unquoted 1,234.5, would move numbers into the wrong channel."""
    dialect = table.dialect
    if len({line.count(dialect.delimiter) for line in table.lines if line}) == 1:
        return
    end = indices[-1] + 1
    for row, cells in enumerate(dialect.cells(line) for line in table.lines if not _is_blank(line)):
        if len(cells) < end or (len(cells) > end and dialect.is_value(cells[end])):
            cause = f"the row has {len(cells)} cells, but others have {end}"
            raise table.error(row, cause, "Mend that row, or save the table without thousands separators.")


def _values(table: _Table, columns: list[Column]) -> Floats:
    """One row for each column."""
    delimiter, lines = table.dialect.delimiter, table.lines
    if table.dialect.decimal_mark == "," and delimiter != ",":
        lines = [line.replace(".", "x").replace(",", ".") for line in lines]  # a point is for the careful way to judge
    try:
        indices = [column.index for column in columns]
        rows = np.loadtxt(lines, comments=None, delimiter=delimiter.strip(" ") or None, usecols=indices, ndmin=2)
        values = np.ascontiguousarray(rows.T)
    except ValueError:
        values = _careful_values(table, columns)
    values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
    return values


def _careful_values(table: _Table, columns: list[Column]) -> Floats:
    rows = [table.dialect.cells(line) for line in table.lines if not _is_blank(line)]
    values = np.empty((len(columns), len(rows)))
    for column, numbers in zip(columns, values, strict=True):
        cells = [row[column.index] if column.index < len(row) else "" for row in rows]
        read = clock_seconds(cells) if ":" in cells[0] else [table.dialect.number(cell) for cell in cells]
        if None in read:
            row = read.index(None)
            cause = f'"{cells[row][:40]}" in column {column.index + 1} is not a number'
            raise table.error(row, cause, "Mend that cell, or empty it to mark the sample as missing.")
        numbers[:] = read
    return values


def _time_axis(table: _Table, values: dict[Column, Floats], interval_s: float | None) -> tuple[Floats, list[Column]]:
    """Seconds from the first sample, and the columns that are signals."""
    columns = list(values)
    first, count = columns[0], len(values[columns[0]])
    counts_rows = first.is_index or (not first.seconds_per_unit and bool((np.diff(values[first]) == 1).all()))
    # US is a voltage as well as a unit of time.
    clocks = [one for one in columns if one.is_time and (one.unit or one.is_called_time or _advances(values[one]))]
    named = [column for column in clocks if not (column is first and counts_rows and interval_s)]
    time = max(named, key=lambda column: bool(column.seconds_per_unit), default=None)
    if time is None and not counts_rows and len(columns) > 1 and _advances(values[first]):
        time = first
    if time is None and interval_s is None:
        mend = 'Put the time first, in a column headed "time", in seconds.'
        raise table.error(0, "no column is the time, and no note gives the sampling interval", mend)
    signals = [
        column
        for column in columns
        if not (column in clocks or column.is_index or (column is first and counts_rows))
        and not (time and np.array_equal(values[column], values[time]) and (count > 2 or column is time))
    ]
    if not signals:
        raise table.error(0, "the table has a time but no signal", _WHAT_IS_READ)
    if time is None:
        return np.arange(count, dtype=np.float64) * (interval_s or 0), signals
    times = _elapsed(table, time, values[time])
    unit_s = DAY_S if time.unit.lower() in _DAYS else time.seconds_per_unit
    return times * (unit_s or unsaid_unit_s(times, values[time][0], [values[one] for one in signals])), signals


def _advances(values: Floats) -> bool:
    return bool((steps := unwrapped_steps(values)).sum() > 0 and np.mean(steps >= 0) > 0.99)


def _elapsed(table: _Table, column: Column, times: Floats) -> Floats:
    """Since the first row, in the column's own unit."""
    if column.unit and not column.seconds_per_unit and column.unit.lower() not in _DAYS:
        raise table.error(0, f'the time is in "{column.unit}"', "Give it in s, ms, us or ns.")
    if np.isnan(times).any():
        raise table.error(int(np.argmax(np.isnan(times))), "the time is missing", "Fill it in, or delete that row.")
    steps, written = unwrapped_steps(times), np.diff(times)
    starts_again = (written < 0) & (times[1:] == times[0])  # another sweep, whatever its length
    if (backwards := (steps < 0) | starts_again).any():
        raise table.error(int(np.argmax(backwards)) + 1, "the time runs backwards", "Keep one sweep a file, in order.")
    elapsed: Floats = times - times[0] + np.concatenate(([0], np.cumsum(steps - written)))
    return elapsed
