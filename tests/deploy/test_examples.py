"""Each example describes a unit that can run, and on which a fault can be found."""

import json
from pathlib import Path

import pytest

from relay.cli.main import main
from relay.cli.wiring.board import check_runnable
from relay.formats.settings_file import load_settings, parse_settings

EXAMPLES = Path(__file__).parents[2] / "deploy/examples"
FAULTS = {
    "mixed-feeder": (8.0, ["--type", "BC"], ["--section", "Coast"]),
    "resonant-cable": (3.0, ["--rate-hz", "10000"], []),
    "railway-line": (25.0, ["--type", "AB"], []),
    "cable-test": (1.8, ["--test", "impulse"], ["--test", "impulse"]),
}


@pytest.mark.parametrize("name", FAULTS)
def test_it_passes_check_and_can_run(name):
    path = EXAMPLES / f"{name}.toml"
    assert main(["check", "--settings", str(path)]) == 0
    check_runnable(load_settings(path), name)


@pytest.mark.parametrize(("name", "table"), [("mixed-feeder", "scada"), ("resonant-cable", "mqtt")])
def test_a_table_that_is_commented_out_works_when_it_is_let_in(name, table):
    before, header, rest = (EXAMPLES / f"{name}.toml").read_text().partition(f"# [{table}]")
    assert getattr(parse_settings(before + (header + rest).replace("# ", ""), name), table)


@pytest.mark.parametrize("name", FAULTS)
def test_a_simulated_fault_is_located_and_reported(name, tmp_path, capsys):
    true_km, simulating, locating = FAULTS[name]
    settings = ["--settings", str(EXAMPLES / f"{name}.toml")]
    record, report = str(tmp_path / "fault.cfg"), tmp_path / "report.html"
    assert main(["simulate", *settings, "--out", record, "--distance-km", str(true_km), *simulating]) == 0
    capsys.readouterr()

    assert main(["locate", record, *settings, "--json", "--report", str(report), *locating]) == 0

    result = json.loads(capsys.readouterr().out)
    assert result["distance_km"] == pytest.approx(true_km, rel=0.02)
    assert result["interval_km"][0] <= true_km <= result["interval_km"][1]
    methods = report.read_text(encoding="utf-8").partition('id="methods"')[2]
    assert 'class="trace' in methods
