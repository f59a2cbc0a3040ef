import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from relay.report.html import render_report
from relay.service.event import Event, Telecontrol
from relay.service.store.store import open_store
from relay.service.web.routes import MOST_HEAVY_REQUESTS
from tests.browser import DESKTOP, PAPER, PHONE, SMALL_PHONE, chromium, layout_flaws
from tests.feeders import branched
from tests.made_events import FEEDER, located
from tests.peers.loopback import wait_until
from tests.reports import HOSTILE, scene
from tests.status_page import IN_SERVICE, PAIR, fill_store, serving, view_of

PERIOD_MS = 5000
expect.set_options(timeout=30_000)


class Unit:
    """A store and a state that the test changes under the open page."""

    def __init__(self, store):
        self.store, self.state = store, IN_SERVICE
        self.view = view_of(store.archive, report=self.report, state=lambda: self.state)

    def report(self, event_id):
        return render_report(**scene(self.store.archive.require(event_id).result, FEEDER))

    def record(self, number, result, age_s=600, revision=1, **fields):
        time_s = self.state.time_utc_s - age_s
        self.store.save(
            Event(id=number, time_utc_s=time_s, result=result, revision=revision, pending=False, **fields), PAIR
        )


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with closing(browser.new_page(http_credentials={"username": "crew", "password": "sesame"})) as page:
        page.clock.install()
        yield page


@pytest.fixture
def unit(tmp_path):
    with closing(open_store(tmp_path, branched())) as store:
        unit = Unit(store)
        unit.record(1, located(7.5, "Quarry"), outcome="permanent")
        yield unit


