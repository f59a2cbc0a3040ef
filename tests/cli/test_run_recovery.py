"""One running relay is put through one trouble after another. After each, it must locate a fault and have lost none."""

import os
import resource
import signal
from contextlib import ExitStack

import pytest

from hal.clock import SystemClock
from relay.cli.wiring.emulated import serve_devices
from tests.peers.loopback import wait_until
from tests.real_relay import FAULT_KM, Player, RelayProcess, bench_settings, is_running
from tests.stories import holds

PATIENCE_S = 120


class Bench:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self._settings = bench_settings(folder, events={"reclaim_s": 0.1})
        self.player = Player(self._settings, SystemClock())
        self.converter = stack.enter_context(serve_devices(self._settings, adc=self.player))["adc"]
        self.converter.vanish()
        self._known = {}
        self.start()

    def start(self):
        self.relay = self._stack.enter_context(RelayProcess(self._settings, self._folder))
        self.relay.wait_ready()

    def wait_for_alarm(self, words):
        wait_until(lambda: any(words in alarm for alarm in self.relay.status()["alarms"]), PATIENCE_S)

    def wait_for_count(self, name, more):
        least = self.count(name) + more
        wait_until(lambda: self.count(name) >= least, PATIENCE_S)

    def count(self, name):
        return self.relay.status()["counters"].get(name, 0)

    def play(self):
        self.wait_for_count("samples", 1500)
        self.player.play()

    def check(self):
        """Every fault played is one located event, and the records that were stored before are as they were."""
        archive = self.relay.archive
        wait_until(lambda: sum(not event.pending for event in archive) >= self.player.asked, PATIENCE_S)
        assert [holds(event.result, FAULT_KM) for event in archive] == [True] * self.player.asked
        for event in archive:
            record = archive.dossier(event.id).dat
            assert self._known.setdefault(event.id, record) == record
        self.wait_for_count("samples", 2000)  # until the reclose is over


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with ExitStack() as stack:
        yield Bench(tmp_path_factory.mktemp("bench"), stack)


@pytest.fixture
def bench(started):
    started.converter.come_back()
    return started


def test_with_no_converter_it_is_ready_and_alarmed_and_finds_the_converter_later(started):
    started.converter.vanish()
    started.wait_for_alarm("No samples")
    wait_until(lambda: started.relay.notices[-1].startswith("EXTEND_TIMEOUT_USEC"))
    started.converter.come_back()
    started.play()
    started.check()
    assert started.relay.notices[-1] == "WATCHDOG=1"


@pytest.mark.parametrize("trouble", ["unplug", "drop", "corrupt"])
def test_it_recovers_from_trouble_in_mid_stream(bench, trouble):
    bench.wait_for_count("samples", 1)
    gaps = bench.count("gaps")
    if trouble == "unplug":
        bench.converter.vanish()
        bench.converter.come_back()
    else:
        getattr(bench.converter, trouble)(301)
    wait_until(lambda: bench.count("gaps") > gaps, PATIENCE_S)
    bench.wait_for_alarm("Samples have been lost")
    bench.play()
    bench.check()


def test_an_event_waits_out_a_full_disk(bench):
    pid, unlimited = bench.relay.process.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (1000, unlimited[1]))
    try:
        bench.play()
        bench.wait_for_alarm("wait in memory")
        bench.wait_for_count("samples", 1000)
        assert bench.relay.archive.count() == bench.player.asked - 1
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, unlimited)
    bench.check()


def test_killed_workers_are_replaced(bench):
    for pid in bench.relay.children().values():
        os.kill(pid, signal.SIGKILL)
    wait_until(lambda: "step process has ended" in bench.relay.text())
    bench.wait_for_count("samples", 4000)
    bench.play()
    bench.check()


def test_kill_9_leaves_no_child_and_the_next_start_finishes_the_analysis(bench):
    workers = bench.relay.children()
    os.kill(workers["analysis"], signal.SIGSTOP)
    bench.play()
    wait_until(lambda: bench.relay.archive.count() == bench.player.asked, PATIENCE_S)
    bench.relay.process.kill()
    wait_until(lambda: not any(map(is_running, workers.values())))
    assert bench.relay.archive.newest(1)[0].result is None
    bench.start()
    bench.check()
