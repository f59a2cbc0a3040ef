"""Chooses what to show of each record, and marks the shots on it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from relay.model.chart import Curve
from relay.model.record import COUPLERS, CURRENTS, RESIDUAL, VOLTAGES, Record
from relay.model.result import ShotOutcome
from relay.report.html.axis import axis_over
from relay.report.html.plot import Mark, Plot, extent, outline, panel_of

_QUANTITIES = (("Voltage", "V", VOLTAGES), ("Current", "A", (*CURRENTS, RESIDUAL)), ("Couplers", "V", COUPLERS))
_MOST_PLOTS = 6
_MOST_OPENINGS = 20
_MARGIN_CYCLES = 2
_LEGIBLE_CYCLES = 20


def waveform_plots(
    records: Sequence[Record], shots: Sequence[ShotOutcome], frequency_hz: float, place: str
) -> tuple[list[Plot], bool]:
    """The plots of the records from one place, and whether some were left out to keep the report small."""
    plots: list[Plot] = []
    for number, (record, own) in enumerate(zip(records, _shots_by_record(records, shots), strict=True), start=1):
        title = place if len(records) == 1 else f"{place}, record {number} of {len(records)}"
        for plot in _views(record, own, 1 / frequency_hz, title):
            if len(plots) == _MOST_PLOTS:
                return plots, True
            plots.append(plot)
    return plots, False


def _span_s(record: Record) -> tuple[float, float]:
    return record.offset_s, record.offset_s + (record.sample_count - 1) / record.rate_hz


def _shots_by_record(records: Sequence[Record], shots: Sequence[ShotOutcome]) -> list[dict[int, ShotOutcome]]:
    """Each record's shots, by their number. Times count from a file's start, so several files are told by order."""
    spans = [_span_s(record) for record in records]
    numbered = list(enumerate(shots, start=1))
    if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        return [dict([shot]) for shot in numbered] if len(shots) == len(records) else [{} for _ in records]
    return [
        {number: shot for number, shot in numbered if any(first <= time <= last for time in _times_s(shot))}
        for first, last in spans
    ]


def _times_s(shot: ShotOutcome) -> list[float]:
    return [time for time in (shot.inception_s, *(shot.window_s or ()), shot.cleared_s) if time is not None]


def _views(record: Record, shots: Mapping[int, ShotOutcome], cycle_s: float, title: str) -> Iterator[Plot]:
    """The whole record and, where that is too long to show the cycles, a close view of each shot."""
    first_s, last_s = _span_s(record)
    if last_s <= first_s:
        return
    marks = _marks(record, list(shots.values()))
    # A report is passed on, and its writer's folders are nobody's business.
    caption = f"{PurePath(record.source).name}: {record.sample_count} samples at {_rate_text(record.rate_hz)}."
    yield _plot(record, (first_s, last_s), 0.0, marks, title, caption)
    if last_s - first_s <= _LEGIBLE_CYCLES * cycle_s:
        return
    subjects = {f"Shot {number}": times for number, shot in shots.items() if (times := _times_s(shot))}
    for subject, times in (subjects or _largest_current(record, cycle_s)).items():
        onset_s = min(times)
        start_s = max(first_s, onset_s - _MARGIN_CYCLES * cycle_s)
        end_s = min(last_s, max(times) + _MARGIN_CYCLES * cycle_s, start_s + _LEGIBLE_CYCLES * cycle_s)
        if start_s < end_s:
            yield _plot(record, (start_s, end_s), onset_s, marks, f"{subject}, close up", "")


def _largest_current(record: Record, cycle_s: float) -> dict[str, list[float]]:
    """What to look at closely where no shot is marked: the cycles after the current first comes near its peak."""
    sizes = [np.nan_to_num(abs(record.signals[role]), posinf=0) for role in CURRENTS if record.has(role)]
    if not sizes:
        return {}
    largest = max(sizes, key=lambda size: size.max())
    time_s = record.offset_s + int(np.argmax(largest >= 0.7 * largest.max())) / record.rate_hz
    return {"The largest current": [time_s, time_s + 2 * _MARGIN_CYCLES * cycle_s]}


def _marks(record: Record, shots: Sequence[ShotOutcome]) -> list[Mark]:
    marks = []
    for shot in shots:
        if shot.inception_s is not None:
            marks.append(Mark("inception", "Inception", shot.inception_s))
        if shot.window_s is not None:
            marks.append(Mark("window", "Window used", *shot.window_s))
        if shot.cleared_s is not None:
            marks.append(Mark("cleared", "First pole opens" if shot.tripped else "Fault ends", shot.cleared_s))
    if record.breaker_closed is not None:
        changes = np.flatnonzero(np.diff(record.breaker_closed, prepend=True, append=True))
        openings_s = record.offset_s + changes.reshape(-1, 2)[:_MOST_OPENINGS] / record.rate_hz
        marks += [Mark("open", "Breaker contact open", start_s, end_s) for start_s, end_s in openings_s.tolist()]
    return marks


def _plot(
    record: Record, span_s: tuple[float, float], origin_s: float, marks: Sequence[Mark], title: str, caption: str
) -> Plot:
    prefix, unit_s = _prefix(min(max(abs(time - origin_s) for time in span_s), 1.0))

    def along(time_s: float) -> float:
        return (time_s - origin_s) / unit_s

    after = f" after {origin_s:.4f} s" if origin_s else ""
    x = axis_over(f"Time{after} ({prefix}s)", along(span_s[0]), along(span_s[1]))
    first, last = (round((time_s - record.offset_s) * record.rate_hz) for time_s in span_s)
    panels = []
    for quantity, unit, roles in _QUANTITIES:
        signals = {role: record.signals[role][first : last + 1] for role in roles if record.has(role)}
        if not signals:
            continue
        shown = {role: outline(values) for role, values in signals.items()}
        prefix, size = _prefix(max(map(abs, extent([signals[role][at] for role, at in shown.items()]))))
        curves = [
            Curve(_name(role), x.low + at / (record.rate_hz * unit_s), signals[role][at] / size)
            for role, at in shown.items()
        ]
        panels.append(panel_of(f"{quantity} ({prefix}{unit})", curves, x))
    visible = tuple(
        replace(mark, start=along(mark.start), end=None if mark.end is None else along(mark.end))
        for mark in marks
        if mark.start <= span_s[1] and span_s[0] <= (mark.start if mark.end is None else mark.end)
    )
    return Plot(title, caption, x, tuple(panels), visible)


def _name(role: str) -> str:
    return f"{role.capitalize()} core" if role in COUPLERS else role.upper()


def _prefix(magnitude: float) -> tuple[str, float]:
    """The SI prefix that suits a magnitude, and its size."""
    step = min(max(math.floor(math.log10(magnitude) / 3), -2), 2) if magnitude > 0 else 0
    return ("µ", "m", "", "k", "M")[step + 2], 1e3**step


def _rate_text(rate_hz: float) -> str:
    prefix, size = _prefix(rate_hz)
    return f"{rate_hz / size:.4g} {prefix}Hz"
