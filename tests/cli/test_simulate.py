import contextlib
import csv
import json
import math
import subprocess
import sys

import comtrade
import msgspec
import numpy as np
import pytest

from relay.cli.main import main
from relay.cli.wiring.devices import open_adc, open_digitiser
from relay.cli.wiring.indicators import open_indicators
from relay.service.store.settings_text import as_toml
from tests.feeders import EXACT, branched, dead_cable, network, segment, tie_line, town_cable
from tests.peers.loopback import wait_until
from tests.real_relay import bench_settings, iec101_table

PATIENCE_S = 120


def saved(settings, folder):
    path = folder / "settings.toml"
    path.write_text(as_toml(msgspec.to_builtins(settings)))
    return str(path)


def simulate(settings, folder, options):
    return main(["simulate", "--settings", saved(settings, folder), "--out", str(folder / "a.cfg"), *options.split()])


def located(settings, folder, capsys, options, locate_options):
    assert simulate(settings, folder, f"{options} --json") == 0
    truth = json.loads(capsys.readouterr().out)
    words = [truth["record"], "--settings", saved(settings, folder), *locate_options.format(**truth).split()]
    assert main(["locate", "--json", *words]) == 0
    return truth, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("network", "options", "locate_options"),
    [
        (branched, "--type bc --distance-km 6 --segment Farm --resistance-ohm 4", "--section West"),
        (branched, "--type CAG --distance-km 3 --permanent", ""),
        (tie_line, "--distance-km 61 --resistance-ohm 20 --far-rate-hz 1920", "--remote {remote}"),
        (town_cable, "--type CG --distance-km 2 --resistance-ohm 20 --rate-hz 10000", "--method transient"),
        (dead_cable, "--test ac --distance-km 2", "--test ac"),
    ],
)
def test_with_exact_instruments_locate_finds_the_truth(network, options, locate_options, tmp_path, capsys):
    truth, result = located(network(accuracy=EXACT), tmp_path, capsys, options, locate_options)
    assert (result["fault_type"], result["segment"]) == (truth["fault_type"], truth["segment"])
    assert result["distance_km"] == pytest.approx(truth["distance_km"], rel=0.002)


@pytest.mark.parametrize(
    ("network", "options", "locate_options"),
    [
        (dead_cable, "--test impulse --distance-km 1.7", "--test impulse"),
        (tie_line, "--rate-hz 1e6 --distance-km 31", ""),
    ],
)
def test_its_travelling_waves_can_be_located(network, options, locate_options, tmp_path, capsys):
    truth, result = located(network(), tmp_path, capsys, options, locate_options)
    assert result["method"] == "travelling-wave"
    # On a live line the mirror image is a candidate too, and may come first.
    assert pytest.approx(truth["distance_km"], rel=0.01) in [place["distance_km"] for place in result["candidates"][:2]]


def test_another_reader_finds_the_fault_at_the_trigger(tmp_path, capsys):
    assert simulate(branched(), tmp_path, "--distance-km 7 --before-s 0.06 --field-errors") == 0
    assert "AG fault of 1 ohm at 7 km, on the segment to Quarry, section East" in capsys.readouterr().out
    record = comtrade.load(str(tmp_path / "a.cfg"))
    residual_a = np.array(record.analog[record.analog_channel_ids.index("IN")])
    assert record.trigger_time == pytest.approx(0.06)
    assert record.time[np.argmax(np.abs(residual_a) > 50)] == pytest.approx(0.06, abs=0.001)


