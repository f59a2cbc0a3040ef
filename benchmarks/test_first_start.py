"""How long the first start takes while every kernel has to be compiled, and how long the next."""

import subprocess
import sys
import time
from pathlib import Path

from tests.command_line import faultrelay
from tests.feeders import branched
from tests.real_relay import RelayProcess

COMMAND = Path(sys.executable).with_name("faultrelay")


def cold_then_warm(start, cache, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))
    times_s = []
    for _ in range(2):
        started_s = time.perf_counter()
        start()
        times_s.append(time.perf_counter() - started_s)
    assert list(cache.rglob("*.nbc"))
    return "{:.1f} s with an empty cache, {:.1f} s after".format(*times_s)


def test_locate(figure, tmp_path, monkeypatch):
    given = ("--settings", tmp_path / "settings.toml")
    faultrelay("init", tmp_path)
    faultrelay("simulate", *given, "--out", tmp_path / "fault.cfg")

    def start():
        assert b'"located"' in subprocess.check_output([COMMAND, "locate", tmp_path / "fault.cfg", *given, "--json"])

    figure("first `locate`", cold_then_warm(start, tmp_path / "cache", monkeypatch))


def test_run(figure, tmp_path, monkeypatch):
    scale = dict.fromkeys(("va", "vb", "vc", "ia", "ib", "ic"), 1000)
    settings = branched(adc={"driver": "dataq", "port": str(tmp_path / "unplugged"), "scale": scale})

    def start():
        with RelayProcess(settings, tmp_path) as relay:
            relay.wait_ready()
            assert relay.stop() == 0

    figure("first `run`, until ready", cold_then_warm(start, tmp_path / "cache", monkeypatch))
