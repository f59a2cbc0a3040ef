"""Who may connect, and what a bad neighbour can and cannot do, on real sockets."""

import socket
from contextlib import ExitStack, closing, suppress

import pytest

from relay.cli.wiring.links import open_uplinks
from tests.drivers.iec104.frames import STARTDT_ACT, STARTDT_CON, TESTFR_ACT
from tests.drivers.reports import event
from tests.feeders import branched
from tests.peers.c104_master import C104Master
from tests.peers.loopback import DEADLINE_S, free_port, wait_until


class Site(ExitStack):
    def serve(self, **table):
        (server,), _ = open_uplinks(branched(scada={"listen": f":{self.port}", **table}))
        return self.enter_context(closing(server))

    def connect(self, source="127.0.0.1"):
        return self.enter_context(socket.create_connection(("127.0.0.1", self.port), DEADLINE_S, (source, 0)))


@pytest.fixture
def site():
    with Site() as site:
        site.port = free_port()
        yield site


def is_served(master):
    with suppress(ConnectionError):
        master.sendall(STARTDT_ACT)
        return master.recv(6) == STARTDT_CON
    return False


def test_only_the_listed_masters_are_admitted(site, caplog):
    server = site.serve(allowed_masters=["127.0.0.2", "127.0.1.0/24"])
    sources = ("127.0.0.1", "127.0.0.2", "127.0.0.3", "127.0.1.9")
    assert [is_served(site.connect(source)) for source in sources] == [False, True, False, True]
    assert server.status().counters["refused_connections"] == 2
    assert server.status().detail == "serving 127.0.0.2, 127.0.1.9"
    assert caplog.text.count("allowed_masters") == 1


def test_an_address_with_no_host_listens_on_one_loopback_address(site):
    site.serve()
    assert is_served(site.connect())
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", site.port), DEADLINE_S)


def test_connections_are_limited_and_a_place_is_freed_again(site):
    site.serve(max_connections=2)
    first, second = site.connect(), site.connect()
    assert [is_served(master) for master in (first, second, site.connect())] == [True, True, False]
    first.close()
    wait_until(lambda: is_served(site.connect()))


def test_clients_that_never_start_do_not_lock_a_master_out(site):
    server = site.serve(max_connections=2)
    silent = [site.connect() for _ in range(7)]
    wait_until(lambda: server.status().counters["connections"] == 7)
    assert [is_served(site.connect()) for _ in range(3)] == [True, True, False]
    assert [client.recv(1) for client in silent[:6]] == [b""] * 6


def test_a_mute_connection_is_tested_and_then_closed(site):
    site.serve(t1_s=0.2, t2_s=0.1, t3_s=0.1)
    with site.connect().makefile("rb") as stream:
        assert stream.read() == TESTFR_ACT


def test_a_port_in_use_is_an_alarm_until_it_is_free(site):
    with socket.create_server(("127.0.0.1", site.port)):
        server = site.serve()
        server.report_event(event())
        assert not server.status().healthy
        assert "already in use" in server.status().detail
    wait_until(lambda: server.status().healthy)
    with C104Master(site.port) as master:
        assert wait_until(master.spontaneous)[0].value == 8.75


def test_a_stalled_a_flooding_and_a_babbling_client_hold_nobody_up(site):
    server = site.serve()
    stalled, flooding, babbling = (site.connect(f"127.0.0.{number}") for number in (2, 3, 4))
    assert is_served(stalled)
    flooding.setblocking(False)
    flooding.send(TESTFR_ACT * 100_000)
    babbling.sendall(b"GET / HTTP/1.1\r\n\r\n")
    with C104Master(site.port) as master:
        for number in range(1, 101):
            server.report_event(event(number, distance_km=number))
        wait_until(lambda: len(master.spontaneous()) == 100)
    assert server.status().counters["protocol_errors"] >= 1
    assert server.status().healthy


def test_closing_hangs_up_and_frees_the_port(site):
    server = site.serve()
    master = site.connect()
    assert is_served(master)
    server.close()
    with master.makefile("rb") as stream:
        assert len(stream.read()) <= 16  # the end of initialisation, and then the end
    assert site.serve().status().healthy