def comes_to_show(page, selector, text):
    """By the page's own timer, which the test hurries on."""

    def is_shown():
        page.clock.fast_forward(PERIOD_MS // 5)
        return text in "".join(page.locator(f"{selector}:visible").all_inner_texts())

    wait_until(is_shown)


def test_every_page_fits_every_width_and_names_stay_text(page, tmp_path):
    archive = fill_store(tmp_path, ["awkward names", "outside", None, "unlocated", "broken conductor", "mixed"])
    with serving(view_of(archive, name=HOSTILE), "sesame") as site:
        for path in ("review", "events/6/confirm", "events/6", ""):
            page.goto(f"http://{site.address}/{path}")
            for width_px in (SMALL_PHONE, 740, DESKTOP):
                assert layout_flaws(page, width_px) == [], (path, width_px)
            assert layout_flaws(page, PAPER, "print") == []
        assert page.locator("#name").inner_text() == HOSTILE
        assert page.locator("h1").evaluate("one => getComputedStyle(one).marginTop") == "6px"  # the policy admits style


def test_after_a_download_it_goes_on_updating_and_keeps_focus_and_selection(page, unit):
    with serving(unit.view, "sesame") as site:
        page.goto(f"http://{site.address}/")
        with page.expect_download() as download:
            page.get_by_role("link", name="COMTRADE").click()
        with zipfile.ZipFile(download.value.path()) as pair:
            assert pair.read("event-1.dat") == PAIR[1]
        page.evaluate("getSelection().selectAllChildren(document.querySelector('#event-1 [data-label=Where]'))")
        page.locator("#record-1").focus()
        selected = page.evaluate("getSelection().toString()")
        assert selected.startswith("3.00 km past Tee, towards Quarry")

        unit.record(2, located(6.0, "Farm"), outcome="permanent")
        unit.state = replace(unit.state, breaker_closed=False, alarms=("The disk is filling.",))
        comes_to_show(page, "#event-2", "towards Farm")
        comes_to_show(page, "#alarms", "The disk is filling")
        assert page.evaluate("[document.activeElement.id, getSelection().toString()]") == ["record-1", selected]


def test_it_says_when_the_unit_is_silent_and_comes_back_by_itself(page, unit):
    with serving(unit.view, "sesame") as site:
        page.goto(f"http://{site.address}/")
        expect(page.get_by_text("Healthy")).to_be_visible()
    comes_to_show(page, "#silent", "does not answer")
    expect(page.get_by_text("Healthy")).to_be_hidden()
    page.clock.fast_forward(120_000)
    with serving(unit.view, "sesame", site.address):
        comes_to_show(page, "h1", "Feeder in service")
        expect(page.locator("#silent")).to_be_hidden()


def test_the_feeders_state_comes_first_and_times_are_local(page, unit, monkeypatch):
    unit.state = replace(IN_SERVICE, breaker_closed=False)
    with serving(unit.view, "sesame") as site:
        try:
            with monkeypatch.context() as zone:
                zone.setenv("TZ", "IST-5:30")
                time.tzset()
                page.goto(f"http://{site.address}/")
        finally:
            time.tzset()
        assert page.locator("h1").inner_text() == "Feeder locked out"
        assert "2023-11-15 18:20:00 UTC+05:30" in page.locator("#cause").inner_text()  # 12:50 UTC
        assert page.locator("#unit .good").count() == 0
        unit.state = replace(IN_SERVICE, phasors={}, alarms=("adc: no such device.",))
        comes_to_show(page, "h1", "Not measuring: faults will be missed")


def test_a_report_says_that_it_is_provisional_and_then_superseded(page, unit):
    unit.record(2, located(6.0, "Quarry", "Farm"), age_s=5)
    with serving(unit.view, "sesame") as site:
        page.goto(f"http://{site.address}/events/2")
        assert "indicators have not reported" in page.locator("#provisional").inner_text()
        unit.record(2, located(6.0, "Farm"), revision=2, telecontrol=Telecontrol({"West": True}, section="West"))
        comes_to_show(page, "#superseded", "on the segment to Farm")

        page.get_by_role("link", name="Open the new report").click()
        expect(page.locator("#answer")).to_contain_text("towards Farm")
        assert page.locator("#provisional, #superseded").count() == 0
        with page.expect_download():
            page.get_by_role("link", name="COMTRADE record").click()
        page.get_by_role("link", name="Status page").click()
        expect(page.locator("#event-2")).to_be_visible()


def test_a_third_report_waits_its_turn(page, unit):
    started, finish = [], threading.Event()

    def report(event_id):
        started.append(event_id)
        finish.wait(60)
        return unit.report(event_id)

    with serving(replace(unit.view, report=report)) as site, ThreadPoolExecutor() as clients:
        for _ in range(MOST_HEAVY_REQUESTS):
            clients.submit(site.get, "/events/1")
        wait_until(lambda: len(started) == MOST_HEAVY_REQUESTS)
        page.goto(f"http://{site.address}/events/1")
        expect(page.get_by_text("tries again by itself")).to_be_visible()
        finish.set()
        expect(page.locator("#answer")).to_contain_text("7.50 km")


def test_a_crew_confirms_corrects_and_withdraws_on_a_phone(page, unit):
    def send(button, **fields):
        for label, text in fields.items():
            page.get_by_label(label).fill(text)
        with page.expect_navigation():
            page.get_by_role("button", name=button).click()
        return unit.store.archive.require(1).confirmation

    note = f"Two lines\n{HOSTILE}</textarea>"
    with serving(unit.view, "sesame") as site:
        layout_flaws(page, PHONE)
        page.goto(f"http://{site.address}/")
        page.get_by_role("link", name="Confirm").click()
        assert send("Confirm", Place="3 km past Tee", Cause="Tree", Note=note) is None
        assert "fits 2 places" in page.locator("#problem").inner_text()
        found = send("Confirm", Place="3.1 km past Tee towards Quarry")
        assert (found.segment, found.distance_km, found.cause, found.note) == ("Quarry", 7.6, "Tree", note)
        expect(page.get_by_text("100 m from it")).to_be_visible()
        assert send("Correct", Place="Farm").distance_km == 8.5
        assert send("Withdraw") is None
