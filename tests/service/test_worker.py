import logging
import socket
import time
from contextlib import closing
from functools import partial

from relay.service.processes.channel import Channel, wait
from relay.service.processes.worker import Worker
from tests.worker_jobs import echo


def test_a_channel_never_blocks_and_counts_what_it_drops():
    one, other = socket.socketpair()
    with one, other:
        sender, receiver = Channel(one, max_queued_bytes=3_500_000), Channel(other)
        for number in range(5):
            sender.send((number, bytes(1_000_000)))
        received = []
        while sender.queued_bytes:
            sender.flush()
            received += receiver.receive()
        assert [number for number, _ in received] == [0, 1, 2]
        assert sender.dropped == 2


def answer(worker, request, within_s=60):
    """What the worker says, or None once it has been ended."""
    while not worker.channel:
        time.sleep(0.02)
        worker.keep_running(60)
    worker.ask(request, within_s)
    while worker.channel:
        wait([worker.channel], 0.05)
        for message in worker.receive():
            return message
    return None


def test_a_worker_that_dies_or_hangs_is_replaced(caplog):
    caplog.set_level(logging.INFO)
    with closing(Worker("echo", partial(echo, "again: "))) as worker:
        assert answer(worker, "hello") == "again: hello"
        assert answer(worker, "raise") is None
        assert answer(worker, "hang", within_s=0.2) is None
        assert answer(worker, "there") == "again: there"
    assert worker.failures == 2
    assert "ValueError: as asked" in caplog.text
