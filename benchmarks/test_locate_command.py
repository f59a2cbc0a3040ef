"""`faultrelay locate` as a user runs it: one record, many records, every core, and a long record."""

import json
import time
from functools import partial
from pathlib import Path

import comtrade
import pytest

from benchmarks.growth import growth, time_ratio
from relay.cli import batch
from relay.cli.wiring.simulated import simulate_fault
from relay.formats.comtrade_writer import write_comtrade
from relay.formats.files import read_bay, read_recording
from relay.formats.roles import bay_of
from relay.formats.settings_file import load_settings
from relay.model.feeder_builder import build_feeder
from relay.model.settings.sim import Fault
from relay.protection.lookout import look
from tests.command_line import faultrelay

FEEDER_FIELD = Path(__file__).parents[2] / "shared" / "cases" / "feeder-field"
BATCH = 200


def simulate(folder, name, fault, **options):
    record = simulate_fault(load_settings(folder / "settings.toml"), fault, field_errors=True, **options).head
    write_comtrade(folder / f"{name}.cfg", [record], "bench", 50)
    return folder / f"{name}.cfg"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The feeder-field cases where they lie beside the checkout; otherwise simulated records of the same size."""
    if FEEDER_FIELD.is_dir():
        return FEEDER_FIELD
    made = tmp_path_factory.mktemp("records")
    faultrelay("init", made)
    for seed, kind in enumerate(["AG", "BC", "CAG", "ABC", "BG"] * 6):
        simulate(made, f"{seed:02}", Fault(type=kind, distance_km=0.5 + seed / 3), seed=seed)
    return made


def label(folder):
    return "feeder-field" if folder == FEEDER_FIELD else "simulated"


def locate(settings_folder, *paths):
    ran = faultrelay("locate", *paths, "--settings", settings_folder / "settings.toml", "--json")
    assert (ran.status, ran.err) == (0, "")
    return ran.objects


def test_one_record(race_import, folder):
    record = min(folder.glob("*.cfg"))
    words = "locate", record, "--settings", folder / "settings.toml", "--json"
    printed = race_import(f"`locate` on one record ({label(folder)}), cache warm", *words, within=2)
    assert [json.loads(printed)] == locate(folder, record)


@pytest.mark.parametrize("cores", sorted({1, batch.core_count()}))
def test_each_further_record(race, folder, monkeypatch, cores):
    """As the command runs, and on one core like the peer. It runs in this process, so its start is left out."""
    monkeypatch.setattr(batch, "core_count", lambda: cores)
    paths = sorted(folder.glob("*.cfg"))
    answers, loaded = race(
        f"each further record ({label(folder)}), cores: {cores}",
        lambda: locate(folder, folder),
        lambda: [comtrade.load(str(path), use_numpy_arrays=True) for path in paths],
        peer_name="comtrade, only reading",
        within=4,
        rounds=10,
        per=len(paths),
    )
    assert [answer["record"] for answer in answers] == list(map(str, paths))
    assert [record.total_samples for record in loaded] == [len(read_recording(path).times_s) for path in paths]
    assert sum(answer["interval_km"] is not None for answer in answers) > len(paths) / 2


def test_each_further_record_until_it_is_named(race, folder):
    """The part of that time that comes before any locating: reading, vetting, cutting into periods and measuring."""
    paths, settings = sorted(folder.glob("*.cfg")), load_settings(folder / "settings.toml")
    feeder = build_feeder(settings)
    bay = bay_of(settings, feeder)
    seen, _ = race(
        f"the same, only until its event is named ({label(folder)})",
        lambda: [look(read_bay(path, bay), feeder) for path in paths],
        lambda: [comtrade.load(str(path), use_numpy_arrays=True) for path in paths],
        peer_name="comtrade, only reading",
        within=4,
        rounds=10,
        per=len(paths),
    )
    assert [each.kind for each in seen] == [answer["kind"] for answer in locate(folder, folder)]


def test_every_core(figure, folder, tmp_path, monkeypatch):
    originals, cores = sorted(folder.glob("*.cfg")), batch.core_count()
    for number in range(BATCH):
        for suffix in (".cfg", ".dat"):
            (tmp_path / f"{number:03}{suffix}").symlink_to(originals[number % len(originals)].with_suffix(suffix))

    def on(count):
        monkeypatch.setattr(batch, "core_count", lambda: count)
        return locate(folder, tmp_path)

    assert on(cores) == on(1)
    gain = time_ratio(partial(on, 1), partial(on, cores), time.perf_counter)
    figure(f"{BATCH} records on {cores} cores", f"{gain:.1f}x as fast as on one", f"near {cores}x")


def test_ten_times_the_record_length(figure, tmp_path):
    faultrelay("init", tmp_path)
    jobs = []
    for length_s in (0.5, 5):
        path = simulate(tmp_path, f"{length_s}s", Fault(distance_km=4), before_s=length_s - 0.15, after_s=0.15)
        (answer,) = locate(tmp_path, path)
        assert answer["interval_km"][0] <= 4 <= answer["interval_km"][1]
        jobs.append(partial(locate, tmp_path, path))
    figure("`locate`, ten times the length", growth(*jobs), "at most 10x")
