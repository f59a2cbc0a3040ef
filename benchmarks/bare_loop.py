"""A process that does the same plain arithmetic once a step. Any spread in its times is the host's."""

import contextlib
import json
import os
import select
import subprocess
import sys
import time
import timeit


@contextlib.contextmanager
def bare_loop(period_s, work_s, policy):
    """Runs while the block does, and then fills the list that it gave with the time of each turn."""
    command, durations_s = [sys.executable, __file__, str(period_s), str(work_s)], []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as loop:
        os.sched_setscheduler(loop.pid, policy, os.sched_param(10 if policy == os.SCHED_FIFO else 0))
        yield durations_s
        durations_s += json.loads(loop.communicate()[0])


def _work(count):
    total = 0
    for number in range(count):
        total += number * number


def _loop(period_s, work_s):
    count = round(1000 * work_s / min(timeit.repeat(lambda: _work(1000), number=1, repeat=50)))
    durations_s = []
    while not select.select([sys.stdin], [], [], period_s)[0]:
        started_s = time.perf_counter()
        _work(count)
        durations_s.append(time.perf_counter() - started_s)
    print(json.dumps(durations_s))


if __name__ == "__main__":
    _loop(*map(float, sys.argv[1:]))
