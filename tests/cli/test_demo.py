import json
import re
import tempfile
from pathlib import Path

from relay.cli.main import main


def test_it_tells_the_story_and_ends_with_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    story = capsys.readouterr().out
    assert re.search("Load.*fault.*Trip.*Reclose.*Trip.*Lock-out.* or .*indicators.*The true place", story, re.DOTALL)
    assert "Warning" not in story
    [report] = tmp_path.iterdir()
    assert story.splitlines()[-1] == f"Report: {report}"
    assert "Hill Farm" in report.read_text()


def test_its_answer_holds_the_truth_even_where_it_cannot_write(tmp_path, monkeypatch, capsys):
    (tmp_path / "faultrelay-demo.html").mkdir()  # even root cannot write this file
    (tmp_path / "spare").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "spare"))
    assert main(["demo", "--json"]) == 0
    event = json.loads(capsys.readouterr().out)
    truth, (nearest_km, farthest_km) = event["truth"], event["interval_km"]
    assert (event["status"], event["outcome"], len(event["shots"])) == ("located", "permanent", 3)
    assert all(event[key] == truth[key] for key in ("fault_type", "segment", "section"))
    assert nearest_km < truth["distance_km"] < farthest_km < nearest_km + 2
    assert [path for path in (tmp_path / "spare").rglob("*") if path.is_file()] == [Path(event["report"])]
