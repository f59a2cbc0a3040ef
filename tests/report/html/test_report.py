import re
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser

import msgspec
import numpy as np
import pytest

from relay.model.chart import Chart, Curve
from relay.model.record import Record
from relay.report.html import render_report
from relay.report.text import headline
from tests.reports import HOSTILE, SCENES, candidate, fault_record, line_of, located, mixed, shot


class Page(HTMLParser):
    def __init__(self, arguments):
        super().__init__()
        self.html, self.tags, self.attributes, self.text = render_report(**arguments), set(), [], ""
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.text += text


@pytest.mark.parametrize("name", SCENES)
def test_a_report_stands_alone(name):
    scene = SCENES[name]()
    page = Page(scene)
    assert headline(scene["result"]) in " ".join(page.text.split())
    assert not page.tags & {"script", "img", "iframe", "object", "embed", "form"}
    assert all(value.startswith(("#", "data:", "geo:")) for key, value in page.attributes if key in ("href", "src"))
    assert not re.search(r"url\(|@import|https?:|\b(nan|inf|None)\b", page.html)


def test_the_answer_comes_first_and_the_evidence_after_it():
    text = Page(mixed()).text
    parts = [
        "2024-03-09 04:05:06.789 UTC",
        "between 5.70 and 6.30 km",
        "1.50 km past Tee, towards Quarry",
        "Indicator saw the fault: North",
        "Saw nothing: West",
        "No valid reading: East",
        "IA was clipped.",
        "Patrol 1.20 km in 2 walks",
        "1.60 km past Tee, towards Farm",
        "Window used",
        "−31.4°",
        "Reactive power left",
        "it needs an isolated or resonant neutral",
        "Zero-sequence impedance",
        "± 250 m",
        "Transformer gain",
        "Noise",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_narrow_interval_is_given_to_the_metre():
    assert "0.004 to 0.016 km" in Page(SCENES["impulse"]()).text


def test_names_stay_text():
    page = Page(SCENES["awkward names"]())
    assert page.text.count(HOSTILE) >= 5
    assert "<script" not in page.html


def test_control_characters_and_undecodable_file_names_are_written_out():
    html = render_report(**mixed() | {"title": "a\x00\u202eb\udcff.cfg"})
    assert rb"a\x00\u202eb\udcff.cfg" in html.encode()


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(10_000, 60), (10e6, 0.2)])
def test_a_long_record_makes_a_small_file(rate_hz, duration_s):
    assert len(render_report(**mixed([fault_record(rate_hz, duration_s)])).encode()) < 150_000


def test_many_shots_make_a_small_file_that_says_what_is_left_out():
    records = [fault_record(offset_s=float(number)) for number in range(40)]
    page = Page(mixed(records, [shot(number + 0.1) for number in range(40)]))
    assert len(page.html) < 300_000
    assert "Later records and shots are not drawn" in page.text
    assert "Shot 40" in page.text


def test_a_route_longer_than_the_recursion_limit_is_drawn():
    feeder = line_of([f"P{number}" for number in range(1500)], ["S1"])
    scene = located(feeder, candidate(feeder, "P700", 1820.5))
    assert "0.50 km past P699" in Page(scene).text


@pytest.mark.parametrize(
    "values",
    [[], [1.0], [0.0] * 9, [np.nan] * 9, [np.inf, -np.inf, 1.0], [1e-30, 2e-30], [-1e30, 1e30], [7, 7 + 1e-13]],
)
def test_samples_with_nothing_to_show_are_no_error(values):
    values = np.array(values, dtype=float)
    chart = Chart("Odd", "", "x", "y", (Curve("curve", values, values),), (np.nan,))
    page = Page(mixed([Record("odd", 4000, {"va": values})]) | {"charts": {"power-balance": [chart]}})
    assert "Odd" in page.text
    assert not re.search(r"\b(nan|inf)\b", page.html)


def test_a_result_read_back_from_json_gives_the_same_report():
    scene = mixed()
    stored = msgspec.json.decode(msgspec.json.encode(scene["result"]), type=type(scene["result"]))
    assert render_report(**scene | {"result": stored}) == render_report(**scene)


def test_threads_do_not_disturb_each_other():
    scenes = [SCENES[name]() for name in ("mixed", "railway", "two-ended", "unlocated")] * 3
    with ThreadPoolExecutor(6) as threads:
        together = list(threads.map(lambda scene: render_report(**scene), scenes))
    assert together == [render_report(**scene) for scene in scenes]
