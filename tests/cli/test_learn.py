"""`learn`, and the options of `locate` that add evidence, through the command line."""

import json
import shutil
from pathlib import Path

import pytest

from tests.command_line import faultrelay

RELEASED = Path(__file__).with_name("released")
SETTINGS = """
name = "Ring"
frequency_hz = 50
voltage_kv = 20
earthing = "resistance"
head = {latitude = 50.0, longitude = 8.0}
segments = [
  {to = "Tee", conductor = "line", length_km = 3, load_kva = 300, latitude = 50.027, longitude = 8.0},
  {to = "North", conductor = "line", length_km = 5, load_kva = 300, latitude = 50.072, longitude = 8.0},
  {from = "Tee", to = "East", conductor = "line", length_km = 6, load_kva = 300, latitude = 50.027, longitude = 8.084},
]
switches = [{name = "S1", at = "East"}]
ties = [{name = "T1", from = "North", to = "East", open = true}]
accuracy = {model_pct = 0}
[conductors.line]
r1_ohm_km = 0.3
x1_ohm_km = 0.36
c1_uf_km = 0.01
r0_ohm_km = 0.45
x0_ohm_km = 1.5
c0_uf_km = 0.005
"""
FAULTS = [("AG", "North", 7.0), ("BC", "East", 8.0), ("CG", "Tee", 2.0), ("BG", "East", 5.0)]


def simulate(folder, name, kind, segment, distance_km, *more, settings="ring.toml"):
    place = "--type", kind, "--segment", segment, "--distance-km", distance_km
    assert faultrelay("simulate", "--settings", folder / settings, "--out", folder / name, *place, *more).status == 0
    return folder / name


def locate(folder, record, *more):
    return faultrelay("locate", record, "--settings", folder / "ring.toml", "--json", *more)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    (folder / "ring.toml").write_text(SETTINGS)
    (folder / "plant.toml").write_text(SETTINGS.replace("x0_ohm_km = 1.5", "x0_ohm_km = 1.68"))
    rows = ["record,segment,distance_km"]
    for k, (kind, segment, distance_km) in enumerate(FAULTS):
        simulate(folder, f"{k}.cfg", kind, segment, distance_km, settings="plant.toml")
        rows.append(f"{k}.cfg,{segment.lower()},{distance_km}")
    (folder / "confirmed.csv").write_text("\n".join(rows))
    return folder


def learn(folder, *more):
    return faultrelay(
        "learn", folder / "confirmed.csv", "--settings", folder / "ring.toml", "--out", folder / "learnt.json", *more
    )


def test_what_is_learnt_is_told_saved_and_used(folder):
    assert "The earth path's reactance of line is 1" in learn(folder).out
    (told,) = learn(folder, "--json").objects
    assert [check["used"] for check in told["checks"]] == [True] * 4
    record = simulate(folder, "next.cfg", "AG", "East", 8.5, settings="plant.toml")
    (before,), (after,) = (
        locate(folder, record).objects,
        locate(folder, record, "--learnt", folder / "learnt.json").objects,
    )
    assert abs(before["distance_km"] - 8.5) > 0.2
    assert after["distance_km"] == pytest.approx(8.5, abs=0.05)


def test_a_learnt_file_of_format_1_is_still_used(folder):
    record = simulate(folder, "later.cfg", "BG", "East", 8.5, settings="plant.toml")
    (result,) = locate(folder, record, "--learnt", RELEASED / "learnt-1.json").objects
    assert result["distance_km"] == pytest.approx(8.5, abs=0.05)


@pytest.mark.parametrize(
    ("old", "new"), [("length_km = 5", "length_km = 5.5"), ('"Ring"', '"Other"'), ("model_pct = 0", "z0_pct = 30")]
)
def test_it_is_refused_for_another_feeder(folder, tmp_path, old, new):
    (tmp_path / "ring.toml").write_text(SETTINGS.replace(old, new))
    ran = locate(tmp_path, folder / "0.cfg", "--learnt", RELEASED / "learnt-1.json")
    assert (ran.status, "for another feeder" in ran.err) == (2, True)


def test_learn_overwrites_no_input(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    ran = faultrelay(
        "learn", tmp_path / "confirmed.csv", "--settings", tmp_path / "ring.toml", "--out", tmp_path / "confirmed.csv"
    )
    assert (ran.status, (tmp_path / "confirmed.csv").read_text()) == (2, (folder / "confirmed.csv").read_text())


def test_readings_choose_the_branch_and_the_patrol_goes_on_a_map(folder):
    meters = "--readings", folder / "meters.csv", "--meter", "North", "--meter", "East"
    record = simulate(folder, "metered.cfg", "BC", "East", 6.0, *meters)
    (alone,) = locate(folder, record).objects
    (result,) = locate(folder, record, *meters[:2], "--geojson", folder / "patrol.geojson").objects
    assert {stretch["segment"] for stretch in alone["patrol"]} == {"North", "East"}
    assert {stretch["segment"] for stretch in result["patrol"]} == {"East"}
    features = json.loads((folder / "patrol.geojson").read_text())["features"]
    (place,) = [each["geometry"]["coordinates"] for each in features if each["properties"]["role"] == "candidate"]
    assert place == pytest.approx([8.042, 50.027], abs=0.003)


def test_the_days_switching_changes_the_route(folder):
    switched = SETTINGS.replace(", open = true", "").replace('at = "East"', 'at = "East", open = true')
    (folder / "switched.toml").write_text(switched)
    record = simulate(folder, "refed.cfg", "BC", "S1 (open)", 11.0, settings="switched.toml")
    (result,) = locate(folder, record, "--open", "S1", "--close", "T1").objects
    assert (result["segment"], result["distance_km"]) == ("S1 (open)", pytest.approx(11.0, abs=0.05))
    assert locate(folder, record).objects[0]["status"] == "unlocated"


@pytest.mark.parametrize(
    ("words", "told"), [(("--open", "S9"), 'no switch "S9"'), (("--open", "S1", "--close", "S1"), "both")]
)
def test_a_mistake_in_the_switching_is_named(folder, words, told):
    ran = locate(folder, folder / "0.cfg", *words)
    assert (ran.status, told in ran.err) == (2, True)
