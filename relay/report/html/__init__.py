"""The report: one HTML file with no script and no outside reference, for a phone, a desk and paper."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from relay.model.chart import Chart
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.result import Method, Result
from relay.report.html.drawing import Drawing
from relay.report.html.markup import environment
from relay.report.html.plot import GRID, plot_of
from relay.report.html.waveforms import waveform_plots
from relay.report.text import headline

# The least width that style.css gives each of the feeder's two drawings.
_DRAWING_WIDTHS_PX = {"narrow": 270, "wide": 620}

_TEMPLATES = environment()
_TEMPLATES.globals["GRID"] = GRID


def render_report(
    result: Result,
    feeder: Feeder,
    records: Sequence[Record],
    charts: Mapping[Method, Sequence[Chart]],
    *,
    title: str,
    time: datetime | None = None,
    fault_passed: Mapping[str, bool | None] | None = None,
    remote: Sequence[Record] = (),
    facts: Mapping[str, str] | None = None,
) -> str:
    """The page, to be saved as UTF-8. `title` names the evidence, and `facts` adds labelled lines to the answer."""
    indicators = fault_passed or {}
    head_plots, head_is_cut = waveform_plots(records, result.shots, feeder.frequency_hz, "At the head")
    remote_plots, remote_is_cut = waveform_plots(remote, (), feeder.frequency_hz, "At the far end, on its own clock")
    return _TEMPLATES.get_template("report.html").render(
        result=result,
        feeder=feeder,
        title=title,
        time=time,
        facts=facts or {},
        headline=headline(result),
        indicators=indicators,
        drawings={size: Drawing(feeder, result, indicators, width) for size, width in _DRAWING_WIDTHS_PX.items()},
        waveforms=head_plots + remote_plots,
        waveforms_are_cut=head_is_cut or remote_is_cut,
        evidence={method: [plot_of(chart) for chart in own] for method, own in charts.items()},
    )
