"""Parses a COMTRADE .cfg of any revision, as recorders really write it."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from relay.formats.channels.units import unit_within
from relay.formats.comtrade_dates import parse_moment, parse_zone
from relay.formats.limits import MAX_ANALOG_CHANNELS, MAX_DIGITAL_CHANNELS
from relay.model.errors import InputError
from relay.model.recording import Side

OWN_DEVICE = "faultrelay"
DATA_FORMATS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

_EXPORT_AGAIN = "Mend that line, or export the record again."
_RATE = re.compile(r"[ \d.eE+]{1,40}, *\d+ *")


@dataclass(frozen=True, slots=True)
class AnalogLine:
    number: str
    name: str
    phase: str
    circuit: str
    unit: str
    gain: float  # with `offset`, from a stored number to a primary value
    offset: float
    skew_s: float
    lowest: float  # the range of the stored numbers
    highest: float
    side: Side | None


@dataclass(frozen=True, slots=True)
class Header:
    station: str
    device: str
    analog: tuple[AnalogLine, ...]
    digital: tuple[tuple[str, str], ...]  # the number and name of each
    frequency_hz: float | None
    rates: tuple[tuple[float, int], ...]  # each rate, 0 where only timestamps tell the time, and its last sample
    rates_are_binding: bool
    start: datetime | None
    trigger_s: float | None
    data_format: str
    tick_s: float  # of a timestamp


class _Lines:
    """Hands out the header's lines as fields, and knows which one it is on."""

    def __init__(self, text: str, source: str) -> None:
        numbered = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
        self._left = numbered[::-1]
        self._source = source
        self._number = 0

    def peek(self, beyond: int = 0) -> str:
        return self._left[-1 - beyond][1] if len(self._left) > beyond else ""

    def take(self, what: str) -> list[str]:
        if not self._left:
            cause = f"the header ends where {what} should follow" if self._number else "the header is empty"
            raise self.error(cause, "Copy the whole file from the recorder again.")
        return self.take_if_any()

    def take_if_any(self) -> list[str]:
        if not self._left:
            return [""]
        self._number, line = self._left.pop()
        return [field.strip(' \t\xa0\0\x1a"') for field in line.split(",")]

    def number(self, field: str, what: str, default: float | None = None) -> float:
        if not field and default is not None:
            return default
        value = _as_number(field)
        if value is None:
            raise self.error(f'{what} is "{field[:40]}", which is not a number')
        return value

    def error(self, cause: str, mend: str = _EXPORT_AGAIN) -> InputError:
        return InputError(self._source, cause, mend, f"line {self._number}" if self._number else "")


def parse_header(text: str, source: str) -> Header:
    lines = _Lines(text, source)
    identity = [""] if _channel_counts(lines.peek()) else lines.take("the station's name")
    station, device, year = [*identity, "", ""][:3]
    analog_count, digital_count = _take_counts(lines)
    analog = tuple(_take_analog(lines, number, analog_count) for number in range(1, analog_count + 1))
    digital = tuple(_take_digital(lines, number, digital_count) for number in range(1, digital_count + 1))
    frequency_hz = _take_frequency(lines)
    rates, rates_are_binding = _take_rates(lines)
    moments = [_take_moment(lines, what) for what in ("the start time", "the trigger time")]
    data_format = _take_format(lines)
    multiplier = _as_number(lines.take_if_any()[0]) or 1.0
    zone = parse_zone(lines.take_if_any()[0])
    start, trigger = (parse_moment(moment, year in ("", "1991"), zone) for moment in moments)
    in_nanoseconds = any(re.search(r"\.\d{7}", moment.partition(":")[2]) for moment in moments)
    return Header(
        station=station,
        device=device,
        analog=analog,
        digital=digital,
        frequency_hz=frequency_hz,
        rates=rates,
        rates_are_binding=rates_are_binding,
        start=start,
        trigger_s=(trigger - start).total_seconds() if start and trigger else None,
        data_format=data_format,
        tick_s=abs(multiplier) * (1e-9 if in_nanoseconds else 1e-6),
    )


def looks_like_header(text: str) -> bool:
    """Whether the text starts as a .cfg does."""
    return any(_channel_counts(line) for line in text.lstrip().split("\n", 2)[:2])


