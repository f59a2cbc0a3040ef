"""Writes records as COMTRADE 2013 with FLOAT32 samples, which read back exactly."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from relay.formats.comtrade_data import row_layout
from relay.formats.comtrade_dates import NO_DATE
from relay.formats.comtrade_header import OWN_DEVICE
from relay.formats.disk import write_bytes
from relay.model.arrays import Floats
from relay.model.connections import CURRENT_SENSORS, RESIDUAL_VOLTAGE, VOLTAGE_SENSORS, as_wired, sensor_signal
from relay.model.record import COUPLERS, SENSORS, Record

_NO_LIMIT = 3.4028235e38
_LAST_TIMESTAMP = 0xFFFFFFFE


class _Column(NamedTuple):
    role: str
    circuit: str
    records: Sequence[Record]


def write_comtrade(
    cfg_path: Path, records: Sequence[Record], station: str, frequency_hz: float, trigger_s: float = 0
) -> None:
    """Write the .cfg, and the .dat beside it."""
    _write(cfg_path, *encode_comtrade(records, station, frequency_hz, trigger_s))


def write_bays(cfg_path: Path, bays: Mapping[str, Record], station: str, frequency_hz: float, trigger_s: float) -> None:
    """One record of a busbar: the first bay's voltages, and each bay's currents with its name as their circuit."""
    first = next(iter(bays.values()))
    columns = [_Column(role, "", [first]) for role in VOLTAGE_SENSORS if first.has(role)]
    columns += [_Column(role, name, [bay]) for name, bay in bays.items() for role in CURRENT_SENSORS if bay.has(role)]
    _write(cfg_path, *_encode([replace(first, breaker_closed=None)], columns, station, frequency_hz, trigger_s, True))


def _write(cfg_path: Path, cfg: bytes, dat: bytes) -> None:
    write_bytes(cfg_path.with_suffix(".DAT" if cfg_path.suffix.isupper() else ".dat"), dat)
    write_bytes(cfg_path, cfg)


def encode_comtrade(
    records: Sequence[Record], station: str, frequency_hz: float, trigger_s: float = 0, *, is_clock_locked: bool = True
) -> tuple[bytes, bytes]:
    """The .cfg and the .dat. Records follow each other as their `offset_s` says; the file starts with the first."""
    records = [_as_measured(as_wired(record)) for record in records]
    roles = [role for role in (*SENSORS, *COUPLERS) if any(record.has(role) for record in records)]
    columns = [_Column(role, "", records) for role in roles]
    return _encode(records, columns, station, frequency_hz, trigger_s, is_clock_locked)


def _encode(
    records: Sequence[Record],
    columns: Sequence[_Column],
    station: str,
    frequency_hz: float,
    trigger_s: float,
    is_clock_locked: bool,
) -> tuple[bytes, bytes]:
    has_breaker = all(record.breaker_closed is not None for record in records)
    times_us = 1e6 * np.concatenate([_times_s(record) - records[0].offset_s for record in records])
    tick_us = _tick_us(max(record.rate_hz for record in records), times_us[-1])
    rates = _rates(records)
    start = records[0].start or NO_DATE
    lines = [
        f"{_field(station)},{OWN_DEVICE},2013",
        f"{len(columns) + has_breaker},{len(columns)}A,{has_breaker:d}D",
        *(_analog_line(number, *column) for number, column in enumerate(columns, start=1)),
        *["1,52A,,,1"] * has_breaker,
        f"{frequency_hz:g}",
        str(len(rates)),
        *(f"{float(rate_hz)!r},{last}" for rate_hz, last in rates),
        _moment(start),
        _moment(start + timedelta(seconds=trigger_s)),
        "FLOAT32",
        f"{tick_us:g}",
        "0,0",  # times are UTC
        "0,0" if is_clock_locked else "F,0",  # F is the time quality of a clock that cannot be relied on
    ]
    rows = np.zeros(len(times_us), row_layout("FLOAT32", len(columns), int(has_breaker)))
    rows["number"] = np.arange(1, len(rows) + 1)
    rows["timestamp"] = np.rint(times_us / tick_us)
    for column, (role, _, own) in enumerate(columns):
        parts = [record.signals.get(role, np.full(record.sample_count, np.nan)) for record in own]
        rows["analog"][:, column] = np.concatenate(parts)
    if has_breaker:
        rows["digital"][:, 0] = np.concatenate([np.asarray(record.breaker_closed) for record in records])
    return "".join(f"{line}\r\n" for line in lines).encode(), rows.tobytes()


def _as_measured(record: Record) -> Record:
    """Only what sensors gave is written, or a derived signal would be evidence when it is read again."""
    if record.measured is None:
        return record
    return replace(record, signals={sensor: sensor_signal(record, sensor) for sensor in record.measured})


def _times_s(record: Record) -> Floats:
    return record.offset_s + np.arange(record.sample_count) / record.rate_hz


def _rates(records: Sequence[Record]) -> list[tuple[float, int]]:
    """Each rate and its last sample. The dead time before a record is the period of that record's first sample."""
    rates = [(records[0].rate_hz, records[0].sample_count)]
    for earlier, record in pairwise(records):
        dead_s = record.offset_s - earlier.offset_s - (earlier.sample_count - 1) / earlier.rate_hz
        if dead_s <= 0:
            raise ValueError("records in one file must follow each other without overlap")
        written = rates[-1][1]
        rates += [(1 / dead_s, written + 1), (record.rate_hz, written + record.sample_count)]
    return rates


def _tick_us(rate_hz: float, last_us: float) -> float:
    """The timestamps' unit: a microsecond, unless the samples need a finer one or the duration a coarser one."""
    finest = min(0, math.floor(math.log10(1e5 / rate_hz)))
    return 10.0 ** max(finest, math.ceil(math.log10(max(last_us, 1) / _LAST_TIMESTAMP)))


def _analog_line(number: int, role: str, circuit: str, records: Sequence[Record]) -> str:
    record = next(record for record in records if record.has(role))
    name, phase = (role, "") if role in COUPLERS else (role.upper(), role[1:].upper())
    name = "3V0" if role == RESIDUAL_VOLTAGE else name
    unit = "A" if role.startswith("i") else "V"
    skew_us = Decimal(repr(float(record.skew_s.get(role, 0)))).scaleb(6).normalize()
    limit = float(record.full_scale.get(role, _NO_LIMIT))
    return f"{number},{name},{phase},{_field(circuit)},{unit},1,0,{skew_us:f},{-limit!r},{limit!r},1,1,P"


def _moment(time: datetime) -> str:
    return f"{time.astimezone(UTC) if time.tzinfo else time:%d/%m/%Y,%H:%M:%S.%f}"


def _field(text: str) -> str:
    """COMTRADE has no quoting, so a comma or a line break in a name would shift every field after it.

    A header also gets opened in spreadsheets, which split it at semicolons too, and run a cell that looks like a sum.
    """
    text = " ".join(re.sub(r'[,;"\x00-\x1f\x7f-\x9f\ud800-\udfff]', " ", text).split())
    return ("'" * text.startswith(("=", "+", "-", "@")) + text)[:64]
