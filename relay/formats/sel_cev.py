"""Reads the compressed event reports (CEV) of SEL relays, raw or filtered."""

import csv
import math
import re
from datetime import datetime, timedelta

import numpy as np

from relay.formats.encodings import decode_text
from relay.formats.limits import (
    LARGEST_VALUE,
    MAX_ANALOG_CHANNELS,
    MAX_DIGITAL_CHANNELS,
    MAX_REPORT_BYTES,
    SHORTEN,
    check_size,
    check_values,
)
from relay.model.arrays import Floats
from relay.model.errors import InputError
from relay.model.record import RelayReport
from relay.model.recording import AnalogChannel, DigitalChannel, Recording, Side

Row = list[str]

_START = re.compile(r'^[\x02\s]*"?FID"?\s*,', re.MULTILINE)
_CHECKSUM = re.compile(r'(.*,)"([0-9A-Fa-f]{4})"')
_NAME_AND_UNIT = re.compile(r"(.*?) ?\((.*)\)")
_MISSING = -99999
_FETCH_AGAIN = "Fetch the report from the relay again, with its CEV command, and save it unchanged."


def is_cev(content: bytes) -> bool:
    """A terminal's log may hold the command and a prompt before the report."""
    return _START.search(decode_text(content[:2000])) is not None


def read_cev(content: bytes, source: str) -> Recording:
    check_size(source, len(content), MAX_REPORT_BYTES)
    report, _, settings = decode_text(content).partition('"SETTINGS"')
    rows, damaged = _rows(report, source)
    heading = next((at for at, row in enumerate(rows) if "TRIG" in row), None)
    if heading is None:
        raise InputError(source, "the report has no table of samples", _FETCH_AGAIN)
    if any(at <= heading for at in damaged):
        raise InputError(source, "a line of its heading does not match its checksum", _FETCH_AGAIN)
    # Lines of names alternate with lines of their values. Which names there are depends on the model.
    pairs = zip(rows[:heading:2], rows[1:heading:2], strict=False)
    facts = {name: value for names, values in pairs for name, value in zip(names, values, strict=False)}
    names, table = rows[heading], rows[heading + 1 :]
    width = names.index("TRIG")
    bit_names = " ".join(names[width + 1 :]).split()
    if width > MAX_ANALOG_CHANNELS or len(bit_names) > MAX_DIGITAL_CHANNELS:
        raise InputError(source, "it has more channels than the limits allow", SHORTEN)
    check_values(source, len(table), width, len(bit_names))
    if not table:
        raise InputError(source, "the report ends before its first sample", _FETCH_AGAIN)
    table = [[] if heading + 1 + at in damaged or len(row) <= width else row for at, row in enumerate(table)]
    rate_hz, frequency_hz = _rate_hz(facts, source)
    trigger_s = next((at / rate_hz for at, row in enumerate(table) if row and ">" in row[width]), None)
    side: Side = "secondary" if facts.get("PRIM_VAL") == "NO" else "primary"
    return Recording(
        source=source,
        times_s=np.arange(len(table)) / rate_hz,
        analog=tuple(_analog(at, name, table, side) for at, name in enumerate(names[:width]) if name != "*"),
        digital=_digital(bit_names, ["".join(row[width + 1 :]) for row in table]),
        station=facts.get("RID") or _setting("RID", settings),
        start=_start(facts, trigger_s),
        trigger_s=trigger_s,
        frequency_hz=frequency_hz,
        warnings=_warnings(table, _number(facts.get("NUM_OF_CYC", "")) * _number(facts["SAM/CYC_A"])),
        rates=((rate_hz, len(table)),),
        relay_report=RelayReport(
            facts.get("EVENT", ""), _known(facts.get("LOCATION", "")), _known(_setting("LL", settings))
        ),
    )


def _rows(report: str, source: str) -> tuple[list[Row], set[int]]:
    """The cells of each line from FID on, and which lines are damaged. Each ends in the 16-bit sum of its bytes."""
    start = _START.search(report)
    lines = [line.strip("\x02\x03\x1a\r ") for line in report[start.start() if start else 0 :].split("\n")]
    rows: list[Row] = []
    damaged = set()
    for line in filter(None, lines):
        found = _CHECKSUM.fullmatch(line)
        if not found or not _adds_up(found[1], int(found[2], 16)):
            damaged.add(len(rows))
        try:
            rows.append([cell.strip() for cell in next(csv.reader([found[1][:-1] if found else line]), [])])
        except csv.Error:
            raise InputError(source, "a line is not a row of cells", _FETCH_AGAIN) from None
    return rows, damaged