@pytest.mark.parametrize(
    ("options", "event"), [("", "fault"), ("--no-fault", None), ("--switching inrush --size-kva 500", "inrush")]
)
def test_options_replace_the_events_of_the_settings(options, event, tmp_path, capsys):
    assert simulate(branched(sim={"faults": [{"type": "ABC"}]}), tmp_path, f"{options} --json") == 0
    truth = json.loads(capsys.readouterr().out)
    assert (truth["event"], truth["fault_type"]) == (event, "ABC" if event == "fault" else None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--distance-km 13", "Give 0 to 12 km"),
        ("--distance-km nan", "--distance-km"),
        ("--resistance-ohm -1", "--resistance-ohm"),
        ("--seed -1", "--seed"),
        ("--rate-hz 0", "--rate-hz"),
        ("--after-s inf", "--after-s"),
        ("--rate-hz 1e7 --after-s 5", "Lower the rate"),
        ("--no-fault --distance-km 1", "no meaning with --no-fault"),
        ("--switching inrush --arc-v 5", "--arc-v"),
        ("--test ac --type ABC", "Use AG or AB"),
        ("--switching inrush --kind intermittent", "no meaning with --switching"),
        ("--switching inrush --down load-side", 'no meaning for the kind "inrush"'),
        ("--down load-side", "no meaning with a short circuit"),
        ("--second-distance-km 0", 'no meaning for the kind "short-circuit"'),
        ("--kind cross-country --second-type AG", "two earth faults on different phases"),
        ("--kind cross-country --second-distance-km 13", "the second foot"),
        ("--kind fuse-cleared", "no fuse protects segment"),
        ("--kind intermittent --type BC", "Use AG, BG or CG"),
        ("--test ac --kind intermittent", "only a plain fault"),
        ("--meter Tee", "goes together with --meter"),
        ("--meter Moon --readings r.csv", 'no segment leads to "Moon"'),
        ("--record a.cfg", "no meaning with --out"),
        ("--out a.csv", "End the name in .cfg"),
    ],
)
def test_impossible_input_is_refused_and_writes_nothing(options, message, tmp_path, capsys):
    assert simulate(branched(), tmp_path, options) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["settings.toml"]


@pytest.mark.parametrize(
    ("options", "expected", "words"),
    [
        ("--becomes abg abc", {"kind": "short-circuit", "fault_type": "ABC"}, "ABC fault of 1 ohm at 6 km"),
        ("--kind self-clearing", {"kind": "self-clearing", "fault_type": "AG"}, "self-clearing AG fault"),
        ("--kind fuse-cleared --segment Farm", {"kind": "fuse-cleared", "fuse": "Farm"}, 'the fuse "Farm" blows'),
        ("--kind intermittent --duration-s 0.1", {"kind": "intermittent"}, "Strikes"),
        (
            "--kind cross-country --place other-feeder --second-distance-km 3",
            {"kind": "cross-country", "fault_type": "BG", "distance_km": 3},
            "its other foot is AG on another feeder",
        ),
        (
            "--switching broken-conductor --phase c --down load-side",
            {"kind": "broken-conductor", "open_phase": "C", "conductor_down": "load-side"},
            "phase C is open; its load-side end is on the ground",
        ),
        ("--switching vt-fuse --phase B", {"kind": "vt-fuse", "blown_vt": "B", "place": None}, "VT fuse in phase B"),
        ("--type BC --blown-vt A", {"kind": "short-circuit", "blown_vt": "A"}, "follows a blown VT fuse in phase A"),
        ("--switching load-step --across AB", {"kind": "switching", "event": "load-step"}, "load-step at 6 km"),
        ("--switching energise", {"kind": "inrush", "event": "energise"}, "energise at 6 km"),
    ],
)
def test_the_truth_names_each_kind(options, expected, words, tmp_path, capsys):
    assert simulate(branched(), tmp_path, f"{options} --json") == 0
    assert json.loads(capsys.readouterr().out).items() >= expected.items()
    assert simulate(branched(), tmp_path, options) == 0
    assert words in capsys.readouterr().out


def with_spur():
    segments = [segment("Tee", "overhead", 4), segment("End", "overhead", 4)]
    return network(50, 20, "solid", [*segments, segment("Barn, old", "overhead", 2, origin="Tee") | {"phases": "C"}])


def test_a_fault_takes_a_phase_that_its_segment_has(tmp_path, capsys):
    words = ["simulate", "--settings", saved(with_spur(), tmp_path), "--out", str(tmp_path / "a.cfg")]
    assert main([*words, "--segment", "Barn, old", "--type", "BC"]) == 2
    assert 'segment "Barn, old" has no phase B, only C' in capsys.readouterr().err
    assert main([*words, "--segment", "Barn, old"]) == 0
    assert "CG fault" in capsys.readouterr().out


def test_meters_read_the_voltages_that_the_fault_leaves(tmp_path):
    path = tmp_path / "readings.csv"
    words = ["simulate", "--settings", saved(with_spur(), tmp_path), "--out", str(tmp_path / "a.cfg")]
    words += ["--type", "CG", "--distance-km", "8", "--resistance-ohm", "0", "--readings", str(path)]
    assert [main([*words, "--meter", "End", "--meter", "Barn, old"]) for _ in range(2)] == [0, 0]
    with path.open(newline="") as file:
        volts = {(row["point"], row["quantity"]): float(row["value"]) for row in csv.DictReader(file)}
    assert list(volts) == [("End", "va"), ("End", "vb"), ("End", "vc"), ("Barn, old", "vc")]
    half_line_ohm, source_ohm = 4 * (2 * (0.27 + 0.41j) + 0.45 + 1.75j) / 3, (0.1 + 1j) * 20 / math.sqrt(3 * 101)
    divided_v = 20e3 / math.sqrt(3) * abs(half_line_ohm / (2 * half_line_ohm + source_ohm))
    assert (volts["End", "vc"], volts["Barn, old", "vc"]) == pytest.approx((0, divided_v), abs=0.01 * divided_v)


