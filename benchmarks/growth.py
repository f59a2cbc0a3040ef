"""How a job's cost grows with its size."""

import gc
import statistics
import time
import timeit
import tracemalloc

ROUNDS = 9


def growth(usual, tenfold, rounds=ROUNDS):
    """As text: the larger job's time and memory over the usual one's."""
    slower, larger = time_ratio(tenfold, usual, rounds=rounds), peak_bytes(tenfold) / peak_bytes(usual)
    return f"{slower:.1f}x the time, {larger:.1f}x the memory"


def time_ratio(job, other, timer=time.process_time, rounds=ROUNDS):
    """The median over pairs that ran one straight after the other: a shared host's speed drifts within seconds."""
    gc.freeze()  # as the command does. Walking pytest's own objects would cost more than the smaller job.
    pairs = ([timeit.timeit(each, gc.enable, timer, number=1) for each in (job, other)] for _ in range(rounds))
    return statistics.median(job_s / other_s for job_s, other_s in pairs)


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
