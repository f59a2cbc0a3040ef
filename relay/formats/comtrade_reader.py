"""Turns a COMTRADE header and its data into a recording of primary values."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay.formats.comtrade_data import Rows, read_rows
from relay.formats.comtrade_header import OWN_DEVICE, AnalogLine, Header, parse_header
from relay.formats.comtrade_times import declared_count, sample_times
from relay.formats.encodings import decode_text
from relay.formats.limits import LARGEST_VALUE
from relay.model.arrays import Flags, Floats
from relay.model.recording import AnalogChannel, DigitalChannel, Recording

_MISSING_MARKS = {"ASCII": (99999, 999999), "BINARY": (-(2**15),), "BINARY32": (-(2**31),), "FLOAT32": ()}
_NEAR_RAIL = 0.98


def read_comtrade(cfg: bytes, dat: bytes, source: str, data_source: str) -> Recording:
    """`source` and `data_source` name the two parts in messages."""
    header = parse_header(decode_text(cfg), source)
    rows = read_rows(dat, header, data_source)
    count, warnings = _usable_count(rows, declared_count(header, len(rows.numbers)))
    with np.errstate(all="ignore"):
        times_s, rates = sample_times(header, rows.timestamps[:count], source)
        numbered = zip(_numbers([line.number for line in header.analog]), header.analog, rows.analog.T, strict=True)
        analog = tuple(_channel(number, line, stored[:count], header) for number, line, stored in numbered)
    contacts = zip(_numbers([number for number, _ in header.digital]), header.digital, rows.digital.T, strict=True)
    return Recording(
        source=source,
        times_s=times_s,
        analog=analog,
        digital=tuple(DigitalChannel(number, name, states[:count]) for number, (_, name), states in contacts),
        station=header.station,
        start=header.start,
        trigger_s=header.trigger_s,
        rates=rates,
        frequency_hz=header.frequency_hz,
        warnings=warnings,
        is_own=header.device == OWN_DEVICE,
    )


def _usable_count(rows: Rows, declared: int) -> tuple[int, tuple[str, ...]]:
    """How many rows are samples of this record, and a warning unless the header says the same."""
    held = count = len(rows.numbers)
    if 0 < declared < held:
        # Surplus rows belong to the record while their numbers run on. A lone one is a recorder's fencepost error.
        with np.errstate(all="ignore"):
            runs_on = np.append(np.diff(rows.numbers[declared - 1 :]) == 1, False)
        surplus = int(np.argmin(runs_on))
        count = declared + surplus if surplus > 1 else declared
    if held == declared and not rows.ends_in_mid_sample:
        return count, ()
    holds = f"{held} whole samples" + " and part of another" * rows.ends_in_mid_sample
    return count, (f"The header announces {declared} samples, but the data file holds {holds}; {count} were read.",)


def _numbers(written: list[str]) -> list[int]:
    """The header's own channel numbers, which may skip some, unless they fail to tell the channels apart."""
    numbers = [int(number) for number in written if re.fullmatch("0{0,9}[1-9][0-9]{0,8}", number)]
    return numbers if len(set(numbers)) == len(written) else list(range(1, len(written) + 1))


def _channel(number: int, line: AnalogLine, stored: NDArray[Any], header: Header) -> AnalogChannel:
    stored = np.ascontiguousarray(stored)
    lowest, highest = float(stored.min()), float(stored.max())
    marks = [mark for mark in _MISSING_MARKS[header.data_format] if lowest <= mark <= highest]
    if marks or not -LARGEST_VALUE < lowest <= highest < LARGEST_VALUE:
        stored = stored.astype(np.float64)
        stored[~(np.abs(stored) < LARGEST_VALUE)] = np.nan
        for mark in marks:
            stored[_missing(stored, mark, line)] = np.nan
        lowest, highest = np.fmin.reduce(stored), np.fmax.reduce(stored)
    values = np.multiply(stored, line.gain, dtype=np.float64)
    if line.offset:
        values += line.offset
    if not max(-lowest, highest) * abs(line.gain) + abs(line.offset) < LARGEST_VALUE:
        values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
    is_own = header.device == OWN_DEVICE
    full_scale = _full_scale(line, stored, lowest, highest, is_own=is_own)
    side = "primary" if is_own else line.side
    return AnalogChannel(number, line.name, line.unit, values, line.phase, line.circuit, line.skew_s, full_scale, side)


def _missing(stored: Floats, mark: int, line: AnalogLine) -> Flags:
    """Where the mark means a missing sample. In the channel's range, a wave that runs into it has that value."""
    marked: Flags = stored == mark
    if line.lowest <= mark <= line.highest:
        edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
        starts, ends = edges[::2], edges[1::2]
        shares = np.pad(stored / mark, 1, constant_values=np.nan)
        reached = np.fmin(shares[starts], shares[ends + 1]) > 0.6
        marked[marked] = np.repeat(~reached, ends - starts)
    return marked


def _full_scale(line: AnalogLine, stored: NDArray[Any], lowest: float, highest: float, *, is_own: bool) -> float | None:
    """The magnitude at which the channel clips, where its declared range really is that.

    Many recorders fit the range to each record's own peaks, so a sample on the rail counts only in a flat top.
    """
    rails = sorted(rail * line.gain + line.offset for rail in (line.lowest, line.highest))
    magnitude = min(-rails[0], rails[1])
    if not 0 < magnitude < LARGEST_VALUE:
        return None
    peak = max(abs(extreme * line.gain + line.offset) for extreme in (lowest, highest))
    if is_own or peak < _NEAR_RAIL * magnitude:
        return magnitude
    if lowest < line.lowest - 1 or highest > line.highest + 1 or magnitude < _NEAR_RAIL * peak:
        return None
    on_rail = (stored <= line.lowest) | (stored >= line.highest)
    is_flat = on_rail[1:-1] & (stored[:-2] == stored[1:-1]) & (stored[1:-1] == stored[2:])
    return magnitude if is_flat.any() else None
