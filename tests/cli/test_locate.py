import csv
import json
import shutil

import numpy as np
import pytest

from relay.cli import batch, locate
from relay.cli.wiring.simulated import simulate_fault
from relay.formats.comtrade_writer import write_comtrade
from relay.formats.settings_file import load_settings
from relay.model.record import CURRENTS, VOLTAGES
from relay.model.settings.sim import Fault
from tests.command_line import faultrelay
from tests.comtrade_files import Comtrade, analog

FAULTS = {
    "a": Fault(type="AG", distance_km=1.5),
    "b": Fault(type="BC", distance_km=4.0),
    "c": Fault(type="BC", distance_km=4.0, angle_deg=30),
}
SETTINGS = ("--settings", "settings.toml")


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """The settings that `init` writes, and faults on their feeder."""
    folder = tmp_path_factory.mktemp("locate")
    faultrelay("init", folder)
    (folder / "records").mkdir()
    simulated = {name: simulate_fault(load_settings(folder / "settings.toml"), fault) for name, fault in FAULTS.items()}
    for name, records in simulated.items():
        write_comtrade(folder / "records" / f"{name}.cfg", [records.head], "Mill Road", 50)
    return folder, simulated


@pytest.fixture(autouse=True)
def here(prepared, tmp_path, monkeypatch):
    shutil.copytree(prepared[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_holds(answer, name):
    assert (answer["status"], answer["fault_type"]) == ("located", FAULTS[name].type)
    assert answer["interval_km"][0] <= FAULTS[name].distance_km <= answer["interval_km"][1]


def test_one_record_as_text():
    ran = faultrelay("locate", "records/b.cfg", *SETTINGS)
    assert (ran.status, ran.err) == (0, "")
    assert ran.out.startswith("Phase B to C fault (BC) at ")
    assert "km past RMU1, on the segment to Pole 12" in ran.out


def test_a_folder_as_json_lines():
    ran = faultrelay("locate", "records", *SETTINGS, "--json")
    assert [answer["record"] for answer in ran.objects] == [f"records/{name}.cfg" for name in FAULTS]
    for answer, name in zip(ran.objects, FAULTS, strict=True):
        assert_holds(answer, name)


def test_workers_give_the_same_answers(here, monkeypatch):
    for name in "defg":
        for suffix in (".cfg", ".dat"):
            shutil.copy(here / "records" / f"a{suffix}", here / "records" / f"{name}{suffix}")
    (here / "records" / "f.dat").unlink()
    monkeypatch.setattr(batch, "core_count", lambda: 1)
    alone = faultrelay("locate", "records", *SETTINGS, "--json")
    monkeypatch.setattr(batch, "core_count", lambda: 2)
    monkeypatch.setattr(batch, "_WORTH_WORKERS_S", 0)
    assert faultrelay("locate", "records", *SETTINGS, "--json") == alone
    assert (alone.status, len(alone.objects)) == (2, 6)


def test_a_spreadsheet_of_the_same_samples_gives_the_same_answer(prepared, here):
    record = prepared[1]["b"].head
    table = np.array([np.arange(record.sample_count) / 4, *record.signals.values()]).T
    rows = [
        "Fault of 3 May",
        ";".join(["t (ms)", *record.signals]),
        *(";".join(f"{x:.4f}" for x in row) for row in table),
    ]
    (here / "b.csv").write_text("\r\n".join(rows).replace(".", ","), encoding="utf-16")
    sheet, pair = faultrelay("locate", "b.csv", *SETTINGS, "records/b.cfg", "--json").objects
    assert sheet["distance_km"] == pytest.approx(pair["distance_km"], abs=2e-3)


def test_a_recorder_that_speeds_up_for_the_fault_gives_the_same_answer(prepared, here):
    """Its load is sampled at 1 kHz until just before the fault, in secondary values."""
    simulated = prepared[1]["b"]
    count, slow = simulated.head.sample_count, int((simulated.inception_s - 0.005) * 1000)
    rows = np.r_[0 : 4 * slow : 4, 4 * slow - 3 : count]
    signals = {role: simulated.head.signals[role][rows] for role in (*VOLTAGES, *CURRENTS)}
    Comtrade(
        channels=[analog(role, unit="V" if role in VOLTAGES else "A", a=0.005, ratio="200,1,S") for role in signals],
        contacts=[],
        rates=[(1000, slow), (4000, len(rows))],
        times_s=rows / 4000,
        stored=np.rint(list(signals.values())).T,
    ).save(here)
    joined, whole = faultrelay("locate", "r.cfg", "records/b.cfg", *SETTINGS, "--json").objects
    assert joined["distance_km"] == pytest.approx(whole["distance_km"], abs=0.01)
    assert any("interpolated" in warning for warning in joined["warnings"])


def test_one_bad_file_does_not_stop_the_rest(here):
    (here / "records" / "b.dat").unlink()
    for _ in range(2):  # the second time, the table from the first lies among the records
        ran = faultrelay("locate", "records", *SETTINGS, "--csv", "records/all.csv")
        assert (ran.status, ran.err.count("\n")) == (2, 1)
        assert "records/b.cfg: its data file b.dat is missing" in ran.err
        assert [line.split()[1] for line in ran.out.splitlines()[1:4]] == ["located", "error", "located"]
        rows = list(csv.DictReader((here / "records" / "all.csv").read_text().splitlines()))
        assert [row["status"] for row in rows] == ["located", "error", "located"]


def test_nor_does_a_defect(monkeypatch):
    analyse = locate.analyse
    monkeypatch.setattr(
        locate,
        "analyse",
        lambda given, method: analyse(given, method) if "a.cfg" not in given.records[0].source else 1 / 0,
    )
    ran = faultrelay("locate", "records", *SETTINGS, "--json")
    assert (ran.status, len(ran.objects)) == (1, 2)
    assert "records/a.cfg: this failed with ZeroDivisionError at test_locate.py" in ran.err


def test_combined_shots_give_one_answer():
    (answer,) = faultrelay("locate", "records/b.cfg", "records/c.cfg", "--combine", *SETTINGS, "--json").objects
    assert_holds(answer, "b")
    assert len(answer["shots"]) == 2


def test_typed_readings(prepared):
    simulated = prepared[1]["a"]
    start = round((simulated.inception_s + 0.04) * 4000)
    current_a, voltage_v = (np.std(simulated.head.signals[role][start : start + 80]) for role in ("ia", "va"))
    readings = "--head-current", current_a, "--head-voltage", voltage_v, "--far-voltage", simulated.far_voltages_v["A"]
    ran = faultrelay("locate", *SETTINGS, *readings, "--section", "S1", "--json", "--report", "typed.html")
    (answer,) = ran.objects
    assert (ran.status, answer["record"], answer["section"]) == (0, "readings", "S1")
    assert answer["interval_km"][0] <= 1.5 <= answer["interval_km"][1]


def test_reports(here):
    assert faultrelay("locate", "records/a.cfg", *SETTINGS, "--report", "one.html").status == 0
    assert faultrelay("locate", "records/a.cfg", "records/b.cfg", *SETTINGS, "--report", "all.html").status == 0
    assert sorted(path.name for path in here.glob("*.html")) == ["all-a.html", "all-b.html", "one.html"]
    assert "Phase B to C fault (BC)" in (here / "all-b.html").read_text()


def test_a_folder_for_reports_is_made(here):
    assert faultrelay("locate", "records/a.cfg", "records/b.cfg", *SETTINGS, "--report", "new/").status == 0
    assert sorted(path.name for path in (here / "new").iterdir()) == ["a.html", "b.html"]
    refused = faultrelay("locate", "records/a.cfg", *SETTINGS, "--report", "absent/new/")
    assert (refused.status, "absent/new" in refused.err) == (2, True)


@pytest.mark.parametrize("flag", ["--csv", "--report"])
@pytest.mark.parametrize(
    "target", ["records/a.dat", "records/../settings.toml", "records/b.cfg", "link.html", "scope.csv"]
)
def test_no_output_overwrites_a_record_or_the_settings(here, flag, target):
    (here / "link.html").symlink_to("records/a.cfg")
    (here / "scope.csv").write_text("time,VA\n0,1\n1,2\n")
    before = (here / target).read_bytes()
    ran = faultrelay("locate", "records/a.cfg", *SETTINGS, flag, target)
    assert (ran.status, (here / target).read_bytes()) == (2, before)
    assert "would overwrite" in ran.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "nothing to locate from"),
        ("records --csv absent/all.csv", "there is no folder absent"),
        ("records --csv all --report all.html --remote records/a.cfg", "Locate each fault on its own"),
        ("records/a.cfg --remote absent.cfg", "absent.cfg: there is no such file"),
        ("records/a.cfg --formulas absent.json", "absent.json: there is no such file"),
        ("records --section S9", 'no section "S9"'),
        ("records/a.cfg --method two-ended", "two-ended"),
        ("records/a.cfg --test impulse", "faulted, healthy"),
        ("records/a.cfg --far-voltage nan", "'nan' is not possible"),
        ("records/a.cfg --far-voltage inf", "'inf' is not possible"),
        ("records/a.cfg --far-voltage -5", "'-5' is not possible"),
        ("records/a.cfg --head-current 5", "instead of a record"),
        ("--head-current 5", "Add --head-voltage and --far-voltage"),
    ],
)
def test_bad_input_gets_one_message(words, message):
    ran = faultrelay("locate", *SETTINGS, "--json", *words.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert sum(line.startswith("faultrelay") for line in ran.err.splitlines()) == 1


def test_a_record_of_another_frequency_is_refused(here):
    settings = here / "settings.toml"
    settings.write_text(settings.read_text().replace("frequency_hz = 50", "frequency_hz = 60"))
    ran = faultrelay("locate", "records/a.cfg", *SETTINGS)
    assert ran.status == 2
    assert all(words in ran.err for words in ("records/a.cfg", "60", "frequency_hz"))


def test_json_is_strict_and_ascii(here):
    (here / "records" / "a.cfg").rename("Süd.cfg")
    (here / "records" / "a.dat").rename("Süd.dat")
    ran = faultrelay("locate", "Süd.cfg", *SETTINGS, "--json")
    assert ran.out.isascii()
    assert json.loads(ran.out, parse_constant=pytest.fail)["record"] == "Süd.cfg"


def test_secondary_values_are_refused_until_the_settings_give_the_ratios(prepared, here):
    record = prepared[1]["b"].head
    columns = [signal / (200 if role[0] == "v" else 80) for role, signal in record.signals.items()]
    table = np.column_stack([np.arange(record.sample_count) / record.rate_hz, *columns])
    np.savetxt("b.csv", table, "%.8g", ",", header=",".join(["time", *record.signals]), comments="")
    ran = faultrelay("locate", "b.csv", *SETTINGS)
    assert (ran.status, ran.out) == (2, "")
    assert "[ratios]" in ran.err
    with (here / "settings.toml").open("a") as settings:
        settings.write("\n[ratios]\nvoltage = 200\ncurrent = 80\n")
    for path in "b.csv", "records/b.cfg":
        assert_holds(*faultrelay("locate", path, *SETTINGS, "--json").objects, "b")
