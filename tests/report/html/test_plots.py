import re
from dataclasses import replace

import numpy as np
import pytest

from relay.model.chart import Curve
from relay.report.html.axis import axis_over
from relay.report.html.plot import GRID, outline, panel_of
from relay.report.html.waveforms import waveform_plots
from tests.reports import SCENES, fault_record, shot


def strokes(panel, x, trace=0):
    """The drawn lines, read back from the path as (x, y) values."""
    for stroke in panel.traces[trace].path.split("M")[1:]:
        points = np.array(re.findall(r"-?\d+", stroke), dtype=float).reshape(-1, 2).cumsum(axis=0) / GRID
        yield x.low + points[:, 0] * (x.high - x.low), panel.y.high - points[:, 1] * (panel.y.high - panel.y.low)


def marks(plot):
    return {mark.kind: (mark.start, mark.end) for mark in plot.marks}


@pytest.mark.parametrize(
    ("low", "high", "label", "texts"),
    [
        (0, 12, "x", ["0", "2", "4", "6", "8", "10", "12"]),
        (-0.25, 0.31, "x", ["−0.2", "0.0", "0.2"]),
        (0, 4.2e6, "x × 10⁶", ["0", "1", "2", "3", "4"]),
        (0, 3e-4, "x × 10⁻⁶", ["0", "100", "200", "300"]),
    ],
)
def test_ticks_are_round_and_in_their_places(low, high, label, texts):
    axis = axis_over("x", low, high)
    assert (axis.label, [tick.text for tick in axis.ticks]) == (label, texts)
    scale = {"⁻⁶": 1e-6, "0⁶": 1e6}.get(label[-2:], 1)
    values = [scale * float(text.replace("−", "-")) for text in texts]
    assert [tick.at_pct for tick in axis.ticks] == pytest.approx([100 * (v - low) / (high - low) for v in values])


def test_one_sample_in_a_million_is_still_drawn():
    values = np.zeros(1_000_003)
    values[[123_457, 1_000_002]] = 5, -7
    shown = outline(values)
    assert {123_457, 1_000_002} <= set(shown.tolist())
    assert shown.size <= 1000


@pytest.mark.parametrize("count", [100, 100_000])
def test_no_line_is_drawn_across_missing_samples(count):
    time_s = np.linspace(0, 1, count)
    x = axis_over("s", 0, 1)
    panel = panel_of("V", [Curve("va", time_s, np.where(abs(time_s - 0.5) < 0.1, np.nan, time_s))], x)
    before, after = strokes(panel, x)
    assert (before[0][-1], after[0][0]) == pytest.approx((0.4, 0.6), abs=0.011)
    assert after[1] == pytest.approx(after[0], abs=0.002)


def test_the_marks_lie_on_the_waveform_that_they_describe():
    (plot,), is_cut = waveform_plots([fault_record(offset_s=0.5)], [shot(0.6)], 60, "Head")
    assert not is_cut
    assert (plot.x.label, [panel.y.label for panel in plot.panels]) == ("Time (ms)", ["Voltage (kV)", "Current (kA)"])
    assert marks(plot) == {
        "inception": (pytest.approx(600), None),
        "window": pytest.approx((610, 670)),
        "cleared": (pytest.approx(680), None),
        "open": pytest.approx((680, 800), abs=0.3),
    }
    ((time_ms, current_ka),) = strokes(plot.panels[1], plot.x)
    assert current_ka.max() == pytest.approx(1.5, rel=0.01)
    assert time_ms[abs(current_ka) > 0.11][[0, -1]] == pytest.approx([600, 680], abs=0.5)


def test_a_long_record_also_gets_a_close_view_timed_from_the_inception():
    (whole, close), _ = waveform_plots([fault_record(duration_s=30, inception_s=20)], [shot(20)], 60, "Head")
    assert (whole.x.label, whole.x.high) == ("Time (s)", pytest.approx(30, abs=0.001))
    assert close.x.label == "Time after 20.0000 s (ms)"
    assert marks(close)["window"] == pytest.approx((10, 70))
    ((time_ms, current_ka),) = strokes(close.panels[1], close.x)
    assert time_ms[abs(current_ka) > 0.11][[0, -1]] == pytest.approx([0, 80], abs=0.5)


def test_a_long_record_with_no_marks_is_shown_closely_where_its_current_rises():
    (_, close), _ = waveform_plots([fault_record(duration_s=30, inception_s=20)], [], 60, "Far end")
    assert (close.title, close.x.label) == ("The largest current, close up", "Time after 20.0000 s (ms)")


def test_a_caption_names_the_file_but_not_its_folders():
    (plot,), _ = waveform_plots([replace(fault_record(), source="/home/me/trip.cfg")], [], 60, "Head")
    assert plot.caption == "trip.cfg: 1200 samples at 4 kHz."


def test_shots_in_separate_files_are_each_marked_on_their_own_record():
    records = [fault_record(inception_s=0.05), fault_record(inception_s=0.12)]
    plots, _ = waveform_plots(records, [shot(0.05), shot(0.12)], 60, "Head")
    assert [[mark.start for mark in plot.marks if mark.kind == "inception"] for plot in plots] == [[50], [120]]


def test_a_breaker_that_recloses_is_shown_open_only_in_between():
    record = fault_record()
    closed = np.ones(record.sample_count, dtype=bool)
    closed[400:800] = False
    (plot,), _ = waveform_plots([replace(record, breaker_closed=closed)], [], 60, "Head")
    assert marks(plot) == {"open": pytest.approx((100, 200))}


def test_an_impulse_shot_is_drawn_in_microseconds():
    scene = SCENES["impulse"]()
    plot = waveform_plots(scene["records"], scene["result"].shots, 50, "Head")[0][0]
    assert plot.x.label == "Time (µs)"
    assert [trace.label for trace in plot.panels[0].traces] == ["Faulted core", "Healthy core"]
