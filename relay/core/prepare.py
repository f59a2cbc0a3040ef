"""Brings a record into the form in which the core takes it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from relay.core.fourier import LEAST_SAMPLES_PER_CYCLE, Samples
from relay.core.tracking import TRACKED_SHARE
from relay.model.arrays import Flags, Floats
from relay.model.record import CURRENTS, POWER_ROLES, RESIDUAL, VOLTAGES, Record
from relay.signals.filtering import FILTER_CYCLES, is_filtered
from relay.signals.frequency import measure_frequency
from relay.signals.residual import residual_current
from relay.signals.runs import runs
from relay.signals.sequences import IN

FEWEST_SAMPLES_PER_CYCLE = 3.5  # four, at a raised frequency
LEAST_GAP_SCANS = 3  # fewer missing scans in a row are a recorder's missing-value marks

_HIGHEST_RATE_HZ = 50e3
_FILLED_IN_PER_CYCLE = 15.5  # a slow record is brought up to sixteen samples a cycle or more
_LONGEST_MARKS_CYCLES = 0.25  # of some channels alone
_LARGEST_VALUE = 1e12


@dataclass(frozen=True, slots=True)
class Instruments:
    """What the transformers can show. A signal that was derived from the others shows nothing of its own."""

    phase_currents: bool = True
    zero_current: bool = True
    zero_voltage: bool = True
    core_balance: bool = False  # the residual current has a transformer of its own, and that is believed


@dataclass(frozen=True, slots=True, eq=False)
class Signals:
    samples: Samples  # in the order of POWER_ROLES; NaN in every column of a gap
    rate_hz: float
    skew_s: Floats
    breaker_closed: Flags | None
    measured_hz: float | None
    frequency_hz: float  # the measured one, if the core can track it, or else the nominal one
    instruments: Instruments
    residual_warning: str | None  # why its own channel was set aside
    settling_cycles: float  # how long the recorder's own filter takes to pass a change
    stride: float  # how many of the record's samples make one of these

    @property
    def shows_transients(self) -> bool:
        return self.stride >= 1 and not self.settling_cycles

    def in_record(self, index: int) -> int:
        """The record's first sample that is no earlier than this one."""
        return math.ceil(index * self.stride - 1e-6)


@np.errstate(over="ignore", invalid="ignore")  # a damaged file may hold any number
def decimated(record: Record) -> tuple[Record, int]:
    """The record's power signals at no more than 50 kHz, by means over so many samples."""
    factor = math.ceil(record.rate_hz / _HIGHEST_RATE_HZ)
    if factor == 1:
        return record, 1
    whole = record.sample_count // factor * factor
    roles = [role for role in POWER_ROLES if record.has(role)]
    signals = {role: record.signals[role][:whole].reshape(-1, factor).mean(axis=1) for role in roles}
    closed = None if record.breaker_closed is None else record.breaker_closed[:whole:factor]
    return replace(record, rate_hz=record.rate_hz / factor, signals=signals, breaker_closed=closed), factor


def prepare(record: Record, nominal_hz: float) -> Signals:
    """The record has all six phase signals."""
    measured_hz = measure_frequency(record)
    frequency_hz = measured_hz if measured_hz and abs(measured_hz / nominal_hz - 1) <= TRACKED_SHARE else nominal_hz
    record, factor = decimated(record)
    residual = residual_current(record, frequency_hz)
    columns = np.array([*(record.signals[role] for role in POWER_ROLES[:IN]), residual.samples])
    missing = ~(np.abs(columns) < _LARGEST_VALUE)
    if missing.any():
        columns[missing] = np.nan
        _bridge_marks(columns, record.rate_hz / frequency_hz)
    cycle, closed = record.rate_hz / frequency_hz, record.breaker_closed
    filled = math.ceil(_FILLED_IN_PER_CYCLE / cycle) if record.rate_hz < LEAST_SAMPLES_PER_CYCLE * nominal_hz else 1
    if filled > 1:
        columns = _filled_in(columns, cycle, filled)
        closed = None if closed is None else closed.repeat(filled)[: columns.shape[1]]
    skew_s = np.array([record.skew_s.get(role, 0.0) for role in POWER_ROLES])
    if not residual.measured:
        skew_s[IN] = skew_s[IN - 3 : IN].mean()
    return Signals(
        samples=np.ascontiguousarray(columns.T, np.float32),
        rate_hz=record.rate_hz * filled,
        skew_s=skew_s,
        breaker_closed=closed,
        measured_hz=measured_hz,
        frequency_hz=frequency_hz,
        instruments=_instruments(record.sensors, residual.measured),
        residual_warning=residual.warning,
        settling_cycles=FILTER_CYCLES * is_filtered(record, frequency_hz),
        stride=factor / filled,
    )


def _instruments(sensors: tuple[str, ...], core_balance: bool) -> Instruments:
    phases = len(set(sensors) & set(CURRENTS))
    return Instruments(
        phase_currents=phases > 0,
        zero_current=phases == len(CURRENTS) or (core_balance and RESIDUAL in sensors),
        zero_voltage=bool(set(sensors) & {*VOLTAGES, "vn"}),
        core_balance=core_balance and RESIDUAL in sensors,
    )


def _filled_in(columns: Floats, cycle: float, factor: int) -> Floats:
    """Along the sine and constant through each sample and the two before it, so that no change shows a sample early."""
    known_rad, wanted_rad = (
        math.tau / cycle * places for places in (np.arange(-2, 1), np.arange(1 - factor, 1) / factor)
    )
    known, wanted = (np.array([np.cos(rad), np.sin(rad), np.ones_like(rad)]) for rad in (known_rad, wanted_rad))
    triples = np.lib.stride_tricks.sliding_window_view(columns, 3, axis=1)
    later = (triples @ np.linalg.solve(known, wanted)).reshape(len(columns), -1)
    first_rad = math.tau / cycle * (np.arange(factor + 1) / factor - 2)
    first = triples[:, 0] @ np.linalg.solve(
        known, np.array([np.cos(first_rad), np.sin(first_rad), np.ones(factor + 1)])
    )
    return np.hstack((first, later))


def _bridge_marks(columns: Floats, cycle: float) -> None:
    """Draw a sine through each short run of missing samples, and make the longer runs gaps in every column."""
    lost_scans = np.isnan(columns[:IN]).sum(axis=0) == IN
    gaps = [(start, stop) for start, stop in runs(lost_scans) if stop - start >= LEAST_GAP_SCANS]
    scan_rad = 2 * math.pi / cycle
    for column in columns:
        for start, stop in runs(np.isnan(column)):
            if start > 0 and stop < len(column) and stop - start <= _LONGEST_MARKS_CYCLES * cycle:
                weights = np.sin(scan_rad * np.arange(1, stop - start + 1)) / math.sin(scan_rad * (stop - start + 1))
                column[start:stop] = column[start - 1] * weights[::-1] + column[stop] * weights
    columns[IN] = np.where(np.isnan(columns[IN]), columns[IN - 3 : IN].sum(axis=0), columns[IN])
    for start, stop in gaps:
        columns[:, start:stop] = np.nan
    columns[:, np.isnan(columns).any(axis=0)] = np.nan
