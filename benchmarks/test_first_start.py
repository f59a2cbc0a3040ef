"""How long a command takes to start: with no need of the compiler, and when every kernel has to be compiled."""

import json
import shutil
import time
from pathlib import Path

from tests.command_line import faultrelay
from tests.feeders import branched
from tests.real_relay import RelayProcess

STORE = Path(__file__).parents[1] / "tests" / "service" / "store" / "format-2"


def test_help(race_import):
    assert race_import("`--help`", "--help", within=1) == faultrelay("--help").out


def test_events(race_import, tmp_path):
    words = "events", "--data", shutil.copytree(STORE, tmp_path / "data")
    assert race_import("`events`", *words, within=1) == faultrelay(*words).out


def test_inspect(race_import):
    words = "inspect", STORE / "records" / "000001-1.cfg"
    assert race_import("`inspect`", *words, within=1) == faultrelay(*words).out


def test_first_locate(race_import, tmp_path, monkeypatch):
    given, cache = ("--settings", tmp_path / "settings.toml"), tmp_path / "cache"
    faultrelay("init", tmp_path)
    faultrelay("simulate", *given, "--out", tmp_path / "fault.cfg")
    words = "locate", tmp_path / "fault.cfg", *given, "--json"
    (expected,) = faultrelay(*words).objects
    cache.mkdir()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))

    printed = race_import("the first `locate`", *words, within=15, rounds=3, before=lambda: shutil.rmtree(cache))
    assert (json.loads(printed), expected["status"]) == (expected, "located")
    assert list(cache.rglob("*.nbc"))


def test_first_run(figure, tmp_path, monkeypatch):
    scale = dict.fromkeys(("va", "vb", "vc", "ia", "ib", "ic"), 1000)
    settings = branched(adc={"driver": "dataq", "port": str(tmp_path / "unplugged"), "scale": scale})
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    times_s = []
    for _ in range(2):
        started_s = time.perf_counter()
        with RelayProcess(settings, tmp_path) as relay:
            relay.wait_ready()
            assert relay.stop() == 0
        times_s.append(time.perf_counter() - started_s)
    assert list(tmp_path.rglob("*.nbc"))
    figure("first `run`, until ready", "{:.1f} s with an empty cache, {:.1f} s after".format(*times_s))
