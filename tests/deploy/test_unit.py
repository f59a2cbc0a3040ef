"""The systemd unit, and the conditions that it makes the product start under."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
UNIT = (CHECKOUT / "deploy/faultrelay.service").read_text()
COMMAND = "/opt/faultrelay/current/bin/faultrelay"

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")


def complaints(unit, folder):
    path = folder / "faultrelay.service"
    path.write_text(unit.replace(COMMAND, shutil.which("true")))  # it insists that the program exists
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True, timeout=120)
    # An unknown key is only a warning, and warnings about the machine's other units are not ours.
    return done.returncode, [line for line in (done.stdout + done.stderr).splitlines() if "faultrelay" in line]


@needs_systemd
def test_systemd_accepts_the_unit_without_a_word(tmp_path):
    assert complaints(UNIT, tmp_path) == (0, [])


@needs_systemd
def test_systemd_would_notice_a_misspelt_key(tmp_path):
    assert complaints(UNIT.replace("WatchdogSec", "WatchDogSec"), tmp_path)[1]


@needs_systemd
def test_the_process_bus_adds_one_capability_and_one_kind_of_socket(tmp_path):
    def open_doors(unit):
        assert complaints(unit, tmp_path) == (0, [])
        command = ["systemd-analyze", "security", "--offline=true", "--json=short", tmp_path / "faultrelay.service"]
        return {row["name"] for row in json.loads(subprocess.check_output(command)) if row["set"] is False}

    on_a_bus, usual = open_doors(UNIT + (CHECKOUT / "deploy/process-bus.conf").read_text()), open_doors(UNIT)
    assert usual < on_a_bus
    assert on_a_bus - usual == {
        "AmbientCapabilities=",
        "CapabilityBoundingSet=~CAP_NET_(BIND_SERVICE|BROADCAST|RAW)",
        "RestrictAddressFamilies=~AF_PACKET",
    }


def test_the_unit_writes_only_where_systemd_lets_it():
    keys = dict(line.split("=", 1) for line in UNIT.splitlines() if "=" in line and not line.startswith("#"))
    assert keys["ProtectSystem"] == "strict"
    assert keys["ExecStart"].endswith(f" --data /var/lib/{keys['StateDirectory']}")
    assert keys["Environment"].startswith(f"NUMBA_CACHE_DIR=/var/cache/{keys['CacheDirectory']}/")
    assert f"\nu {keys['User']} " in (CHECKOUT / "deploy/faultrelay.sysusers").read_text()


def test_every_module_loads_where_nothing_can_be_written(tmp_path):
    """A kernel that asks numba itself for a cache fails at import here."""
    modules = []
    for package in ("relay", "drivers", "hal"):
        copy = shutil.copytree(CHECKOUT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
        for path in copy.rglob("*.py"):
            (path.parent / "__pycache__").touch()  # a file in the folder's place stops even root
            modules.append(".".join(path.relative_to(tmp_path).with_suffix("").parts).removesuffix(".__init__"))
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "hal/__pycache__/none"))
    program = f"import {', '.join(sorted(modules))}; print(relay.__file__)"

    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | nowhere, capture_output=True, text=True
    )

    assert (done.returncode, done.stderr) == (0, "")
    assert Path(done.stdout.strip()).is_relative_to(tmp_path.resolve())
