import re

import pytest

from relay.report.html import render_report
from tests.browser import DESKTOP, PAPER, PHONE, SMALL_PHONE, chromium, layout_flaws
from tests.reports import HOSTILE, SCENES


@pytest.fixture(scope="module")
def page():
    with chromium() as browser:
        yield browser.new_page()


@pytest.mark.parametrize("name", SCENES)
def test_nothing_collides_or_is_cut_off(page, name):
    page.set_content(render_report(**SCENES[name]()))
    narrowest_wide_layout_px = 740
    for width_px in (SMALL_PHONE, PHONE, narrowest_wide_layout_px, DESKTOP):
        assert layout_flaws(page, width_px) == [], width_px
    assert layout_flaws(page, PAPER, "print") == []


def test_the_check_itself_sees_a_collision(page):
    page.set_content('<svg><text y="20">one</text><text x="5" y="20">two</text></svg>')
    assert layout_flaws(page, PHONE) == ["two collides with one"]


@pytest.mark.parametrize("width_px", [PHONE, DESKTOP])
def test_the_drawing_is_to_scale_and_on_the_first_screen(page, width_px):
    page.set_content(render_report(**SCENES["mixed"]()))
    layout_flaws(page, width_px)
    drawing = page.locator(".drawing:visible")
    whole = drawing.bounding_box()

    def spans_km(selector):
        boxes = drawing.locator(selector).evaluate_all("all => all.map(one => one.getBBox()).map(b => [b.x, b.width])")
        return [12 * at_px / whole["width"] for x, width in boxes for at_px in (x, x + width)]

    assert spans_km(".cable") == pytest.approx([0, 1.5, 9.5, 12], abs=0.01)
    assert spans_km(".overhead") == pytest.approx([1.5, 4.5, 4.5, 9.5, 4.5, 8.5], abs=0.01)
    assert spans_km(".shade") == pytest.approx([5.7, 6.3, 5.8, 6.4], abs=0.01)
    assert whole["y"] + whole["height"] < 640


def test_a_saved_report_loads_nothing_and_runs_nothing(page, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(render_report(**SCENES["awkward names"]()), encoding="utf-8")
    fresh = page.context.browser.new_page()
    requests, noises = [], []
    fresh.on("request", lambda request: requests.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        fresh.on(kind, lambda noise: noises.append(noise))

    fresh.goto(path.as_uri())

    assert (requests, noises) == ([path.as_uri()], [])
    assert fresh.locator("#warnings li").inner_text() == HOSTILE
    assert fresh.title().endswith(HOSTILE)
    assert "东郊变电站" in fresh.locator(".drawing:visible").text_content()


def test_an_ordinary_report_prints_on_a_few_sheets(page):
    page.set_content(render_report(**SCENES["mixed"]()))
    page.emulate_media(media="print")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (2, 3)
