"""The server as the settings open it, with dnp3py's master on loopback."""

import asyncio
import socket
from contextlib import ExitStack, closing

import pytest
from dnp3.master import Master
from dnp3.master.tcp_runner import MasterTcpRunner

from relay.cli.wiring.dnp3 import open_dnp3
from relay.model.settings.dnp3 import Dnp3Table
from tests.drivers.dnp3.wire import Values
from tests.drivers.reports import TIME, event, health
from tests.peers.loopback import DEADLINE_S, free_port, wait_until

ONLINE = 1


@pytest.fixture
def port():
    return free_port()


def converse(port, script):
    told = Values()

    async def run():
        async with MasterTcpRunner(Master(handler=told), port=port, response_timeout=DEADLINE_S) as master:
            await script(master)

    asyncio.run(run())
    return told


def test_a_master_polls_and_then_hears_of_a_fault_unasked(port):
    async def script(master):
        await master.integrity_poll()
        await master.enable_unsolicited()
        assert server.status().detail == "serving 127.0.0.1"
        server.report_event(event(7, resistance_ohm=None))
        while not master.master.handler.at(107)[1:]:
            assert await master.listen_unsolicited()
        assert wait_until(server.take_delivered) == [(7, 1)]

    with closing(open_dnp3(Dnp3Table(listen=port))) as server:
        server.report_health(health())
        told = converse(port, script)
    assert [(each.value, each.quality & ONLINE) for each in told.at(100)] == [(0, 0), (8.75, ONLINE)]
    assert [told.at(index)[-1].value for index in range(101, 108)] == [8.5, 9, 0, 8, 2, 1, 7]
    assert (told.at(103)[-1].quality, told.at(100)[-1].timestamp) == (0, TIME)
    assert [each.value for each in told.at(200)] == [True, True]


def test_a_master_that_is_not_listed_is_turned_away(port):
    table = Dnp3Table(listen=port, allowed_masters=("192.0.2.7",))
    with closing(open_dnp3(table)) as server, socket.create_connection(("127.0.0.1", port), DEADLINE_S) as stranger:
        assert stranger.recv(1) == b""
        assert server.status().counters["refused_connections"] == 1


def test_clients_that_never_speak_do_not_lock_a_master_out(port):
    with closing(open_dnp3(Dnp3Table(listen=port))) as server, ExitStack() as idle:
        for _ in range(4):
            idle.enter_context(socket.create_connection(("127.0.0.1", port)))
        wait_until(lambda: server.status().counters["connections"] == 4)
        assert converse(port, lambda master: master.integrity_poll()).at(100)


def test_a_port_in_use_is_an_alarm_until_it_is_free(port):
    with socket.create_server(("127.0.0.1", port)) as holder, closing(open_dnp3(Dnp3Table(listen=port))) as server:
        assert "in use" in server.status().detail
        holder.close()
        wait_until(lambda: server.status().healthy)
