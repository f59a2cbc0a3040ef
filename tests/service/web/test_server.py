import contextlib
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from relay.model.settings.address import ListenAddress
from relay.service.web import server
from relay.service.web.routes import MOST_HEAVY_REQUESTS
from tests.peers.loopback import wait_until
from tests.status_page import fill_store, serving, view_of


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return fill_store(tmp_path_factory.mktemp("store"), ["mixed"])


def dropped(site):
    return site.page.status().counters["clients_dropped"]


def test_a_port_in_use_is_an_alarm_until_it_comes_free(archive, monkeypatch):
    monkeypatch.setattr(server, "RETRY_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = ListenAddress(*holder.getsockname())
        with serving(view_of(archive), address=address) as site:
            status = site.page.status()
            assert (status.healthy, status.detail) == (False, f"cannot listen on {address}: Address already in use")
            holder.close()
            wait_until(lambda: site.page.status().healthy)
            assert site.get("/").status == 200


def test_the_port_can_be_had_again_at_once(archive):
    with serving(view_of(archive)) as first:
        assert first.get("/").status == 200
    assert not first.page.status().healthy
    with serving(view_of(archive), address=first.address) as second:
        assert second.get("/").status == 200


def test_large_requests_are_refused(archive):
    with serving(view_of(archive)) as site:
        assert site.get("/", Cookie="x" * 16384).status == 431
        assert site.get("/", "POST", **{"Content-Length": "1000000"}).status == 413


def test_a_connection_carries_one_request(archive):
    with serving(view_of(archive)) as site, site.connect() as client:
        client.sendall(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        assert client.makefile("rb").read().count(b"HTTP/1.1 200") == 1


def test_a_client_that_drips_its_request_is_dropped(archive, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", 0.3)
    with serving(view_of(archive)) as site, site.connect() as client:

        def drip():
            with contextlib.suppress(ConnectionError):
                client.sendall(b"G")
            return dropped(site) == 1

        wait_until(drip)


def test_a_client_that_never_reads_is_dropped(archive, monkeypatch):
    monkeypatch.setattr(server, "ANSWER_S", 0.5)
    with serving(view_of(archive, report=lambda event_id: "x" * 30_000_000)) as site, site.connect() as client:
        client.sendall(b"GET /events/1 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        wait_until(lambda: dropped(site) == 1)


def test_idle_clients_cannot_lock_others_out(archive, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", 600)
    with serving(view_of(archive)) as site, contextlib.ExitStack() as idle:
        oldest, *_ = [idle.enter_context(site.connect()) for _ in range(server.MOST_CONNECTIONS + 5)]
        assert site.get("/").status == 200
        assert oldest.recv(1) == b""
        wait_until(lambda: dropped(site) == 6)


def test_clients_that_never_read_cannot_lock_others_out(archive, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 1)
    with serving(view_of(archive, report=lambda event_id: "x" * 30_000_000)) as site, site.connect() as client:
        client.sendall(b"GET /events/1 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert client.recv(4) == b"HTTP"
        assert site.get("/").status == 200


def test_slow_reports_neither_pile_up_nor_hide_the_health(archive):
    started, finish = [], threading.Event()

    def report(event_id):
        started.append(event_id)
        finish.wait(60)
        return "the report"

    with serving(view_of(archive, report=report)) as site, ThreadPoolExecutor() as clients:
        waiting = [clients.submit(site.get, "/events/1") for _ in range(MOST_HEAVY_REQUESTS)]
        wait_until(lambda: len(started) == MOST_HEAVY_REQUESTS)
        statuses = [site.get(path).status for path in ("/events/1", "/events/1.zip", "/", "/metrics")]
        finish.set()
        assert statuses == [503, 200, 200, 200]
        assert {request.result().body for request in waiting} == {b"the report"}
