import json
import shutil
from datetime import UTC, datetime

import pytest

from relay.cli.main import main
from relay.cli.wiring.board import simulated_relay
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
        return printed.err if status else printed.out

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
