import csv
import io
import re
from base64 import b64encode
from urllib.parse import urlencode

import pytest

from relay.service.review.confirming import confirm
from tests.made_events import event, located, stored
from tests.status_page import serving, view_of

CREW = {"Authorization": "Basic " + b64encode(b"crew:sesame").decode()}
FORM = "/events/1/confirm"


@pytest.fixture
def archive(tmp_path):
    """Two faults in March 2031, and one in April."""
    flash = located(10.0, "Harbour", kind="self-clearing")
    events = [event(1, 3, located(6.0, "Quarry"), "permanent"), event(2, 9, flash), event(3, 40, flash)]
    return stored(tmp_path, events)


def token_of(site):
    return re.search(r'name="token" value="([^"]+)"', site.get(FORM, **CREW).body.decode())[1]


def test_with_no_password_there_is_no_form(archive):
    with serving(view_of(archive)) as site:
        assert not any(b"/confirm" in site.get(path).body for path in ("/", "/events/1", "/review"))
        assert (site.get(FORM).status, site.get(FORM, "POST", "place=Tee").status) == (404, 405)
    assert archive.confirmed() == []


def test_only_the_pages_own_form_can_confirm(archive):
    with serving(view_of(archive), "sesame") as site:
        body = urlencode({"place": "Tee", "token": token_of(site)})
        refused = [
            site.get(FORM, "POST", body),
            site.get(FORM, "POST", "place=Tee", **CREW),
            site.get(FORM, "POST", "place=Tee&token=%C3%A9%FF", **CREW),
            site.get(FORM, "POST", body, **CREW, **{"Sec-Fetch-Site": "cross-site"}),
            site.get("/api/events/1", "POST", body, **CREW),
        ]
        assert [response.status for response in refused] == [401, 403, 403, 403, 405]
        site.get(f"{FORM}?{body}", **CREW)
        assert archive.confirmed() == []
        assert site.get(FORM, "POST", body, **CREW).status == 303
    assert archive.require(1).confirmation.distance_km == 4.5


def test_the_longest_note_in_the_widest_script_fits(archive):
    typed = {"place": "Tee", "cause": "🌲" * 200, "note": "🌲" * 2000}
    with serving(view_of(archive), "sesame") as site:
        assert site.get(FORM, "POST", urlencode(typed | {"token": token_of(site)}), **CREW).status == 303
    assert archive.require(1).confirmation.note == typed["note"]


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("", [1, 2, 3]),
        ("since=2031-03&until=2031-03", [1, 2]),
        ("kind=self-clearing&section=east&outcome=", [2, 3]),
        ("outcome=permanent", [1]),
        ("section=West", []),
    ],
)
def test_the_page_and_the_csv_hold_the_same_choice(archive, query, ids):
    with serving(view_of(archive)) as site:
        page, table = (site.get(f"{path}?{query}").body.decode() for path in ("/review", "/events.csv"))
    assert sorted(map(int, re.findall(r'id="event-(\d+)"', page))) == ids
    assert [int(row["id"]) for row in csv.DictReader(io.StringIO(table))] == ids


def test_the_review_sums_up_places_and_misses(archive):
    confirm(archive, 1, "1 km past Tee towards Farm", "<b>Tree")
    with serving(view_of(archive)) as site:
        text = " ".join(re.sub("<[^>]*>", " ", site.get("/review").body.decode()).split())
    assert "To Harbour East 2 0 0 #3 #2 To Farm West 1 1 1 &lt;b&gt;tree (1) #1" in text
    # 1.5 km back to the tee, and 1 km down the other branch.
    assert "#1 5.50 km, towards Farm 6.00 km, towards Quarry 2.50 km Missed it" in text


def test_a_bad_date_is_named_and_stays_in_the_form(archive):
    with serving(view_of(archive)) as site:
        page, table = (site.get(f"{path}?since=9.3.31") for path in ("/review", "/events.csv"))
    assert (page.status, table.status) == (400, 400)
    assert b"is no date" in page.body
    assert b'value="9.3.31"' in page.body
