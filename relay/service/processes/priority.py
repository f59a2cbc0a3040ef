"""Keeps the real-time priority that systemd gave us for the step alone. On Linux, each thread has its own."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

Answer = TypeVar("Answer")


def give_up_priority() -> None:
    """Make this thread an ordinary one, and with it the threads and processes that it starts from now on."""
    if sys.platform == "linux" and os.sched_getscheduler(0) in (os.SCHED_FIFO, os.SCHED_RR):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def set_priority_aside() -> Executor:
    """Give the priority up, except in one thread that can start the step: once lost, it cannot be taken back."""
    keeper = ThreadPoolExecutor(1, "priority-keeper")
    keeper.submit(lambda: None).result()
    give_up_priority()
    return keeper


def run_without_priority(job: Callable[[], Answer]) -> Answer:
    with ThreadPoolExecutor(1, initializer=give_up_priority) as thread:
        return thread.submit(job).result()
