"""Ports and patience, for tests that talk to a server on this machine."""

import socket
import time

DEADLINE_S = 20


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


def wait_until(condition, deadline_s=DEADLINE_S):
    """The first true value of `condition()`."""
    end_s = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < end_s, f"it did not happen in {deadline_s} s"
        time.sleep(0.01)
    return value
