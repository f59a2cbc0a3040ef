import contextlib
import os
import termios
import threading
import time

import pytest
import serial

from drivers.emulators.endpoints import Loopback, Pty
from drivers.emulators.server import Emulator, EmulatorServer
from drivers.serial_link import LinkError, SerialLink
from hal.backoff import Backoff


class Mirror(Emulator):
    def receive(self, data):
        return data


@contextlib.contextmanager
def connected(url, **options):
    with contextlib.closing(SerialLink(url, **options)) as link:
        assert link.connect(10), link.problem
        yield link


def exchange(link, data, count):
    link.write(data)
    received = b""
    while len(received) < count:
        received += (part := link.read(10))
        assert part
    return received


@pytest.fixture
def pty(tmp_path):
    with EmulatorServer(Mirror(), Pty(tmp_path / "port")) as server:
        yield server


@pytest.mark.parametrize("on_socket", [False, True])
def test_a_hang_up_is_a_link_error_and_the_same_url_works_again(tmp_path, on_socket):
    endpoint = Loopback() if on_socket else Pty(tmp_path / "port")
    with EmulatorServer(Mirror(), endpoint) as server, connected(server.url) as link:
        assert exchange(link, bytes(range(256)), 256) == bytes(range(256))
        link.confirm()
        server.vanish()
        with pytest.raises(LinkError, match="hung up"):
            link.read(10)
        link.fail("gone")
        assert not link.connect(10)
        server.come_back()
        assert link.connect(10)
        assert exchange(link, b"again", 5) == b"again"
        link.confirm()
        assert (link.problem, link.reconnects) == ("", 1)


def test_a_url_with_no_descriptor_works():
    with connected("loop://") as link:
        assert exchange(link, b"abc", 3) == b"abc"
        link.write(b"stale")
        link.discard_input()
        assert link.read(0.01) == b""


def test_a_port_has_one_user(pty):
    with connected(pty.url):
        second = SerialLink(pty.url)
        assert not second.connect(10)
        assert "another program" in second.problem


def test_parity_is_checked_each_time_the_port_is_opened(pty):
    for _ in range(2):
        with connected(pty.url, parity="E"):
            descriptor = os.open(pty.url, os.O_RDONLY | os.O_NOCTTY)
            assert termios.tcgetattr(descriptor)[0] & termios.INPCK
            os.close(descriptor)


@pytest.mark.parametrize("url", ["{folder}/absent", "{folder}", "{folder}/file", "{folder}/a\0b", "nonsense://x"])
def test_a_port_that_cannot_be_opened_is_a_problem_and_no_exception(tmp_path, url):
    (tmp_path / "file").touch()
    link = SerialLink(url.format(folder=tmp_path))
    assert not link.connect(10)
    assert link.problem.startswith("cannot open")
    with pytest.raises(LinkError):
        link.write(b"x")


def test_a_slow_open_does_not_hold_the_caller(monkeypatch):
    may_open, real_open = threading.Event(), serial.serial_for_url
    monkeypatch.setattr(
        serial, "serial_for_url", lambda *url, **options: may_open.wait(10) and real_open(*url, **options)
    )
    with contextlib.closing(SerialLink("loop://")) as link:
        assert not link.connect(0.01)
        may_open.set()
        assert link.connect(10)


def test_the_pause_doubles_up_to_its_limit_and_ends_with_success(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 100.0)
    backoff, pauses_s = Backoff(0.5, 3), []
    for attempt in range(6):
        if attempt == 5:
            backoff.succeeded()
        backoff.failed()
        pauses_s.append(backoff.remaining_s())
    assert pauses_s == [0.5, 1, 2, 3, 3, 0.5]
    assert not backoff.wait(0)


def test_the_server_spoils_exactly_the_bytes_asked_for(pty):
    with connected(pty.url) as link:
        pty.drop(2, after=1)
        assert exchange(link, b"abcde", 3) == b"ade"
        pty.corrupt(1, after=1)
        assert exchange(link, b"\0\0\0", 3) == b"\0\xff\0"
        pty.stall(60)
        pty.inject(b"noise")
        assert link.read(0.05) == b""
        pty.stall(0)
        assert exchange(link, b"!", 6) == b"noise!"
