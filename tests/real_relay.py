"""`faultrelay run` as a real process, and a converter's signals to feed it through an emulator."""

import contextlib
import json
import os
import re
import secrets
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

import msgspec
import numpy as np

from hal.ports import AdcInput, Block, DeviceStatus
from relay.cli.wiring.simulated import simulate_fault
from relay.model.settings.sim import Fault
from relay.service.store.archive import Archive
from relay.service.store.settings_text import as_toml
from tests import feeders
from tests.peers.loopback import free_port, wait_until

COLD_START_S = 900
FAULT_KM = 3.0
_COMMAND = [sys.executable, "-c", "import sys; from relay.cli.main import main; sys.exit(main())"]
_SCALE = {"va": 2400, "vb": 2400, "vc": 2400, "ia": 1200, "ib": 1200, "ic": 1200, "in": 400, "spare": 1}
_LOOP_S = 0.05  # whole cycles at 60 Hz, and whole samples


def bench_settings(folder, rate_hz=4000, **tables):
    """The branched feeder, with a converter of eight channels on a pty and a status page."""
    adc = {"driver": "dataq", "port": str(folder / "adc"), "rate_hz": rate_hz, "scale": _SCALE, "breaker_input": 0}
    usual = {
        "adc": adc | {"lockout_input": 1},
        "web": {"listen": f"127.0.0.1:{free_port()}"},
        "storage": {"min_free_mb": 0},
    }
    return feeders.branched(**usual | tables)


def iec101_table(folder):
    stations = [{"address": 1, "sections": {"North": 1, "East": 2, "West": 3}}]
    return {"driver": "iec101", "port": str(folder / "indicators"), "stations": stations}


class Player:
    """An Adc port that shows steady load, and on request a fault at FAULT_KM with its trip and successful reclose."""

    def __init__(self, settings, clock, **fault):
        self.rate_hz, self._clock = settings.adc.rate_hz, clock
        described = Fault(**{"distance_km": FAULT_KM} | fault)
        record = simulate_fault(settings, described, rate_hz=self.rate_hz, reclose=True, after_s=0.3).head
        self.inputs = tuple(AdcInput(role, np.inf) for role in record.signals)
        self._loop_scans = round(_LOOP_S * self.rate_hz)
        scans = np.column_stack([*record.signals.values(), record.breaker_closed]).astype(np.float32)
        self._fault = scans[: len(scans) - len(scans) % self._loop_scans]
        self._ahead = scans[:0]
        self._started_s, self._next_scan = None, 0
        self.asked = self.played = 0

    def play(self):
        self.asked += 1

    def read(self, timeout_s):
        count = round(0.005 * self.rate_hz)
        if self._started_s is None:
            self._started_s = self._clock.monotonic_s()
        early_s = self._started_s + (self._next_scan + count) / self.rate_hz - self._clock.monotonic_s()
        if early_s > timeout_s:
            return None
        self._clock.sleep(max(early_s, 0))
        if not len(self._ahead):
            is_due = self.played < self.asked
            self._ahead = self._fault if is_due else self._fault[: self._loop_scans]
            self.played += is_due
        scans, self._ahead = self._ahead[:count], self._ahead[count:]
        self._next_scan += count
        return Block(self._next_scan - count, np.ascontiguousarray(scans[:, :-1]), scans[:, -1].astype(np.uint8))

    def status(self):
        return DeviceStatus("adc", healthy=True)

    def close(self):
        """It holds nothing open."""


class RelayProcess:
    """`with RelayProcess(settings, folder) as relay`. It stands in for systemd, and keeps the log."""

    def __init__(self, settings, folder, real_time_priority=False):
        self.settings, self.data = settings, folder / "data"
        self.settings_path = folder / "settings.toml"
        self.settings_path.write_text(as_toml(msgspec.to_builtins(settings)))
        self.archive = Archive(self.data)
        self.log, self.notices = [], []  # the log's lines come with the time of day
        self._systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        name = f"faultrelay-test-{secrets.token_hex(8)}"
        self._systemd.bind(f"\0{name}")
        self._systemd.settimeout(0.1)
        self.process = subprocess.Popen(
            [*_COMMAND, "run", "--settings", self.settings_path, "--data", self.data],
            env=os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "1000000"},
            stderr=subprocess.PIPE,
            text=True,
        )
        self.policy = os.SCHED_OTHER
        if real_time_priority:
            with contextlib.suppress(PermissionError):
                os.sched_setscheduler(self.process.pid, os.SCHED_FIFO, os.sched_param(10))
                self.policy = os.SCHED_FIFO
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._read_log, self._read_notices)]
        for thread in self._threads:
            thread.start()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.process.kill()
        self.process.wait()
        for thread in self._threads:
            thread.join(10)
        self._systemd.close()
        if failure:
            print(self.text())

    def wait_ready(self):
        wait_until(lambda: "READY=1" in self.notices or self.process.poll() is not None, COLD_START_S)
        assert self.process.poll() is None, self.text()

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def text(self):
        return "".join(line for _, line in self.log)

    def reported(self):
        """For each event id, when each of its revisions was logged as reported."""
        times_s = {}
        for time_s, line in list(self.log):
            if news := re.search(r"Event (\d+), revision (\d+)", line):
                times_s.setdefault(int(news[1]), {})[int(news[2])] = time_s
        return times_s

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.settings.web.address}{path}", timeout=180) as response:
            return response.read()

    def status(self):
        return json.loads(self.get("/api/status"))

    def children(self):
        """The process id of each worker, by its name."""
        workers = {}
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError, ValueError):
                *_, parent, name, _ = (entry / "cmdline").read_text().split("\0")
                if parent == str(self.process.pid):
                    workers[name] = int(entry.name)
        return workers

    def peak_memory_mb(self):
        return {name: _peak_mb(pid) for name, pid in ({"main": self.process.pid} | self.children()).items()}

    def _read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log.append((time.time(), line))

    def _read_notices(self):
        while self.process.poll() is None:
            with contextlib.suppress(TimeoutError):
                self.notices.append(self._systemd.recv(256).decode())


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def _peak_mb(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
