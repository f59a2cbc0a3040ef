"""The report: one HTML file with no script and no outside reference, for a phone, a desk and paper."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from relay.model.chart import Chart
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.result import Method, Result
from relay.report.directions import patrol_summary, tail_text, walk_notes, way_text
from relay.report.html.map import drawing
from relay.report.html.map.findings import Findings
from relay.report.html.map.views import views_of
from relay.report.html.markup import environment
from relay.report.html.plot import GRID, plot_of
from relay.report.html.waveforms import waveform_plots
from relay.report.kinds import meaning
from relay.report.positions import positions_of
from relay.report.text import finding, other_foot, relay_text

_TEMPLATES = environment()
_TEMPLATES.globals |= {"GRID": GRID, "MAP_GRID": drawing.GRID}
_TEMPLATES.globals |= {words.__name__: words for words in (other_foot, patrol_summary, tail_text, walk_notes, way_text)}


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
    findings, positions = Findings(feeder, result, fault_passed or {}), positions_of(feeder)
    head_plots, head_is_cut = waveform_plots(records, result.shots, feeder.frequency_hz, "At the head")
    remote_plots, remote_is_cut = waveform_plots(remote, (), feeder.frequency_hz, "At the far end, on its own clock")
    relay_says = {"The relay says": relay_text(result.relay_report)} if result.relay_report else {}
    return _TEMPLATES.get_template("report.html").render(
        result=result,
        feeder=feeder,
        title=title,
        time=time,
        facts={**relay_says, **(facts or {})},
        finding=finding(result),
        meaning=meaning(result),
        findings=findings,
        positions=positions,
        views=views_of(findings, positions),
        waveforms=head_plots + remote_plots,
        waveforms_are_cut=head_is_cut or remote_is_cut,
        evidence={method: [plot_of(chart) for chart in own] for method, own in charts.items()},
    )
