"""Puts the other cores to work: on many items of one job, in order, or on a job beside the main one."""

import contextlib
import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_WORTH_WORKERS_S = 0.06  # of work left; a fork and the pages that it has to copy take a third of that
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 32 << 20  # of glibc's mallopt, and the most that it allows


def run_batch(job: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """The first items run alone. That loads the kernels once for all workers, and shows how long an item takes."""
    keep_freed_memory()
    quickest_s = float("inf")
    for done, item in enumerate(items):
        left = len(items) - done
        if done >= 2 and min(left, core_count()) > 1 and left * quickest_s > _WORTH_WORKERS_S:
            yield from _with_workers(job, items[done:], min(left, core_count()) - 1)
            return
        started_s = time.perf_counter()
        outcome = job(item)
        quickest_s = min(quickest_s, time.perf_counter() - started_s)
        yield outcome


def keep_freed_memory() -> None:
    """glibc hands large arrays back, and faulting them in anew takes a seventh of a large feeder's time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 4 * _KEPT_BYTES)


def run_aside(job: Callable[[], object]) -> None:
    """Start a job on another core, if there is one. It ends with this process at the latest."""
    if core_count() > 1:
        multiprocessing.get_context("fork").Process(target=_work_aside, args=(job,), daemon=True).start()


def core_count() -> int:
    """Workers are forked, which is safe only on Linux."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1


def _with_workers(job: Callable[[Item], Outcome], items: Sequence[Item], worker_count: int) -> Iterator[Outcome]:
    """This process takes items too. A pool would cost one more fork, and as much time as fifty records take."""
    from multiprocessing.connection import wait

    context = multiprocessing.get_context("fork")
    taken = context.Value("q", 0)

    def take_each() -> Iterator[tuple[int, Outcome]]:
        while True:
            with taken.get_lock():
                number, taken.value = taken.value, taken.value + 1
            if number >= len(items):
                return
            yield number, job(items[number])

    sys.stdout.flush()  # or each worker would print its own copy of the buffer
    gc.freeze()  # or the collector, by marking every object, would have each process copy every page
    readers: list[Any] = []
    workers, own, ready = [], take_each(), dict[int, Outcome]()
    try:
        for _ in range(worker_count):
            reader, writer = context.Pipe(duplex=False)
            readers.append(reader)
            workers.append(context.Process(target=_work, args=(take_each(), writer, readers), daemon=True))
            workers[-1].start()
            writer.close()
        for number in range(len(items)):
            while number not in ready:
                if done := next(own, None):
                    ready.update([done])
                elif not readers:
                    raise RuntimeError("a worker ended without its answer, as when memory runs out")
                for sender in wait(readers, 0 if done else None):
                    _receive(sender, ready, readers)
            yield ready.pop(number)
    finally:
        for worker in workers:
            worker.kill()


def _receive(reader: Any, ready: dict[int, Outcome], readers: list[Any]) -> None:
    try:
        while reader.poll():
            ready.update([reader.recv()])
    except (EOFError, OSError):
        readers.remove(reader)


def _work_aside(job: Callable[[], object]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    job()


def _work(outcomes: Iterator[object], writer: "Connection", readers: list[Any]) -> None:
    """With the parent as the pipe's only reader, a worker that outlives it ends at its next answer."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    for reader in readers:
        reader.close()
    with contextlib.suppress(BrokenPipeError):
        for outcome in outcomes:
            writer.send(outcome)