def test_readings_that_came_with_no_simulated_record_are_kept(tmp_path):
    (path := tmp_path / "readings.csv").write_text("point,quantity,value\nTee,va,7000\n")
    assert simulate(branched(), tmp_path, f"--readings {path} --meter Tee") == 2
    assert path.read_text().endswith("7000\n")


def test_a_misplaced_event_of_the_settings_is_named(tmp_path, capsys):
    assert simulate(branched(sim={"faults": [{}, {"distance_km": 40}]}), tmp_path, "") == 2
    assert "settings.toml, sim.faults[2]: 40 km is not on the feeder" in capsys.readouterr().err


def test_it_replaces_its_own_record_but_no_other(tmp_path):
    assert [simulate(tie_line(), tmp_path, "--after-s 0.01") for _ in range(2)] == [0, 0]
    (tmp_path / "a-far.cfg").write_text("South,relay 7,1999")
    assert simulate(tie_line(), tmp_path, "") == 2
    assert (tmp_path / "a-far.cfg").read_text() == "South,relay 7,1999"


@contextlib.contextmanager
def served(settings, folder, options):
    """The command as a process, which must stop cleanly and leave no link behind."""
    command = [sys.executable, "-c", "import sys; from relay.cli.main import main; sys.exit(main())", "simulate"]
    words = ["--settings", saved(settings, folder), "--serve", "--json", *options.split()]
    with subprocess.Popen([*command, *words], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert not any(path.is_symlink() for path in folder.iterdir())


def sees_fault_current(adc):
    blocks = [block for _ in range(20) if (block := adc.read(0.01)) is not None]
    return any(np.abs(block.samples[:, 4]).max() > 1000 for block in blocks)


def test_it_serves_a_converter_and_stations_from_one_feeder(tmp_path):
    sim = {"indicator_delay_s": 0, "mishaps": [{"kind": "vanish", "at_s": 1.5, "duration_s": 0.3}]}
    settings = bench_settings(tmp_path, indicators=iec101_table(tmp_path), sim=sim)
    with (
        served(settings, tmp_path, "--type BC --segment Farm --at-s 0.5 --duration-s 600") as announced,
        contextlib.closing(open_adc(settings)) as adc,
        contextlib.closing(open_indicators(settings)) as indicators,
    ):
        assert announced["serving"] == {"adc": settings.adc.port, "indicators": settings.indicators.port}
        assert [(event["at_s"], event["distance_km"]) for event in announced["events"]] == [(0.5, 6.5)]
        wait_until(lambda: sees_fault_current(adc), PATIENCE_S)
        wait_until(lambda: adc.read(0.1) is None and not adc.status().healthy, PATIENCE_S)
        wait_until(lambda: adc.read(0.1) is not None, PATIENCE_S)
        expected = {"North": True, "East": False, "West": True}
        wait_until(lambda: indicators.read(1).fault_passed == expected, PATIENCE_S)


def test_it_serves_a_record(tmp_path):
    settings = bench_settings(tmp_path)
    assert simulate(settings, tmp_path, "--type BC --duration-s 3 --after-s 3") == 0
    with served(settings, tmp_path, f"--record {tmp_path / 'a.cfg'}"), contextlib.closing(open_adc(settings)) as adc:
        wait_until(lambda: sees_fault_current(adc), PATIENCE_S)


def test_it_serves_an_oscilloscope(tmp_path):
    settings = dead_cable(couplers={"port": str(tmp_path / "scope"), "range_v": 8})
    with served(settings, tmp_path, "--at-s 0"), contextlib.closing(open_digitiser(settings)) as scope:
        shots = []
        wait_until(lambda: shots.append(scope.read(1)) or shots[-1], PATIENCE_S)
    assert 4 < np.abs(shots[-1].faulted_v).max() < 8


def test_serving_needs_a_device(tmp_path, capsys):
    assert main(["simulate", "--serve", "--settings", saved(branched(adc={"driver": "sim"}), tmp_path)]) == 2
    assert "no device to emulate" in capsys.readouterr().err
