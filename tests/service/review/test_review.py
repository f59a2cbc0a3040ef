import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from relay.model.errors import InputError
from relay.model.result import Result
from relay.service.review.confirming import confirm, withdraw
from relay.service.review.selection import Selection, local_time
from relay.service.review.summary import summarise
from relay.service.store.confirmations import history_of
from relay.service.store.store import open_store
from tests import feeders
from tests.made_events import MARCH_S, event, located, stored

EVENTS = [
    event(1, -0.01, located(7, "Quarry")),
    event(2, 0.5, located(7, "Quarry", "Farm", kind="self-clearing")),
    event(3, 8.9, located(3, "Tee"), "permanent"),
    event(4, 30.9, Result("unlocated", interval_km=(0, 12)), "permanent"),
    event(5, 31.5, Result("outside"), None),
    event(6, 32, replace(located(4.6, "Quarry"), patrol=[])),  # as the first release stored it
]


@pytest.fixture
def archive(tmp_path):
    return stored(tmp_path, EVENTS)


@pytest.fixture
def two_hours_east(monkeypatch):
    with monkeypatch.context() as zone:
        zone.setenv("TZ", "EET-2")
        time.tzset()
        yield
    time.tzset()


def test_a_confirmation_is_corrected_and_withdrawn_while_the_unit_writes_the_same_event(archive):
    with closing(open_store(archive.folder, feeders.branched())) as store:
        confirm(archive, 2, "2 km past Tee towards Quarry", "tree", "=one\nand two \udc80")
        store.save(replace(archive.require(2), revision=2))
        assert archive.require(2).confirmation.note == "=one\nand two ?"
        with pytest.raises(InputError, match="2 places"):
            confirm(archive, 2, "2 km past Tee")
        assert confirm(archive, 2, "2 km past Tee towards Farm") == archive.confirmed()[0].confirmation
        withdraw(archive, 2)
    assert (archive.require(2).confirmation, archive.confirmed()) == (None, [])
    assert [each and (each.segment, each.section, each.past_km) for each in history_of(archive.folder, 2)] == [
        ("Quarry", "East", 2),
        ("Farm", "West", 2),
        None,
    ]
    with pytest.raises(InputError, match="no confirmation"):
        withdraw(archive, 2)
    with pytest.raises(InputError, match="no event 9"):
        confirm(archive, 9, "Tee")


@pytest.mark.parametrize(
    ("words", "ids"),
    [
        ({"kind": ""}, [1, 2, 3, 4, 5, 6]),
        ({"since": "2031-03", "until": "2031-03"}, [1, 2, 3, 4]),  # the first came at 01:45 local time
        ({"since": "2031-03-01T00:00Z", "until": "2031-03-09"}, [2, 3]),
        ({"until": "2030"}, []),
        ({"kind": "Self clearing"}, [2]),
        ({"section": "east", "outcome": "transient"}, [1, 2, 6]),
        ({"outcome": "permanent"}, [3, 4]),
    ],
)
def test_events_are_chosen_in_local_time(two_hours_east, words, ids):
    assert [each.id for each in Selection.parse(words).chosen(EVENTS)] == ids
    assert local_time(MARCH_S) == "2031-03-01 02:00:00.000+02:00"


@pytest.mark.parametrize(
    "words",
    [
        {"since": "9/3/2031"},
        {"until": "2031-02-30"},
        {"until": "9999"},
        {"kind": "x"},
        {"since": "2032", "until": "2031"},
    ],
)
def test_a_choice_that_makes_no_sense_is_refused(words):
    with pytest.raises(InputError):
        Selection.parse(words)


def test_the_summary_counts_a_wrong_branch_in_full_and_only_what_the_crew_was_told(archive):
    confirm(archive, 1, "2.5 km past Tee towards Farm", "Tree")
    confirm(archive, 2, "2.6 km past Tee towards Farm", "tree")
    confirm(archive, 3, "2 km past Kiosk")
    confirm(archive, 4, "Harbour")
    confirm(archive, 6, "50 m before Tee")
    summary = summarise(archive, list(archive))
    assert [(miss.miss_km, miss.held) for miss in summary.misses] == [
        (5.0, False),
        (5.1, True),
        (0.5, False),
        (None, False),
        (0.15, True),
    ]
    assert (summary.events, summary.faults, summary.held, summary.median_miss_km) == (6, 5, 2, 2.75)
    assert [(place.segment, place.faults, place.permanent, place.causes) for place in summary.places] == [
        ("Farm", 2, 0, {"tree": 2}),
        ("Tee", 2, 1, {}),
        ("Harbour", 1, 1, {}),
    ]
