import json

import pytest

from relay.cli.main import main
from relay.commissioning.plausibility import implausible_values
from relay.formats.comtrade_writer import write_comtrade
from tests import feeders
from tests.core.painted import changed, faulted, load, paint, switched_off

SETTINGS = """
name = "Quay \\u001b[31m"
frequency_hz = 50
voltage_kv = 11
earthing = "resistance"
conductors.cable = {r1_ohm_km = 0.2, x1_ohm_km = 0.1, c1_uf_km = 0.3, r0_ohm_km = 1, x0_ohm_km = 0.4, c0_uf_km = 0.3}
segments = [{to = "Mill", conductor = "cable", length_km = 2.5, load_kva = 2000}]
"""
FEEDER = feeders.feeder_of(feeders.dead_cable())
LOAD = load(FEEDER, 60, lag_deg=25)
RECORD = paint(FEEDER, (LOAD, 6), (faulted(LOAD, "AB"), 3))


@pytest.fixture
def check(tmp_path, capsys):
    def run(record, *options, settings=SETTINGS):
        (tmp_path / "feeder.toml").write_text(settings)
        if record:
            write_comtrade(tmp_path / "load.cfg", [record], "Quay", 50)
        records = [str(tmp_path / "load.cfg")] if record else []
        return main(["check", "--settings", str(tmp_path / "feeder.toml"), *records, *options]), *capsys.readouterr()

    return run


def test_settings_are_summarised_as_plain_text(check):
    status, out, _ = check(None)
    assert status == 0
    assert "2.5 km to Mill" in out
    assert "4.49 A into an earth fault" in out  # 3ωCU
    assert "\x1b" not in out
    assert out.endswith("The settings look right.\n")


def test_the_load_before_a_fault_is_measured(check):
    status, out, _ = check(RECORD, "--json")
    answer = json.loads(out)
    assert (status, answer["warnings"], answer["feeder"]["length_km"]) == (0, [], 2.5)
    assert answer["wiring"]["phasors"]["ib"] == pytest.approx([60, -145], abs=0.1)


def test_a_wiring_mistake_is_a_warning(check):
    status, out, _ = check(changed(RECORD, ib=-RECORD.signals["ib"]))
    assert status == 0
    assert "Warning: ib is reversed" in out


def test_a_network_that_turns_a_c_b_keeps_its_own_names(check):
    signals = RECORD.signals
    turned = changed(RECORD, vb=signals["vc"], vc=signals["vb"], ic=signals["ib"], ib=None, **{"in": None})
    answer = json.loads(check(turned, "--json")[1])
    wiring = answer["wiring"]
    assert (answer["warnings"], wiring["rotation"], wiring["sensors"]) == ([], "ACB", ["va", "vb", "vc", "ia", "ic"])
    assert wiring["phasors"]["ic"] == pytest.approx([60, -145], abs=0.1)


def test_a_scale_in_doubt_is_a_finding(check):
    status, out, _ = check(RECORD, settings=SETTINGS.replace("voltage_kv = 11", "voltage_kv = 33"))
    assert status == 0
    assert "The scale is in doubt" in out


def test_a_large_feeder_is_listed_only_on_request(check):
    points = ", ".join(f'{{to = "P{number}", conductor = "cable", length_km = 0.01}}' for number in range(300))
    settings = SETTINGS[: SETTINGS.index("segments")] + f"segments = [{points}]"
    assert "P150" not in check(None, settings=settings)[1]
    assert "P150" in check(None, "--segments", settings=settings)[1]


def test_a_doubt_is_told_once_for_all_the_conductors_that_share_it():
    conductors = {f"c{number}": feeders.CONDUCTORS["cable"] | {"r0_ohm_km": 0.05} for number in range(30)}
    segments = [feeders.segment(name, name, 0.1) for name in conductors]
    (doubt,) = implausible_values(feeders.feeder_of(feeders.dead_cable(conductors=conductors, segments=segments)))
    assert doubt.endswith("for 29 more.")


def test_a_record_with_no_current_passes_nothing_unseen(check):
    _, out, _ = check(paint(FEEDER, (switched_off(LOAD), 6)))
    assert "too little current" in out


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (paint(FEEDER, (LOAD, 6), frequency_hz=60), "60.0 Hz"),
        (paint(FEEDER, (LOAD, 0.5)), "no steady load"),
        (paint(FEEDER, (0 * LOAD, 6)), "no steady load"),
    ],
)
def test_a_record_that_cannot_serve_is_refused(check, record, words):
    status, out, err = check(record)
    assert (status, out) == (2, "")
    assert "load.cfg" in err
    assert words in err


def test_a_simulated_fault_beyond_the_feeder_is_refused(check):
    status, _, err = check(None, settings=SETTINGS + "sim.faults = [{distance_km = 9}]")
    assert status == 2
    assert "sim.faults" in err


@pytest.mark.parametrize("settings", [feeders.branched, feeders.town_cable, feeders.tie_line, feeders.dead_cable])
def test_ordinary_feeders_are_plausible(settings):
    assert implausible_values(feeders.feeder_of(settings())) == []


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("x1_ohm_km", 0.0004, "x1_ohm_km is 0.0004"),
        ("r1_ohm_km", 0.000125, "r1_ohm_km is 0.000125"),
        ("r0_ohm_km", 0.05, "r0_ohm_km is below"),
        ("c1_uf_km", 0.00031, "speed of light"),
        ("c0_uf_km", 0, "no capacitance"),
        ("wave_m_us", 84, "half"),
        ("wave_m_us", 295, "cables have"),
    ],
)
def test_a_slip_in_a_conductor_is_found(key, value, words):
    settings = feeders.dead_cable(conductors={"cable": feeders.CONDUCTORS["cable"] | {key: value}})
    assert any(words in doubt for doubt in implausible_values(feeders.feeder_of(settings)))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"segments": [feeders.segment("End", "cable", 1500)]}, "kilometres"),
        ({"segments": [feeders.segment("End", "cable", 2, load_kva=630e3)]}, "load_kva"),
        ({"voltage_kv": 400}, "solidly earthed"),
        ({"accuracy": feeders.EXACT}, "too narrow"),
    ],
)
def test_a_slip_in_the_feeder_is_found(tables, words):
    assert words in implausible_values(feeders.feeder_of(feeders.town_cable(**tables)))[0]
