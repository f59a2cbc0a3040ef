"""Time and memory at ten times the stored events."""

import shutil
import time
import timeit
import tracemalloc
from contextlib import closing
from unittest import mock

from msgspec.structs import replace

from relay.cli.wiring.board import simulated_relay
from relay.service.store.archive import Archive
from relay.service.store.store import Store
from tests.stories import fault, story

USUAL = 1000


def measure(folder, event, count):
    """For each job, its least processor time and its peak of memory."""
    unsynced = {"_PRAGMAS": "PRAGMA synchronous = OFF", "_sync": lambda _: None}  # only to fill it quickly
    with mock.patch.multiple("relay.service.store.store", **unsynced), closing(Store(folder, "", 1e12)) as store:
        for number in range(1, count + 1):
            store.save(replace(event, id=number), (b"cfg", b"dat"))
    archive = Archive(folder)
    assert sum(1 for _ in archive) == count
    costs = {"open the store": cost(lambda: Store(folder, "", 1e12).close())}
    costs["list every event"] = cost(lambda: [each.document() and None for each in archive])
    costs["the status page's events"] = cost(lambda: (archive.count(), archive.newest(25)))
    with closing(Store(folder, "", 1e12)) as store:
        numbers = iter(range(count + 1, count + 99))

        def add():
            store.trim()
            store.save(replace(event, id=next(numbers)), (b"cfg", b"dat"), owed_to=["mqtt"])
            store.oldest_pending()

        costs["store one more"] = cost(add)
    shutil.rmtree(folder)
    return costs


def cost(job):
    time_s = min(timeit.repeat(job, timer=time.process_time, number=1, repeat=7))
    tracemalloc.start()
    job()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time_s, peak_bytes


def test_growth_with_the_stored_events(tmp_path, figure):
    with simulated_relay(story(fault("AG", 3)), tmp_path / "seed") as relay:
        relay.run_for(1)
        (event,) = relay.events()
    usual, tenfold = (measure(tmp_path / "store", event, count) for count in (USUAL, 10 * USUAL))
    for job, (time_s, peak_bytes) in tenfold.items():
        growth = f"time {time_s / usual[job][0]:.1f}x, memory {peak_bytes / usual[job][1]:.1f}x"
        figure(f"{job}, {10 * USUAL} events against {USUAL}", f"{time_s * 1e3:.1f} ms: {growth}", "at most 10x")
