import json
from pathlib import Path

import pytest

from tests.command_line import faultrelay
from tests.section_tables import ROWS, TABLE_1, as_csv

SETTINGS = ("--settings", "line.toml")
# Halfway between the table's third and fourth distances, at 50 Ω.
READINGS = ("--section", "S3", "--head-current", 5.34, "--head-voltage", 251.5, "--far-voltage", 171)
HEAD = """name = "Yongxiu"
frequency_hz = 50
voltage_kv = 10
earthing = "isolated"
conductors.mixed = {r1_ohm_km=0.5, x1_ohm_km=0.3, c1_uf_km=0.03, r0_ohm_km=0.8, x0_ohm_km=1.3, c0_uf_km=0.015}
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ends_km = list(TABLE_1)
    segments = [
        f'[[segments]]\nto = "P{k}"\nconductor = "mixed"\nlength_km = {ends_km[k] - ends_km[k - 1]}\nsection = "S{k}"\n'
        for k in range(1, 6)
    ]
    Path("line.toml").write_text(HEAD + "".join(each + "load_kva = 10\n" for each in segments))
    Path("table.csv").write_text(as_csv())


def test_it_prints_each_sections_coefficients_and_residuals():
    ran = faultrelay("fit", *SETTINGS)
    (formulas,) = faultrelay("fit", *SETTINGS, "--json").objects
    assert (ran.status, ran.err, formulas["fitted_to"]) == (0, "", "model")
    for line, formula in zip(ran.out.splitlines()[4:9], formulas["sections"], strict=True):
        assert line.split()[0] == formula["section"]
        printed = [float(word) for word in line.split()[-8:]]
        keys = ("a", "b", "k_z", "k_r", "k_0", "faults", "rms_residual_km", "worst_residual_km")
        assert printed == pytest.approx([formula[key] for key in keys], rel=1e-4, abs=1e-3)


def test_formulas_that_the_first_release_saved_still_locate_and_are_fitted_alike():
    settings, saved = (Path(__file__).with_name("released") / name for name in ("line.toml", "formulas.json"))
    old = json.loads(saved.read_text())
    (new,) = faultrelay("fit", "--settings", settings, "--json").objects
    assert new["fingerprint"] == old["fingerprint"]
    for key in ("a", "k_z", "rms_residual_km"):
        assert [each[key] for each in new["sections"]] == pytest.approx(
            [each[key] for each in old["sections"]], rel=0.01
        )

    east, current_a, head_v, far_v = old["sections"][1], 5.0, 300.0, 250.0
    readings = ("--section", "East", "--head-current", current_a, "--head-voltage", head_v, "--far-voltage", far_v)
    (result,) = faultrelay("locate", "--settings", settings, "--formulas", saved, *readings, "--json").objects
    printed_km = (
        east["k_z"] * (head_v - far_v) / current_a + east["k_r"] / (east["a"] * far_v + east["b"]) + east["k_0"]
    )
    assert result["distance_km"] == pytest.approx(printed_km, abs=0.1)


def test_formulas_from_a_table_are_saved_and_locate_three_readings():
    assert faultrelay("fit", *SETTINGS, "--table", "table.csv", "--out", "formulas.json").status == 0
    (result,) = faultrelay("locate", *SETTINGS, "--formulas", "formulas.json", *READINGS, "--json").objects
    assert result["method"] == "section-fit"
    assert result["distance_km"] == pytest.approx((17.338 + 29.215) / 2, abs=0.5)
    assert result["resistance_ohm"] == pytest.approx(50, abs=2)


def test_one_section_and_other_resistances_can_be_chosen():
    (formulas,) = faultrelay("fit", *SETTINGS, "--section", "S2", "--resistances", 40, 80, "--json").objects
    assert [(each["section"], each["resistance_ohm"]) for each in formulas["sections"]] == [("S2", [40, 80])]


def test_sections_that_the_table_misses_are_named_and_the_rest_fitted():
    Path("table.csv").write_text(as_csv(ROWS[:8]))
    ran = faultrelay("fit", *SETTINGS, "--table", "table.csv", "--json")
    assert [each["section"] for each in ran.objects[0]["sections"]] == ["S1"]
    assert "section S2 cannot be fitted" in ran.err


@pytest.mark.parametrize(
    ("rows", "words", "message"),
    [
        (ROWS, ("--section", "S9"), "Use one of: S1, S2"),
        (ROWS[:4], ("--table", "table.csv"), "two distances"),
        ([(row[0] * 1e3, *row[1:]) for row in ROWS], ("--table", "table.csv"), "distance_m"),
        (ROWS, ("--table", "table.csv", "--out", "table.csv"), "overwrite"),
        (ROWS, ("--resistances", "nan"), "no resistance"),
    ],
)
def test_bad_input_is_exit_2_with_the_mend(rows, words, message):
    Path("table.csv").write_text(as_csv(rows))
    ran = faultrelay("fit", *SETTINGS, *words)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "it has version 2"),
        ({"sections": [{}]}, "no file of section"),
        ({"fingerprint": ""}, "other line data"),
    ],
)
def test_a_damaged_or_foreign_file_of_formulas_is_refused(changes, message):
    (formulas,) = faultrelay("fit", *SETTINGS, "--json").objects
    Path("formulas.json").write_text(json.dumps(formulas | changes), encoding="utf-16")
    ran = faultrelay("locate", *SETTINGS, "--formulas", "formulas.json", *READINGS)
    assert ran.status == 2
    assert message in ran.err
