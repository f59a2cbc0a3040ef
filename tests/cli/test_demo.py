import json
import re
import tempfile
from pathlib import Path

from relay.cli.main import main
from relay.formats.settings_file import load_settings
from relay.model.feeder_builder import build_feeder

ROOT = Path(__file__).parents[2]


def test_it_tells_the_story_and_ends_on_the_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    story = capsys.readouterr().out
    assert re.search(
        "Load.*fault.*Trip.*Reclose.*Trip.*Lock-out.* walks.*indicators.*Patrol.*The true place", story, re.DOTALL
    )
    assert "Warning" not in story
    [report] = tmp_path.iterdir()
    assert story.splitlines()[-1] == f"Report: {report}"
    assert re.search(r'Ridge_6.*href="geo:44\.\d+,-122\.', report.read_text(), re.DOTALL)


def test_its_answer_holds_the_truth_even_where_it_cannot_write(tmp_path, monkeypatch, capsys):
    (tmp_path / "faultrelay-demo.html").mkdir()  # even root cannot write this file
    (tmp_path / "spare").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "spare"))
    assert main(["demo", "--json"]) == 0
    event = json.loads(capsys.readouterr().out)
    truth, (nearest_km, farthest_km) = event["truth"], event["interval_km"]
    assert (event["status"], event["outcome"], len(event["shots"])) == ("located", "permanent", 3)
    assert all(event[key] == truth[key] for key in ("fault_type", "section"))
    told = [(each["from_km"], each["to_km"]) for each in event["patrol"] if each["segment"] == truth["segment"]]
    assert any(from_km <= truth["distance_km"] <= to_km for from_km, to_km in told)
    assert nearest_km < truth["distance_km"] < farthest_km < nearest_km + 2
    assert [path for path in (tmp_path / "spare").rglob("*") if path.is_file()] == [Path(event["report"])]


def test_its_feeder_is_the_example_model(tmp_path):
    def points(settings):
        return [
            (each.name, each.section, each.end_m, each.position)
            for each in build_feeder(load_settings(settings)).segments
        ]

    model, imported = ROOT / "examples/alder-creek/master.dss", tmp_path / "demo.toml"
    assert main(["import", str(model), "--head", "Getaway_1", "--out", str(imported)]) == 0
    assert points(ROOT / "relay/cli/demo.toml") == points(imported), (
        "Import the example again as relay/cli/demo.network.json."
    )
