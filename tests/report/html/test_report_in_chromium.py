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
    narrowest_of_each_layout_px = (SMALL_PHONE, 740, 980)
    for width_px in (*narrowest_of_each_layout_px, PHONE):
        assert layout_flaws(page, width_px) == [], width_px
    assert layout_flaws(page, PAPER, "print") == []


def test_the_check_itself_sees_a_collision(page):
    page.set_content('<svg><text y="20">one</text><text x="5" y="20">two</text></svg>')
    assert layout_flaws(page, PHONE) == ["two collides with one"]


@pytest.mark.parametrize("width_px", [PHONE, DESKTOP])
def test_the_schematic_is_to_scale_and_on_the_first_screen(page, width_px):
    page.set_content(render_report(**SCENES["mixed"]()))
    layout_flaws(page, width_px)
    figure = page.locator(".feeder > div:visible")
    ticks = {tick.text_content(): tick.bounding_box() for tick in figure.locator(".axis text").all()}
    zero_px, ten_px = (ticks[text]["x"] + ticks[text]["width"] / 2 for text in ("0", "10"))

    def span_km(selector):
        ends_px = figure.locator(selector).evaluate("one => (b => [b.left, b.right])(one.getBoundingClientRect())")
        return [10 * (at_px - zero_px) / (ten_px - zero_px) for at_px in ends_px]

    assert span_km("path.first") + span_km("path.next") == pytest.approx([5.7, 6.3, 5.8, 6.4], abs=0.03)
    assert span_km("path.cable.route") == pytest.approx([0, 1.5], abs=0.03)
    assert figure.bounding_box()["y"] + figure.bounding_box()["height"] < 700


def test_a_fault_known_only_by_its_section_is_named_and_fills_a_phone(page):
    page.set_content(render_report(**SCENES["only a section"]()))
    layout_flaws(page, PHONE)
    drawing = page.locator(".feeder .drawing:visible")
    assert {"Pole 34", "L17/2"} <= set(drawing.locator("text").all_text_contents())
    assert "From Pole 34 to L17/2; tee at Pole 34; section F17" in page.locator(".feeder").inner_text()
    assert drawing.locator("path.first").bounding_box()["width"] > PHONE / 2


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_patrol_stands_out_from_the_ground(page, scheme):
    def luminance(colour):
        shares = [int(part) / 255 for part in re.fullmatch(r"rgb\((\d+), (\d+), (\d+)\)", colour).groups()]
        return sum(w * ((c + 0.055) / 1.055) ** 2.4 for w, c in zip((0.2126, 0.7152, 0.0722), shares, strict=True))

    page.set_content(render_report(**SCENES["only a section"]()))
    page.emulate_media(media="screen", color_scheme=scheme)
    colours = page.locator(".feeder .drawing:visible path.first").evaluate(
        "one => [getComputedStyle(one).stroke, getComputedStyle(one.closest('.drawing')).backgroundColor]"
    )
    darker, lighter = sorted(map(luminance, colours))
    assert (lighter + 0.05) / (darker + 0.05) > 3  # WCAG 2.1, 1.4.11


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
    assert "东郊变电站" in fresh.locator(".feeder .drawing:visible").text_content()


def test_an_ordinary_report_prints_on_a_few_sheets(page):
    page.set_content(render_report(**SCENES["mixed"]()))
    page.emulate_media(media="print")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (2, 3)
