"""Twelve feeders at 4,800 samples a second, while one fault after another is compared, stored and analysed."""

import os
import re
import sys
import time
import tomllib
from pathlib import Path

import numpy as np

from benchmarks.station_unit import RATE_HZ
from relay.cli.wiring.simulated.station import SimulatedStation
from relay.model.connections import CURRENT_SENSORS
from relay.model.record import VOLTAGES
from relay.model.settings.sim import Fault
from relay.model.settings.station import own_input
from tests import real_relay
from tests.peers.loopback import free_port, wait_until
from tests.stations import station, station_text
from tests.stories import ADC, holds

LENGTHS_KM = {f"Feeder {number}": 4 + number / 2 for number in range(1, 13)}
FAULTED, FAULT_KM = (0, 4, 7, 11), 3.0


def test_twelve_feeders(tmp_path, figure, monkeypatch):
    tables = {"lengths_km": LENGTHS_KM, "adc": ADC, "web": {"listen": f"127.0.0.1:{free_port()}"}}
    settings = station(**tables)
    _save_samples(SimulatedStation(settings), tmp_path / "samples.npz")
    command = [sys.executable, "-c", "from benchmarks.station_unit import start; start()"]
    monkeypatch.setattr(real_relay, "_COMMAND", command)
    with real_relay.RelayProcess(tomllib.loads(station_text(**tables)), tmp_path, real_time_priority=True) as relay:
        relay.settings = settings.unit
        relay.wait_ready()
        wait_until(lambda: relay.status()["counters"].get("samples"))
        pids = {"main": relay.process.pid} | relay.children()
        began_s, before_s = time.monotonic(), {name: _cpu_s(pid) for name, pid in pids.items()}
        wait_until(lambda: len(relay.reported()) == len(FAULTED), 120)
        shares = {name: (_cpu_s(pid) - before_s[name]) / (time.monotonic() - began_s) for name, pid in pids.items()}
        memory_mb = _memory_mb(pids.values())
        status, events = relay.status(), list(relay.archive)
    parts = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
    figure("twelve feeders, of one core", f"{sum(shares.values()):.1%} ({parts})", "under 25 %")
    figure("twelve feeders, memory", f"{memory_mb:.0f} MB", "under 400 MB")
    figure("twelve feeders, median step", f"{status['step']['median_s'] * 1e6:.0f} µs", "")
    counters = status["counters"]
    figure("twelve feeders, scans lost", f"{counters['samples_lost']} of {counters['samples']}", "none")
    assert [event.result.feeder for event in events] == [settings.names[number] for number in FAULTED]
    assert all(holds(event.result, FAULT_KM) for event in events)


def _save_samples(simulated, path):
    """Each fault goes out by itself, and its record ends on a whole cycle of load."""
    faults = []
    for number in FAULTED:
        fault = Fault(type="BC", distance_km=FAULT_KM, trips=False, duration_s=0.1)
        bays = list(simulated.records(number, fault, RATE_HZ, after_s=0.5).values())
        columns = {role: bays[0].signals[role] for role in VOLTAGES}
        columns |= {own_input(role, at): bay.signals[role] for at, bay in enumerate(bays) for role in CURRENT_SENSORS}
        faults.append(np.column_stack(list(columns.values())).astype(np.float32))
    np.savez(path, names=list(columns), faults=faults)


def _cpu_s(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _memory_mb(pids):
    """Each process's own pages, and once the libraries that they all map."""
    texts = [Path(f"/proc/{pid}/status").read_text() for pid in pids]
    own, mapped = ([int(re.search(rf"{key}:\s*(\d+)", text)[1]) for text in texts] for key in ("RssAnon", "RssFile"))
    return (sum(own) + max(mapped)) * 1024 / 1e6
