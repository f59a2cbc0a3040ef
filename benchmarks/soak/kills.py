"""Kills at random moments, and an I/O error at each write and sync in turn. Every reported event must stay whole."""

import logging
import os
import random
import signal
import sqlite3
import tempfile
import time
import traceback
from contextlib import closing
from pathlib import Path

from benchmarks.soak.failing_disk import FailingDisk
from hal.sim.outputs import SimUplink
from relay.cli.wiring.board import simulated_relay
from relay.model.errors import InputError
from relay.service.analyst import examine
from relay.service.store.archive import Archive
from tests.peers.loopback import wait_until
from tests.real_relay import RelayProcess, is_running
from tests.stories import fault, story

# Two shots and a lock-out, then another fault: records are added and replaced, and results refined and delivered.
STORY = story(fault("AG", 3, at_s=0.25, permanent=True), fault("BC", 9, at_s=2.2), dead_times_s=[0.3])
STORY_S = 2.75


class Witness(SimUplink):
    """Notes each report where a kill cannot take it back."""

    def __init__(self, descriptor):
        super().__init__()
        self._descriptor = descriptor

    def report_event(self, event):
        os.write(self._descriptor, b"%d %d\n" % (event.event_id, event.revision))
        super().report_event(event)


def run(short: bool) -> bool:
    logging.disable()
    chance = random.Random(0 if short else None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        held = [
            _kill_the_service(folder / "service", 12 if short else 200, chance),
            _kill_the_command(folder, 1 if short else 20, chance),
            _fail_each_write(folder / "errors", 17 if short else 1),
        ]
    return all(held)


def _play(folder, uplink, duration_s=STORY_S):
    with simulated_relay(STORY, folder, uplinks={"mqtt": uplink}) as relay:
        relay.run_for(duration_s)


def _kill_the_service(folder, kills, chance):
    """On the virtual clock it does little but store and analyse, so far more kills land there than in real time."""
    _play(folder, SimUplink())  # loads the kernels once for all
    started_s = time.monotonic()
    _play(folder, SimUplink())
    story_s = time.monotonic() - started_s
    reported, damaged = {}, set()
    for _ in range(kills):
        heard, told = os.pipe()
        if not (child := os.fork()):
            _play_for_ever(folder, Witness(told))
        os.close(told)
        time.sleep(chance.uniform(0, 1.5 * story_s))
        os.kill(child, signal.SIGKILL)
        if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != -signal.SIGKILL:
            return False
        with os.fdopen(heard) as lines:
            news = dict(map(int, line.split()) for line in lines)
        damaged |= _damaged(folder, news)
        reported |= news
    return _conclude(f"{kills} kills of the service on a virtual clock", folder, reported, damaged)


def _play_for_ever(folder, uplink):
    try:
        while True:
            _play(folder, uplink)
    finally:
        traceback.print_exc()
        os._exit(1)


def _kill_the_command(folder, kills, chance):
    reported, orphans = {}, 0
    for _ in range(kills):
        with RelayProcess(STORY, folder) as relay:
            relay.wait_ready()
            wait_until(relay.reported, 60)
            workers = relay.children().values()
            time.sleep(chance.uniform(0, STORY_S - 0.4))
        reported |= {event_id: max(revisions) for event_id, revisions in relay.reported().items()}
        time.sleep(0.5)
        orphans += sum(map(is_running, workers))
    title = f"{kills} kills of `faultrelay run`, {orphans} processes left behind"
    return _conclude(title, relay.data, reported, set()) and not orphans


def _conclude(title, folder, reported, damaged):
    _play(folder, SimUplink(), duration_s=0.1)
    damaged |= _damaged(folder, reported)
    events = list(Archive(folder))
    files = {*folder.glob("records/*"), *folder.glob("events/*"), *folder.rglob("*.part")}
    unfinished, strays = sum(event.pending for event in events), len(files) - 3 * len(events)
    with closing(sqlite3.connect(folder / "events.sqlite")) as index:
        (integrity,) = index.execute("PRAGMA integrity_check").fetchone()
    print(f"{title}: {len(reported)} events reported, {len(damaged)} damaged or lost")
    print(f"  after the next start: {unfinished} unfinished, {strays} stray files, index {integrity}")
    return bool(reported) and not (damaged or unfinished or strays) and integrity == "ok"


def _fail_each_write(folder, stride):
    with FailingDisk(None).installed() as disk:
        _play(folder / "sound", SimUplink(), STORY_S + 1.5)
    expected = _answers(folder / "sound")
    chosen = range(0, disk.operations.total(), stride)
    failures = [number for number in chosen if not _survives(folder / str(number), number, expected)]
    kinds = ", ".join(f"{kind} {count}" for kind, count in sorted(disk.operations.items()))
    print(f"an I/O error at {len(chosen)} of {disk.operations.total()} operations ({kinds}): {len(failures)} did harm")
    if failures:
        print(f"  at operations {failures}")
    return len(expected) == 2 and len(disk.operations) == 4 and not failures


def _survives(folder, number, expected):
    """What has been reported is whole at every moment, and in the end nothing differs from a run with no error."""
    uplink = SimUplink()
    with FailingDisk(number).installed():
        try:
            relay = simulated_relay(STORY, folder, uplinks={"mqtt": uplink})
        except InputError:  # the store could not be made, and systemd tries again
            relay = simulated_relay(STORY, folder, uplinks={"mqtt": uplink})

        def is_harmed():
            return _damaged(folder, {report.event_id: report.revision for report in uplink.events}, replay=False)

        with relay:
            was_harmed = relay.run_until(is_harmed, STORY_S + 1.5)
    return not was_harmed and _answers(folder) == expected and {report.event_id for report in uplink.events} == {1, 2}


def _answers(folder):
    archive = Archive(folder)
    return [(event.result, event.outcome, archive.dossier(event.id).dat) for event in archive]


def _damaged(folder, revisions, replay=True):
    """The reported events that are missing, older than reported, or whose record no longer gives their result."""
    return {key for key, revision in revisions.items() if not _is_whole(Archive(folder), key, revision, replay)}


def _is_whole(archive, event_id, revision, replay):
    try:
        dossier = archive.dossier(event_id)
        event = dossier.event
        return event.revision >= revision and (not replay or examine(dossier)[1] == event.result or event.pending)
    except InputError:
        return False
