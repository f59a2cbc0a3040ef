from base64 import b64encode

import msgspec
import pytest

from relay.model.settings.address import ListenAddress
from relay.model.settings.web import WebTable
from relay.service.web.server import StatusPage
from tests.status_page import fill_store, serving, view_of

PASSWORD = "пароль: with a colon"
PATHS = ["/", "/metrics", "/api/status", "/api/events", "/api/events/1", "/events/1", "/events/1.zip"]
PATHS += ["/review", "/events.csv", "/live.js"]


def basic(credentials):
    return "Basic " + b64encode(credentials.encode()).decode()


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    return view_of(fill_store(tmp_path_factory.mktemp("store"), ["mixed"]))


@pytest.fixture(scope="module")
def unlocked(view):
    with serving(view) as site:
        yield site


@pytest.fixture(scope="module")
def locked(view):
    with serving(view, PASSWORD) as site:
        yield site


@pytest.mark.parametrize("table", [{}, {"listen": "127.0.0.1:8080"}, {"listen": ":8080"}, {"listen": 8080}])
def test_no_host_means_loopback(table):
    assert msgspec.convert(table, WebTable).address == ("127.0.0.1", 8080)


@pytest.mark.parametrize("listen", ["0.0.0.0:8080", "[::]:8080", "192.0.2.1"])
def test_settings_that_open_the_page_without_a_password_are_refused(listen):
    with pytest.raises(msgspec.ValidationError, match="needs a password"):
        msgspec.convert({"listen": listen}, WebTable)
    assert PASSWORD not in repr(msgspec.convert({"listen": listen, "password": PASSWORD}, WebTable))


def test_the_server_refuses_the_same(view):
    with pytest.raises(ValueError, match="needs a password"):
        StatusPage(ListenAddress("0.0.0.0", 8080), view, None)


@pytest.mark.parametrize("path", PATHS)
def test_every_route_needs_the_password(locked, path):
    refused = locked.get(path)
    assert refused.status == 401
    assert refused.headers["WWW-Authenticate"].startswith("Basic ")
    assert locked.get(path, Authorization=basic(f"anyone:{PASSWORD}")).status == 200


def test_a_stranger_cannot_tell_which_events_exist(locked):
    assert locked.get("/events/2").status == 401


@pytest.mark.parametrize(
    "authorization",
    [
        basic(f"me:{PASSWORD[:-1]}"),
        basic(f"me:{PASSWORD} "),
        basic("me:"),
        basic(PASSWORD),
        basic(f"me:{PASSWORD}").replace("Basic", "Bearer"),
        "Basic",
        "Basic ***",
        "Basic é",
    ],
)
def test_a_wrong_password_is_refused(locked, authorization):
    assert locked.get("/", Authorization=authorization).status == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("[::1]:8080", 200),
        ("rebound.example:8080", 403),
        ("127.0.0.1.rebound.example", 403),
        ("[::1", 403),
        ("", 403),
    ],
)
def test_without_a_password_only_loopback_names_are_answered(unlocked, host, status):
    assert unlocked.get("/api/status", Host=host).status == status


def test_with_a_password_any_name_is_answered(locked):
    assert locked.get("/", Host="unit.example", Authorization=basic(f":{PASSWORD}")).status == 200


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "PATCH", "OPTIONS", "TRACE"])
def test_it_is_read_only(unlocked, method):
    response = unlocked.get("/api/events/1", method)
    assert (response.status, response.headers["Allow"]) == (405, "GET, HEAD")


def test_head_gives_the_length_and_no_body(unlocked):
    with unlocked.connect() as client:
        client.sendall(b"HEAD /events/1.zip HTTP/1.1\r\nHost: localhost\r\n\r\n")
        head, _, body = client.makefile("rb").read().partition(b"\r\n\r\n")
    assert b"Content-Length: %d\r\n" % len(unlocked.get("/events/1.zip").body) in head
    assert body == b""


@pytest.mark.parametrize("path", [*PATHS, "/nothing"])
def test_every_answer_carries_the_safety_headers(unlocked, path):
    headers = unlocked.get(path).headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert (headers["X-Content-Type-Options"], headers["Cache-Control"]) == ("nosniff", "no-store")
