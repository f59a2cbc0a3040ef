"""The real relay behind an emulated DI-4108, at 8 channels of 10 kHz through a pty, and its figures."""

import os
import statistics
from contextlib import contextmanager
from datetime import UTC

from hal.clock import SystemClock
from relay.cli.wiring.emulated import serve_devices
from relay.formats.comtrade_reader import read_comtrade
from tests.peers.loopback import wait_until
from tests.real_relay import Player, RelayProcess, bench_settings

RATE_HZ = 10_000


@contextmanager
def loaded_relay(folder, stations=None, **tables):
    """The relay once samples flow, and the player that gives it faults. It has real-time priority where permitted."""
    settings = bench_settings(folder, RATE_HZ, events={"reclaim_s": 0.1}, **tables)
    player = Player(settings, SystemClock())
    with (
        serve_devices(settings, adc=player, indicators=stations),
        RelayProcess(settings, folder, real_time_priority=True) as relay,
    ):
        relay.wait_ready()
        wait_until(lambda: relay.status()["counters"].get("samples", 0) > RATE_HZ / 2)
        yield relay, player


def figures(relay):
    """The name, the value and the aim of each."""
    status = relay.status()
    step, counters = status["step"], status["counters"]
    delays_ms = [1e3 * delay_s for delay_s in _result_delays_s(relay)]
    priority = "real-time" if relay.policy == os.SCHED_FIFO else "ordinary"
    yield f"step, median of {step['count']} at {priority} priority", f"{step['median_s'] * 1e6:.0f} µs", ""
    yield "step, 99.9th percentile", f"{step['p999_s'] * 1e6:.0f} µs", "under 250 µs"
    yield "step, worst", f"{step['worst_s'] * 1e6:.0f} µs", ""
    yield "scans lost", f"{counters['samples_lost']} of {counters['samples']}", "none"
    delays = f"median {statistics.median(delays_ms):.0f} ms, worst {max(delays_ms):.0f} ms"
    yield f"result after the record's end, {len(delays_ms)} events", delays, "within 100 ms"
    for name, peak_mb in relay.peak_memory_mb().items():
        yield f"peak memory, {name} process", f"{peak_mb:.0f} MB", "under 300 MB"


def _result_delays_s(relay):
    """Until the result is stored and handed to the uplinks, which the log then says."""
    for event_id, times_s in relay.reported().items():
        dossier = relay.archive.dossier(event_id)
        recording = read_comtrade(dossier.cfg, dossier.dat, "cfg", "dat")
        yield times_s[1] - recording.start.replace(tzinfo=UTC).timestamp() - recording.times_s[-1]
