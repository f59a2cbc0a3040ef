"""Curves, laid out for the template that draws them as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relay.model.arrays import Floats, Integers
from relay.model.chart import Chart, Curve
from relay.report.html.axis import Axis, axis_over

# Paths are whole numbers on a grid of this size, which the template stretches over the panel.
GRID = 2000
_COLUMNS = 500
_HEADROOM = 0.06

MarkKind = Literal["inception", "window", "cleared", "open", "fault"]


@dataclass(frozen=True, slots=True)
class Mark:
    """An instant or place along the x axis; a stretch if it has an end."""

    kind: MarkKind
    label: str
    start: float
    end: float | None = None


@dataclass(frozen=True, slots=True)
class Trace:
    label: str
    path: str


@dataclass(frozen=True, slots=True)
class Panel:
    y: Axis
    traces: tuple[Trace, ...]


@dataclass(frozen=True, slots=True)
class Plot:
    """Panels above one another, with one x axis."""

    title: str
    caption: str
    x: Axis
    panels: tuple[Panel, ...]
    marks: tuple[Mark, ...]

    @property
    def legend(self) -> dict[str, MarkKind]:
        return {mark.label: mark.kind for mark in self.marks}


def plot_of(chart: Chart) -> Plot:
    """A method's own evidence."""
    x = axis_over(chart.x_label, *extent([*(curve.x for curve in chart.curves), np.array(chart.marks_x)]))
    marks = tuple(Mark("fault", "Fault, by this method", at) for at in chart.marks_x if x.low <= at <= x.high)
    return Plot(chart.title, chart.caption, x, (panel_of(chart.y_label, chart.curves, x),), marks)


def panel_of(y_label: str, curves: Sequence[Curve], x: Axis) -> Panel:
    low, high = extent([curve.y for curve in curves])
    margin = _HEADROOM * max(high - low, abs(low), abs(high))
    y = axis_over(y_label, low - margin, high + margin, most_steps=6)
    return Panel(y, tuple(Trace(curve.label, _path(curve, x, y)) for curve in curves))


def extent(arrays: Sequence[Floats]) -> tuple[float, float]:
    """The least and greatest finite value."""
    finite = [values for array in arrays if (values := array[np.isfinite(array)]).size]
    return (
        min((float(values.min()) for values in finite), default=0.0),
        max((float(values.max()) for values in finite), default=0.0),
    )


def outline(values: Floats) -> Integers:
    """The indices of few enough samples to draw: each column's least and greatest, so that no peak is lost."""
    if values.size <= 2 * _COLUMNS:
        return np.arange(values.size)
    width = -(-values.size // _COLUMNS)
    columns = np.pad(values, (0, -values.size % width), constant_values=np.nan).reshape(-1, width)
    known = np.isfinite(columns)
    starts = np.arange(0, values.size, width)
    least, greatest = np.where(known, columns, np.inf).argmin(axis=1), np.where(known, columns, -np.inf).argmax(axis=1)
    return np.unique(np.concatenate([starts + least, starts + greatest]))


def _path(curve: Curve, x: Axis, y: Axis) -> str:
    """Path data in relative steps, which are short. The pen lifts where samples are missing."""
    shown = outline(curve.y)
    across = (curve.x[shown] - x.low) / (x.high - x.low)
    down = (y.high - curve.y[shown]) / (y.high - y.low)
    known = np.flatnonzero(np.isfinite(across) & np.isfinite(down))
    points = np.rint(GRID * np.column_stack([across[known], down[known]])).astype(np.int64)
    strokes = []
    for run in np.split(points, np.flatnonzero(np.diff(known) > 1) + 1):
        if len(run):
            steps = " ".join(map(str, np.diff(run, axis=0).ravel().tolist())) or "0 0"
            strokes.append(f"M{run[0, 0]} {run[0, 1]}l{steps}")
    return "".join(strokes).replace(" -", "-")
