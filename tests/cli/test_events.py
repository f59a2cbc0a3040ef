import csv
import json
import shutil
import time
from datetime import UTC, datetime

import pytest

from relay.cli.main import main
from relay.cli.wiring.board import simulated_relay
from tests.made_events import DAY_S, event, located, stored
from tests.stories import fault, story


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    settings = story(fault("AG", 3), fault("BC", 7, segment="Farm", at_s=12), indicators=True, indicator_delay_s=0.1)
    with simulated_relay(settings, folder) as relay:
        relay.run_for(15)
    return folder


@pytest.fixture
def events(capsys, data):
    def run(*words, folder=data, status=0):
        assert main(["events", "--data", str(folder), *map(str, words)]) == status
        printed = capsys.readouterr()
        if "--json" in words:
            return [json.loads(line) for line in printed.out.splitlines()]
        return printed.err if status else printed.out + printed.err

    return run


def test_json_is_the_result_with_id_and_time_oldest_first(events):
    first, second = events("--json")
    assert (first["id"], first["fault_type"], second["id"], second["section"]) == (1, "AG", 2, "West")
    since_s = (datetime.fromisoformat(second["time"]) - datetime(2026, 1, 1, tzinfo=UTC)).total_seconds()
    assert since_s == pytest.approx(12, abs=0.02)
    assert events(2, "--json") == [second]


def test_the_list_and_one_event_in_words(events):
    distance = f"{events('--json')[1]['distance_km']:.2f}"
    assert {"2", "located", "BC", distance, "West"} <= set(events().splitlines()[-1].split())
    assert distance in events(2)
    assert "North fault passed, East clear, West fault passed" in events(2)


def test_reanalysis_gives_the_same_and_with_other_settings_leaves_the_store_alone(events, data, tmp_path):
    stored = events("--json", "--export", tmp_path)
    assert events("--reanalyse", "--json") == stored
    assert json.loads((tmp_path / "event-2.json").read_text()) == stored[1]
    corrected = tmp_path / "event-1.toml"
    corrected.write_text(corrected.read_text().replace("1.75", "3.5"))  # twice the overhead line's x0
    assert events(1, "--reanalyse", "--settings", corrected, "--json")[0]["distance_km"] < 2.7
    assert events("--json") == stored


def test_the_report_is_of_the_latest_event_and_a_copy_is_not_written_to(events, data, tmp_path):
    copy = shutil.copytree(data, tmp_path / "copy")
    before = {path: path.stat().st_mtime_ns for path in (copy, *copy.rglob("*"))}
    events("--report", tmp_path / "report.html", folder=copy)
    assert "Event 2" in (tmp_path / "report.html").read_text()
    assert {path: path.stat().st_mtime_ns for path in (copy, *copy.rglob("*"))} == before


def test_an_empty_folder_has_no_events(events, tmp_path):
    assert events("--json", folder=tmp_path) == []
    assert "No events" in events(folder=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_bad_requests_get_a_message(events, data, tmp_path):
    assert "no event 7" in events(7, status=2)
    assert "no such folder" in events(folder=tmp_path / "missing", status=2)
    assert "none to report" in events("--report", tmp_path / "r.html", folder=tmp_path, status=2)
    assert "--reanalyse" in events("--settings", "any.toml", status=2)
    assert "overwrite" in events("--report", data / "events.sqlite", status=2)
    (tmp_path / "events.sqlite").write_text("something else" * 20)
    assert "cannot be used" in events(folder=tmp_path, status=2)


@pytest.fixture
def made(tmp_path):
    """Three flashes at one joint in the last week, and a permanent fault elsewhere."""
    week_ago_s, flash = time.time() - 7 * DAY_S, located(1, "Kiosk", kind="self-clearing")
    flashes = [event(number, day, flash, start_s=week_ago_s) for number, day in ((1, 0), (2, 4), (3, 5))]
    return stored(tmp_path / "made", [*flashes, event(4, 6, located(7, "Quarry"), "permanent", week_ago_s)]).folder


def test_a_place_is_confirmed_corrected_and_withdrawn(events, made):
    assert "towards Farm" in events(4, "--confirm", "2.4 km past Tee", folder=made, status=2)
    told = events(4, "--confirm", "2.4 km past Tee towards Farm", "--cause", "tree", "--note", "a\nb", folder=made)
    assert "Found: 2400 m past Tee towards Farm" in told
    assert "Note: a\\nb\nMiss: 4900 m, outside the patrol" in told
    (corrected,) = events(4, "--confirm", "2.6 km before Quarry", "--json", folder=made)
    assert [corrected["confirmed"][key] for key in ("segment", "distance_km", "cause")] == ["Quarry", 6.9, "tree"]
    assert "The patrol held 1 of the 1 confirmed faults. The median miss was 100 m." in events("--summary", folder=made)
    assert events(4, "--withdraw", "--json", folder=made)[0]["confirmed"] is None
    assert "no coordinates" in events(4, "--confirm", "-33.9,18.4", folder=made, status=2)
    for words in ("--confirm", "Tee"), (4, "--cause", "tree"), (4, "--withdraw", "--confirm", "Tee"), (4, "--withdraw"):
        assert events(*words, folder=made, status=2)


def test_a_recurring_fault_is_shown_until_the_crew_has_found_it(events, made):
    assert "3 times since" in events(folder=made)
    assert ["Recurring fault at 1.00 km" in events(number, folder=made) for number in (2, 4)] == [True, False]
    (summary,) = events("--summary", "--json", folder=made)
    assert [(each["count"], each["trend"], each["event_ids"]) for each in summary["recurring"]] == [
        (3, "rising", [1, 2, 3])
    ]
    assert [(place["segment"], place["faults"]) for place in summary["places"]] == [("Kiosk", 3), ("Quarry", 1)]
    events(3, "--confirm", "500 m before Kiosk", folder=made)
    assert "Recurring" not in events(folder=made)


def test_chosen_events_go_to_a_csv_in_which_the_crews_words_stay_text(events, made, tmp_path):
    events(4, "--confirm", "Quarry", "--cause", "=SUM(1)", "--note", 'Bäume, "viele"', folder=made)
    assert [each["id"] for each in events("--kind", "self-clearing", "--json", folder=made)] == [1, 2, 3]
    assert "No events fit" in events("--until", "2020", folder=made)
    events("--section", "East", "--outcome", "permanent", "--csv", tmp_path / "out.csv", folder=made)
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert [row[key] for key in ("id", "segment", "cause", "note")] == ["4", "Quarry", "'=SUM(1)", 'Bäume, "viele"']


def test_a_lost_index_hides_no_event_and_a_lost_record_stops_no_other(events, made, tmp_path):
    (made / "events.sqlite").write_bytes(b"")
    assert "the index is missing or empty" in events(folder=made)
    assert len(events("--json", folder=made)) == 4
    (made / "records" / "000001-1.cfg").unlink()
    (made / "records" / "000003-1.dat").write_bytes(b"")
    complaints = events("--export", tmp_path / "out", folder=made, status=2)
    assert "event 1 cannot be read" in complaints
    assert "event 3 is empty" in complaints
    assert sorted(path.name for path in tmp_path.glob("out/*.dat")) == ["event-2.dat", "event-4.dat"]