def _as_number(field: str) -> float | None:
    try:
        value = float(field.replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _channel_counts(line: str) -> tuple[int, int] | None:
    found = re.fullmatch(r"\d+,(\d{1,12})A(?:,(\d{1,12})D)?,*", re.sub(r'[\s"]', "", line), re.IGNORECASE)
    return (int(found[1]), int(found[2] or 0)) if found else None


def _take_counts(lines: _Lines) -> tuple[int, int]:
    counts = _channel_counts(",".join(lines.take("the channel counts")))
    if counts is None:
        mend = "Check that this is a COMTRADE .cfg, whose second line reads like 8,7A,1D."
        raise lines.error("the channel counts are missing", mend)
    if counts[0] > MAX_ANALOG_CHANNELS or counts[1] > MAX_DIGITAL_CHANNELS:
        limits = f"{MAX_ANALOG_CHANNELS:,} and {MAX_DIGITAL_CHANNELS:,}"
        cause = f"{counts[0]:,} analog and {counts[1]:,} digital channels are beyond the limits of {limits}"
        raise lines.error(cause, "Export fewer channels, or mend the counts.")
    return counts


def _take_analog(lines: _Lines, number: int, count: int) -> AnalogLine:
    fields = lines.take(f"analog channel {number} of {count}")
    if len(fields) < 7:
        cause = f"analog channel {number} of {count} should stand here, but the line has {len(fields)} fields, not 13"
        raise lines.error(cause, "Mend that line or the channel counts on line 2.")
    while len(fields) > 13 and not fields[-1]:
        fields.pop()
    if len(fields) > 13 and fields[12].upper() not in ("P", "S"):  # commas in the name
        surplus = len(fields) - 13
        fields[1 : 2 + surplus] = [",".join(fields[1 : 2 + surplus])]
        if _as_number(fields[4]) is not None:
            raise lines.error(f"the line has {13 + surplus} fields, not 13", "Write decimal points, not commas.")
    fields += [""] * (13 - len(fields))
    name, phase, circuit, unit, gain, offset, skew, lowest, highest, primary, secondary, side = fields[1:13]
    is_secondary = side[:1].upper() == "S"
    if is_secondary:
        turns = lines.number(primary, "the primary rating", 0), lines.number(secondary, "the secondary rating", 0)
    else:
        turns = _as_number(primary) or 0, _as_number(secondary) or 0
    # Recorders that were never told their ratios write 0 or 1:1, and P as readily as S.
    has_ratio = all(turns) and turns[0] != turns[1]
    ratio = turns[0] / turns[1] if has_ratio and is_secondary else 1.0
    return AnalogLine(
        number=fields[0],
        name=name,
        phase=phase,
        circuit=circuit,
        unit=unit or unit_within(name)[1],
        gain=lines.number(gain, "the multiplier") * ratio,
        offset=lines.number(offset, "the offset", 0) * ratio,
        skew_s=_as_number(f"{skew}e-6") or lines.number(skew, "the skew", 0) / 1e6,  # the first rounds only once
        lowest=_as_number(lowest) or 0.0,
        highest=_as_number(highest) or 0.0,
        side="primary" if has_ratio else "secondary" if is_secondary else None,
    )


def _take_digital(lines: _Lines, number: int, count: int) -> tuple[str, str]:
    fields = lines.take(f"digital channel {number} of {count}")
    if len(fields) < 2:
        cause = f"digital channel {number} of {count} should stand here"
        raise lines.error(cause, "Mend that line or the channel counts on line 2.")
    return fields[0], fields[1]


def _take_frequency(lines: _Lines) -> float | None:
    if lines.peek().strip().isdigit() and _RATE.fullmatch(lines.peek(1)):
        return None  # its line was left empty, and these two are the rates already
    fields = lines.take("the line frequency")
    if sum(map(bool, fields)) > 2:
        cause = "the line frequency should stand here, but there are more channels than line 2 counts"
        raise lines.error(cause, "Mend the channel counts on line 2.")
    return _as_number(fields[0].lower().removesuffix("hz")) or None


def _take_rates(lines: _Lines) -> tuple[tuple[tuple[float, int], ...], bool]:
    count = lines.number(lines.take("the number of sampling rates")[0], "the number of sampling rates", 0)
    rates: list[tuple[float, int]] = []
    while _RATE.fullmatch(lines.peek()) or (len(rates) < max(count, 1) and not re.search("[:/]", lines.peek())):
        rate, last = [*lines.take("a sampling rate"), ""][:2]
        rate_hz, last_sample = lines.number(rate, "the sampling rate", 0), lines.number(last, "the last sample", 0)
        if last_sample < 0 or not (rate_hz == 0 or 1e-9 <= rate_hz <= 1e13):
            raise lines.error(f"{rate} samples a second up to sample {last} is not possible")
        rates.append((rate_hz, int(last_sample)))
    return tuple(rates), count > 0 and bool(rates) and all(rate_hz for rate_hz, _ in rates)


def _take_moment(lines: _Lines, what: str) -> str:
    is_left_empty = lines.peek().strip().upper() in DATA_FORMATS
    return "" if is_left_empty else ",".join(lines.take(what))


def _take_format(lines: _Lines) -> str:
    written = lines.take("the data format")[0]
    name = written.upper().replace(" ", "").replace("BINARY16", "BINARY")
    if name not in DATA_FORMATS:
        raise lines.error(f'the data format is "{written[:40]}"', f"Write one of {', '.join(DATA_FORMATS)}.")
    return name
