import zipfile

import pytest

from tests.browser import DESKTOP, PAPER, PHONE, SMALL_PHONE, chromium, layout_flaws
from tests.reports import HOSTILE
from tests.status_page import PAIR, fill_store, serving, view_of


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Opens a page of events that does not reload itself, so that nothing moves under the test."""
    archive = fill_store(tmp_path_factory.mktemp("store"), ["awkward names", "outside", None, "unlocated", "mixed"])
    with chromium() as browser, serving(view_of(archive, name=HOSTILE), "sesame") as site:
        page = browser.new_page(http_credentials={"username": "crew", "password": "sesame"})

        def open_home():
            page.goto(f"http://{site.address}/?before=100")
            return page

        yield open_home


def test_it_fits_every_width(home):
    page = home()
    for width_px in (SMALL_PHONE, PHONE, 740, DESKTOP):
        assert layout_flaws(page, width_px) == [], width_px
    assert layout_flaws(page, PAPER, "print") == []


def test_names_stay_text_and_the_policy_lets_the_style_through(home):
    heading = home().locator("h1")
    assert heading.inner_text() == HOSTILE
    assert heading.evaluate("one => getComputedStyle(one).marginTop") == "0px"


@pytest.mark.parametrize("width_px", [PHONE, DESKTOP])
def test_an_event_leads_to_its_record_and_its_report(home, width_px):
    page = home()
    layout_flaws(page, width_px)
    newest = page.locator("#events tbody tr").first
    assert "6.00 km" in newest.inner_text()

    with page.expect_download() as download:
        newest.get_by_role("link", name="COMTRADE").click()
    with zipfile.ZipFile(download.value.path()) as pair:
        assert pair.read("event-5.dat") == PAIR[1]

    newest.get_by_role("link", name="Report").click()
    assert "at 6.00 km" in page.locator("#answer").inner_text()
