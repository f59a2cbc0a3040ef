"""Runs one job on many items: in order, on every core where that pays, and with a progress bar on a terminal."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_WORTH_WORKERS_S = 0.1  # of work left; starting them takes a third of that
_CHUNK_S = 0.05
_REDRAW_S = 0.1

_worker_job: Callable[[Any], Any]


def run_batch(job: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """The first items run here. That loads the kernels once for all workers, and shows how long an item takes."""
    quickest_s = float("inf")
    for done, item in enumerate(items):
        left = len(items) - done
        if done >= 2 and min(left, core_count()) > 1 and left * quickest_s > _WORTH_WORKERS_S:
            yield from _in_workers(job, items[done:], quickest_s)
            return
        started_s = time.perf_counter()
        outcome = job(item)
        quickest_s = min(quickest_s, time.perf_counter() - started_s)
        yield outcome


def core_count() -> int:
    """Workers are forked, which is safe only on Linux."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1


@contextmanager
def progress(total: int, description: str) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each item. The bar goes to standard error, and only to a terminal."""
    if total < 2 or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # No refreshing thread: a fork while it held a lock would hang the worker.
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    task, drawn_s = bar.add_task(description, total=total), 0.0

    def advance() -> None:
        nonlocal drawn_s
        bar.advance(task)
        if time.monotonic() - drawn_s > _REDRAW_S:
            bar.refresh()
            drawn_s = time.monotonic()

    with bar:
        yield advance


def _in_workers(job: Callable[[Item], Outcome], items: Sequence[Item], item_s: float) -> Iterator[Outcome]:
    from concurrent.futures import ProcessPoolExecutor

    workers = min(core_count(), len(items))
    chunk = max(1, min(int(_CHUNK_S / item_s), len(items) // (4 * workers)))
    sys.stdout.flush()  # or each worker would print its own copy of the buffer
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker, (job,))
    try:
        yield from pool.map(_run_in_worker, items, chunksize=chunk)
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(job: Callable[[Any], Any]) -> None:
    """The job comes with the fork, so that the feeder is not pickled again for each item."""
    global _worker_job
    _worker_job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """The worker of a parent that was killed would wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_in_worker(item: Any) -> Any:
    return _worker_job(item)
