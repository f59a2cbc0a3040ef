import io
import json
import math
import re
import zipfile
from dataclasses import replace

import pytest

from relay.model.errors import InputError
from relay.model.settings.unit import EventsTable
from relay.service.review.recurrence import recurrences
from relay.service.store.archive import Archive
from relay.service.store.layout import INDEX
from tests import made_events
from tests.status_page import IN_SERVICE, NOON_S, PAIR, fill_store, serving, view_of

# One line of Prometheus's text format.
SAMPLE = re.compile(r'([a-z_]+(?:\{(?:[a-z_]+="(?:[^"\\\n]|\\[\\"n])*",?)+\})?) (\S+)')


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return fill_store(tmp_path_factory.mktemp("store"), ["no-fault"] * 26 + [None, "unlocated", "railway", "mixed"])


@pytest.fixture(scope="module")
def site(archive):
    with serving(view_of(archive, name='Mill "Road"\\\n<b>')) as site:
        yield site


def metrics_of(site):
    lines = site.get("/metrics").body.decode().splitlines()
    samples = [SAMPLE.fullmatch(line).groups() for line in lines if not line.startswith("#")]
    assert len(dict(samples)) == len(samples)
    assert {name.partition("{")[0] for name, _ in samples} == {w[2] for w in map(str.split, lines) if w[1] == "TYPE"}
    return {name.removeprefix("faultrelay_"): float(value) for name, value in samples}


def test_the_page_shows_health_phasors_timing_and_events(site):
    page = site.get("/").body.decode()
    health = ["The indicators do not answer", "DI-4108", "Reconnects: 2", "1 d 2 h 3 min"]
    live = ["7.97 kV", "−120.0°", "100.0 A", "−53.1°", "59.98 Hz", "0.041 ms", "0.18 ms", "1.2 ms"]
    events = ["6.00 km", "5.70 to 6.30 km", "24.00 km", "1 of 2 places", "Unlocated", "Being analysed"]
    assert [text for text in health + live + events if text not in page] == []
    assert re.findall("<script[^>]*>", page) == ['<script src="live.js" defer>']
    assert "Road&#34;\\\\n&lt;b&gt;" in page


def test_a_recurring_fault_is_shown_and_leaves_the_unit_healthy(archive):
    flash = made_events.located(10.0, "Harbour", kind="self-clearing")
    flashes = [made_events.event(day, day, flash) for day in range(1, 6)]
    state = replace(IN_SERVICE, recurring=tuple(recurrences(flashes, flashes[-1].time_utc_s, EventsTable())))
    with serving(view_of(archive, state=lambda: state)) as site:
        page, status, metrics = site.get("/").body.decode(), json.loads(site.get("/api/status").body), metrics_of(site)
    assert re.search(r'Recurring fault at 10.00 km.*Harbour: 5 times.*href="events/5"', page)
    assert (status["healthy"], status["recurring"][0]["count"], metrics["recurring_faults"]) == (True, 5, 1)


def test_older_events_are_on_further_pages(site):
    def listed(path):
        page = site.get(path).body.decode()
        return [int(number) for number in re.findall(r"events/(\d+)\.zip", page)], re.findall(r"\?before=\d+", page)

    assert listed("/") == (list(range(30, 5, -1)), ["?before=6"])
    assert listed("/?before=6") == ([5, 4, 3, 2, 1], [])


def test_the_json_list_leads_through_every_event_once(site):
    path, ids = "/api/events?limit=10", []
    while path:
        answer = json.loads(site.get(path).body)
        ids.append([event["id"] for event in answer["events"]])
        path = answer["next"]
    assert ids == [list(range(last, last - 10, -1)) for last in (30, 20, 10)]


def test_one_event_as_json(site):
    event = json.loads(site.get("/api/events/30").body)
    assert (event["time"], event["distance_km"], event["segment"]) == ("2023-11-15T12:30:00.000Z", 6.0, "Quarry")


def test_the_status_is_strict_json(site):
    status = json.loads(site.get("/api/status").body, parse_constant=pytest.fail)
    assert status["healthy"] is False
    assert status["devices"][0] == {"name": "adc", "healthy": True, "detail": "DI-4108", "counters": {"reconnects": 2}}
    assert status["phasors"]["ia"] == {"rms": 100, "unit": "A", "angle_deg": pytest.approx(-53.13, abs=0.01)}
    assert status["phasors"]["in"]["rms"] is None
    assert (status["step"]["p999_s"], status["store"]["events"]) == (180e-6, 30)


def test_metrics_are_in_base_units_and_leave_out_what_is_unknown(site):
    metrics = metrics_of(site)
    expected = {
        r'info{feeder="Mill \"Road\"\\\n<b>"}': 1,
        "healthy": 0,
        'device_healthy{device="adc"}': 1,
        'device_counter_total{device="adc",counter="reconnects"}': 2,
        'counter_total{counter="samples_lost"}': 40,
        'current_amperes{channel="ia"}': 100,
        'angle_radians{channel="vb"}': -2 * math.pi / 3,
        'step_duration_seconds{statistic="worst"}': 0.0012,
        "last_event_timestamp_seconds": NOON_S + 1800,
        "last_event_distance_meters": 6000,
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=1e-12)
    assert not {'current_amperes{channel="in"}', 'fault_passed{section="East"}'} & set(metrics)


def test_an_older_distance_is_not_offered_as_the_last_one(tmp_path):
    with serving(view_of(fill_store(tmp_path, ["mixed", "unlocated"]))) as site:
        metrics = metrics_of(site)
    assert metrics["last_event_id"] == 2
    assert "last_event_distance_meters" not in metrics


def test_the_download_is_the_stored_pair(site):
    response = site.get("/events/30.zip")
    assert response.headers["Content-Disposition"] == 'attachment; filename="event-30.zip"'
    with zipfile.ZipFile(io.BytesIO(response.body)) as pair:
        assert (pair.read("event-30.cfg"), pair.read("event-30.dat")) == PAIR


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/events/31", 404),
        ("/events/31.zip", 404),
        ("/api/events/0", 404),
        ("/events/" + "9" * 5000, 404),
        ("/events/%D9%A1", 404),
        (f"/events/../{INDEX}", 404),
        ("/?before=x", 400),
        ("/api/events?limit=0", 400),
        ("/api/events?limit=-1", 400),
        ("/api/events?before=%ff", 400),
        ("/api/events?limit=999999999999", 200),
    ],
    ids=lambda value: str(value)[:30],
)
def test_odd_requests_get_a_plain_answer(site, path, status):
    assert site.get(path).status == status


def test_a_report_that_fails_is_unavailable_and_frees_its_place(archive):
    def report(event_id):
        raise InputError("/var/lib/faultrelay", "the report failed", "Try again.")

    with serving(view_of(archive, report=report)) as site:
        answers = {(response.status, response.body) for response in (site.get("/events/30") for _ in range(5))}
    assert answers == {(503, b"Not available: the report failed.\n")}


def test_health_is_still_shown_when_the_store_is_ruined(tmp_path):
    (tmp_path / INDEX).write_bytes(b"no database" * 100)
    with serving(view_of(Archive(tmp_path))) as site:
        page = site.get("/").body.decode()
        assert "The events cannot be read" in page
        assert "DI-4108" in page
        assert json.loads(site.get("/api/status").body)["store"]["events"] is None
        assert metrics_of(site)["healthy"] == 0
        assert site.get("/api/events").status == 503
