import contextlib
import socket
import time
import uuid

import pytest

from drivers.systemd import SystemdWatchdog


@contextlib.contextmanager
def listening(address):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address)
        manager.setblocking(False)
        yield manager


def messages(manager):
    received = []
    with contextlib.suppress(BlockingIOError):
        while True:
            received.append(manager.recv(100).decode())
    return received


@pytest.mark.parametrize("abstract", [False, True])
def test_it_reports_ready_waiting_alive_and_stopping(tmp_path, monkeypatch, abstract):
    monkeypatch.chdir(tmp_path)  # a socket's path is limited to 108 bytes
    name = uuid.uuid4().hex
    with listening(f"\0{name}" if abstract else name) as manager:
        watchdog = SystemdWatchdog({"NOTIFY_SOCKET": f"@{name}" if abstract else name, "WATCHDOG_USEC": "9000000"})
        watchdog.ready()
        watchdog.excuse()
        watchdog.feed()
        watchdog.close()
        assert messages(manager) == ["READY=1", "EXTEND_TIMEOUT_USEC=9000000", "WATCHDOG=1", "STOPPING=1"]


@pytest.mark.parametrize(("timeout_us", "feeds"), [("1000000", 4), ("30000000", 2), ("0", 2), ("soon", 2)])
def test_a_second_of_steps_feeds_well_within_the_timeout_and_no_more(monkeypatch, timeout_us, feeds):
    name = uuid.uuid4().hex
    with listening(f"\0{name}") as manager:
        watchdog = SystemdWatchdog({"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": timeout_us})
        for step in range(200):
            monkeypatch.setattr(time, "monotonic", lambda step=step: step / 200)
            watchdog.feed()
        assert messages(manager) == ["WATCHDOG=1"] * feeds


def test_a_full_socket_never_blocks_and_ready_is_sent_later():
    name = uuid.uuid4().hex
    with listening(f"\0{name}") as manager, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as other:
        watchdog = SystemdWatchdog({"NOTIFY_SOCKET": f"@{name}"})
        with contextlib.suppress(BlockingIOError):
            while True:
                other.sendto(b"x", socket.MSG_DONTWAIT, f"\0{name}")
        watchdog.ready()
        received = messages(manager)
        watchdog.feed()
        assert (received + messages(manager))[-2:] == ["READY=1", "WATCHDOG=1"]
