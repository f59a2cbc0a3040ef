"""Reads the stored numbers of a COMTRADE .dat, as far as the file is whole."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay.formats.comtrade_header import Header
from relay.formats.encodings import decode_text, wide_encoding
from relay.formats.limits import check_lines, check_values
from relay.model.arrays import Flags, Floats
from relay.model.errors import InputError

_SAMPLE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_TIMESTAMP = 0xFFFFFFFF
_PADDING = b"\0\x1a"
_SAME_RECORD = "Check that the .cfg and the .dat are of the same record, and copy both from the recorder again."


@dataclass(frozen=True, slots=True, eq=False)
class Rows:
    """One row a sample."""

    numbers: NDArray[Any]
    timestamps: Floats  # NaN where there is none
    analog: NDArray[Any]  # as stored
    digital: Flags
    ends_in_mid_sample: bool


@lru_cache
def row_layout(data_format: str, analog_count: int, digital_count: int) -> np.dtype[np.void]:
    """One sample of a binary file."""
    return np.dtype(
        [
            ("number", "<u4"),
            ("timestamp", "<u4"),
            ("analog", _SAMPLE_TYPES[data_format], (analog_count,)),
            ("digital", "<u2", (-(-digital_count // 16),)),
        ]
    )


def read_rows(content: bytes, header: Header, source: str) -> Rows:
    rows = (_text_rows if header.data_format == "ASCII" else _binary_rows)(content, header, source)
    if not len(rows.numbers):
        raise InputError(source, "the data file holds no whole sample", "Copy it from the recorder again.")
    return rows


def _binary_rows(content: bytes, header: Header, source: str) -> Rows:
    layout = row_layout(header.data_format, len(header.analog), len(header.digital))
    count = len(content) // layout.itemsize
    check_values(source, count, len(header.analog), len(header.digital))
    declared = header.rates[-1][1] if header.rates else 0
    written = len(content.rstrip(_PADDING))
    is_numbered = np.frombuffer(content, layout, min(count, 2))["number"].any()  # or rows of zeros are samples
    if is_numbered and written <= (count - 1) * layout.itemsize:
        # Whole rows of padding follow. Unless the samples end where they should, the padding may start inside one.
        reached = -(-written // layout.itemsize)
        count = reached if reached >= declared else written // layout.itemsize
    table = np.frombuffer(content, layout, count)
    if len(content) != declared * layout.itemsize:
        _check_alignment(table["number"][: declared or None], header, source)
    words = np.ascontiguousarray(table["digital"]).view(np.uint8)
    return Rows(
        numbers=table["number"],
        timestamps=np.where(table["timestamp"] == _NO_TIMESTAMP, np.nan, table["timestamp"]),
        analog=table["analog"],
        digital=np.unpackbits(words, axis=1, count=len(header.digital), bitorder="little").view(np.bool_),
        ends_in_mid_sample=written > count * layout.itemsize,
    )


def _check_alignment(numbers: NDArray[np.uint32], header: Header, source: str) -> None:
    """Rows cut at the wrong length would read as plausible noise. The sample numbers give that away."""
    steps = np.diff(numbers[:100])
    is_regular = (steps <= 1) | (steps == np.roll(steps, 1))
    if np.count_nonzero(is_regular) < 0.8 * len(steps):
        layout = f"{len(header.analog)} analog and {len(header.digital)} digital channels in {header.data_format}"
        place = f"sample {np.argmin(is_regular) + 2}"
        raise InputError(source, f"the data are not laid out as the header says ({layout})", _SAME_RECORD, place)


def _text_rows(content: bytes, header: Header, source: str) -> Rows:
    analog_end = 2 + len(header.analog)
    width = analog_end + len(header.digital)
    if not wide_encoding(content) and b"\0" in content[:200].rstrip(_PADDING):
        raise InputError(source, "the header says ASCII, but the data are binary", _SAME_RECORD)
    check_lines(source, content)
    lines = _unwrapped(_with_commas(decode_text(content)).split("\n"), width)
    while lines and not lines[-1].strip(", \t\0\x1a"):
        lines.pop()
    declared = header.rates[-1][1] if header.rates else 0
    is_open_ended = len(lines) < declared and not content.rstrip(_PADDING).endswith((b"\n", b"\r"))
    is_cut = bool(lines) and (is_open_ended or lines[-1].count(",") < width - 1 or _ends_early(lines))
    if is_cut and (len(lines) > 1 or is_open_ended):
        lines.pop()
    check_values(source, len(lines), width)
    table = _quick_table(lines, width)
    if table is None:
        table = _careful_table(lines, width, source)
    timestamps = table[:, 1].astype(np.float64)
    return Rows(table[:, 0], timestamps, table[:, 2:analog_end], table[:, analog_end:] > 0, is_cut)


def _with_commas(text: str) -> str:
    """A spreadsheet may have saved the integers again, between semicolons or tabs."""
    return text if "," in text or "." in text else text.replace(";", ",").replace("\t", ",")


def _ends_early(lines: list[str]) -> bool:
    """Whether the last line stops before its last number, as the others do not."""
    return lines[-1].rstrip().endswith((",", "-", "+")) and not lines[0].rstrip().endswith(",")


def _unwrapped(lines: list[str], width: int) -> list[str]:
    """The 1991 revision lets one sample run over several lines."""
    fields = 0
    for span, line in enumerate(lines[:width], start=1):
        fields += line.strip(", ").count(",") + 1
        if lines[0].count(",") >= width - 1 or fields > width or not line.strip():
            break
        if fields == width:
            return [",".join(part.strip(", ") for part in lines[at : at + span]) for at in range(0, len(lines), span)]
    return lines


def _quick_table(lines: list[str], width: int) -> NDArray[Any] | None:
    """The numbers by NumPy's parser, or None where some line needs a closer look."""
    if not any(lines):
        return None
    kind = np.float64 if re.search("[.eEnN]", lines[0]) else np.int32
    for attempt in dict.fromkeys((kind, np.float64)):
        try:
            table = np.loadtxt(lines, attempt, comments=None, delimiter=",", ndmin=2)
        except ValueError:
            continue
        return table if table.shape[1] == width else None
    return None


def _careful_table(lines: list[str], width: int, source: str) -> Floats:
    values: list[Floats] = []
    for number, line in enumerate(lines, start=1):
        fields = [field.strip(' \t"') for field in line.replace("−", "-").split(",")]
        if not any(fields):
            continue
        if len(fields) < width or any(fields[width:]):
            cause = f"the line has {len(fields)} fields, but the header's channels need {width}"
            raise InputError(source, cause, _SAME_RECORD, f"line {number}")
        try:
            values.append(np.array([field or "nan" for field in fields[:width]], np.float64))
        except ValueError as error:
            cause = f"{str(error).partition(': ')[2][:40]} is not a number"
            raise InputError(source, cause, "Mend that line, or export the record again.", f"line {number}") from None
    return np.array(values).reshape(-1, width)
