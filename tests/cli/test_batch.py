import io
import multiprocessing
import os
import sys
import time

import pytest

from relay.cli import batch
from relay.cli.progress import progress


def test_a_large_batch_uses_every_core_and_keeps_its_order(monkeypatch):
    monkeypatch.setattr(batch, "core_count", lambda: 3)
    monkeypatch.setattr(batch, "_WORTH_WORKERS_S", 0)
    all_at_work, met = multiprocessing.get_context("fork").Barrier(3), []

    def job(item):
        if item >= 2 and not met:
            met.append(all_at_work.wait(60))
        time.sleep(0.001)
        return item, os.getpid()

    items, workers = zip(*batch.run_batch(job, range(50)), strict=True)
    assert items == tuple(range(50))
    assert len(set(workers)) == 3


def test_a_worker_that_dies_is_an_error_and_not_a_hang(monkeypatch):
    monkeypatch.setattr(batch, "core_count", lambda: 2)
    monkeypatch.setattr(batch, "_WORTH_WORKERS_S", 0)
    has_taken, parent = multiprocessing.get_context("fork").Event(), os.getpid()

    def job(item):
        if os.getpid() != parent:
            has_taken.set()
            os._exit(1)
        return item < 2 or has_taken.wait(60)

    with pytest.raises(RuntimeError, match="without its answer"):
        list(batch.run_batch(job, range(9)))


def test_a_small_batch_starts_no_process():
    assert list(batch.run_batch(lambda _: os.getpid(), range(3))) == [os.getpid()] * 3


def test_the_bar_is_drawn_only_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for is_terminal in (True, False):
        screen = io.StringIO()
        screen.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr(sys, "stderr", screen)
        with progress(7, "Locating") as advance:
            advance()
        assert ("1/7" in screen.getvalue()) == is_terminal
