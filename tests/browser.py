"""Chromium, and what every page of ours must hold to in it."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

DESKTOP, PHONE, SMALL_PHONE, PAPER = 1280, 390, 320, 688  # the last is A4 within its margins

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

_FLAWS = """() => {
    const flaws = [], width = document.documentElement.clientWidth, texts = [];
    if (document.documentElement.scrollWidth > width) flaws.push("the page scrolls sideways");
    for (const text of document.querySelectorAll("svg text")) {
        const box = text.getBoundingClientRect();
        if (!box.width) continue;
        if (box.left < 0 || box.right > width) flaws.push(`${text.textContent} is cut off`);
        if (parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a < 11)
            flaws.push(`${text.textContent} is too small`);
        for (const [other, theirs] of texts) {
            const across = Math.min(box.right, theirs.right) - Math.max(box.left, theirs.left);
            const down = Math.min(box.bottom, theirs.bottom) - Math.max(box.top, theirs.top);
            if (across > 0 && down > 2) flaws.push(`${text.textContent} collides with ${other}`);
        }
        texts.push([text.textContent, box]);
    }
    return flaws;
}"""


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def layout_flaws(page, width_px, media="screen"):
    """Sideways scrolling, and text in drawings that is cut off, too small or on top of other text."""
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width_px, "height": 800})
    return page.evaluate(_FLAWS)