def _adds_up(text: str, checksum: int) -> bool:
    """Blanks may have been trimmed from the start of the line, and a relay may count the STX before its first."""
    return (checksum - sum(text.encode("latin-1", "replace"))) % 0x10000 in (2, *range(0, 20 * ord(" "), ord(" ")))


def _number(cell: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        return math.nan
    return value if abs(value) < LARGEST_VALUE and value != _MISSING else math.nan


def _known(cell: str) -> float | None:
    """A relay that has no distance writes dollar signs."""
    return None if math.isnan(value := _number(cell)) else value


def _setting(name: str, settings: str) -> str:
    found = re.search(rf'(?<!\w){name} {{0,9}}:?= {{0,9}}([^\s"]+(?: [^\s"=:]+(?![^\s"]| *:?=))*)', settings)
    return found[1] if found else ""


def _rate_hz(facts: dict[str, str], source: str) -> tuple[float, float]:
    """The relay samples so many times in each cycle of the frequency that it tracks."""
    frequencies_hz = (_number(facts.get(name, "")) for name in ("FREQ", "NFREQ"))
    frequency_hz = next((one for one in frequencies_hz if 10 < one < 100), None)
    per_cycle = _number(facts.get("SAM/CYC_A", ""))
    if frequency_hz is None or not 1 <= per_cycle <= 10_000:
        raise InputError(source, "its heading gives no usable FREQ and SAM/CYC_A", _FETCH_AGAIN)
    return per_cycle * frequency_hz, frequency_hz


def _analog(column: int, heading: str, table: list[Row], side: Side) -> AnalogChannel:
    found = _NAME_AND_UNIT.fullmatch(heading)
    name, unit = found.groups() if found else (heading, "A" if heading.startswith("I") else "")
    values: Floats = np.array([_number(row[column]) if row else math.nan for row in table])
    # Waves are written divided by √2, so that two samples a quarter of a cycle apart are an RMS phasor.
    is_wave = name.startswith(("I", "V", "3I", "3V")) and not name.startswith("VDC")
    return AnalogChannel(column + 1, name, unit, values * math.sqrt(2) if is_wave else values, side=side)


def _digital(names: list[str], cells: list[str]) -> tuple[DigitalChannel, ...]:
    """Hexadecimal digits, top bit first. A row without them keeps the states of the row before."""
    size = (len(names) + 7) // 8
    is_known = [2 * size - 1 <= len(cell) and bool(re.fullmatch("[0-9A-Fa-f]+", cell)) for cell in cells]
    if not any(is_known):
        return ()
    known = (cell.ljust(2 * size, "0")[: 2 * size] for cell, usable in zip(cells, is_known, strict=True) if usable)
    packed = np.frombuffer(bytes.fromhex("".join(known)), np.uint8).reshape(sum(is_known), size)
    states = np.unpackbits(packed[np.maximum(np.cumsum(is_known) - 1, 0)], axis=1).view(np.bool_)
    return tuple(DigitalChannel(bit + 1, name, states[:, bit]) for bit, name in enumerate(names) if name != "*")


def _start(facts: dict[str, str], trigger_s: float | None) -> datetime | None:
    """The heading dates the trigger, by the relay's own clock and in no stated zone."""
    try:
        year, month, day, hour, minute = (int(facts[name]) for name in ("YEAR", "MONTH", "DAY", "HOUR", "MIN"))
        seconds = float(facts["SEC"]) + float(facts.get("MSEC", 0)) / 1e3 - (trigger_s or 0)
        return datetime(year, month, day, hour, minute) + timedelta(seconds=seconds)  # noqa: DTZ001
    except (KeyError, ValueError, OverflowError):
        return None


def _warnings(table: list[Row], announced: float) -> tuple[str, ...]:
    warnings = []
    if lost := sum(not row for row in table):
        warnings.append(f"{lost} rows are cut or do not match their checksums, and count as missing samples.")
    if len(table) < announced - 1:
        warnings.append(f"The heading announces {announced:.0f} samples, but the report holds {len(table)}.")
    return tuple(warnings)
