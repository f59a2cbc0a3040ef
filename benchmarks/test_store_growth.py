"""Time and memory at ten times the stored events."""

from contextlib import ExitStack, closing
from functools import partial
from itertools import count
from unittest import mock

from msgspec.structs import replace

from benchmarks.growth import growth
from relay.cli.wiring.board import simulated_relay
from relay.service.store.archive import Archive
from relay.service.store.store import Store
from tests.stories import fault, story

USUAL = 1000


def fill(folder, event, size):
    with (
        mock.patch("relay.service.store.store._PRAGMAS", "PRAGMA synchronous = OFF"),  # only to fill it quickly
        mock.patch("os.fsync", return_value=None),
        closing(Store(folder, "", 1e12)) as store,
    ):
        for number in range(1, size + 1):
            store.save(replace(event, id=number), (b"cfg", b"dat"))
    archive = Archive(folder)
    assert sum(1 for _ in archive) == size
    return archive


def store_one_more(store, event, numbers):
    store.trim()
    store.save(replace(event, id=next(numbers)), (b"cfg", b"dat"), owed_to=["mqtt"])
    store.oldest_pending()


def list_every_event(archive):
    for event in archive:
        event.document()


READINGS = {
    "open the store": lambda archive: Store(archive.folder, "", 1e12).close(),
    "list every event": list_every_event,
    "the status page's events": lambda archive: (archive.count(), archive.newest(25)),
}


def test_growth_with_the_stored_events(tmp_path, figure):
    with simulated_relay(story(fault("AG", 3)), tmp_path / "seed") as relay:
        relay.run_for(1)
        (event,) = relay.events()
    archives = [fill(tmp_path / str(size), event, size) for size in (USUAL, 10 * USUAL)]

    def report(job, usual, tenfold):
        figure(f"{job}, {10 * USUAL} events against {USUAL}", growth(usual, tenfold), "at most 10x")

    for job, read in READINGS.items():
        report(job, *(partial(read, archive) for archive in archives))
    with ExitStack() as stack:
        stores = [stack.enter_context(closing(Store(archive.folder, "", 1e12))) for archive in archives]
        report("store one more", *(partial(store_one_more, store, event, count(20 * USUAL)) for store in stores))
