"""The sockets of the IEC 60870-5-104 server, on a thread of their own. It is an Uplink."""

import contextlib
import logging
import os
import selectors
import socket
import threading
import time
from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Address, IPv6Network, ip_address

from drivers.backoff import Backoff
from drivers.iec104.connection import Connection
from drivers.iec104.outstation import Outstation
from drivers.wire.errors import WireError
from drivers.wire.iec104_session import Timing
from hal.ports import DeviceStatus, EventReport, HealthReport

_log = logging.getLogger(__name__)

_TICK_S = 0.05
# A pass reads little and then rests, so a flood takes a small share of the interpreter and the rest waits in TCP.
_READ_BYTES = 256
_REST_S = 0.01
_LOG_PAUSE_S = 10.0


class Iec104Server:
    def __init__(
        self,
        address: tuple[str, int],
        outstation: Outstation,
        allowed_masters: Sequence[IPv4Network | IPv6Network],
        max_connections: int,
        timing: Timing,
    ) -> None:
        self._address, self._outstation, self._timing = address, outstation, timing
        self._allowed_masters, self._max_connections = allowed_masters, max_connections
        self._lock = threading.Lock()  # over the outstation and the connections; never held while waiting
        self._selector = selectors.DefaultSelector()
        self._listener: socket.socket | None = None
        self._connections: dict[socket.socket, Connection] = {}
        self._on_trial: list[socket.socket] = []  # beyond the limit, until they start and take an idle one's place
        self._backoff = Backoff()
        self._problem = ""
        self._counters = dict.fromkeys(("connections", "refused_connections", "protocol_errors"), 0)
        self._quiet_until_s = 0.0
        self._closing = threading.Event()
        self._listen()
        self._thread = threading.Thread(target=self._serve, name="scada", daemon=True)
        self._thread.start()

    def report_event(self, event: EventReport) -> None:
        with self._lock:
            self._outstation.report_event(event)

    def report_health(self, health: HealthReport) -> None:
        with self._lock:
            self._outstation.report_health(health)

    def take_delivered(self) -> list[tuple[int, int]]:
        with self._lock:
            return self._outstation.take_delivered()

    def status(self) -> DeviceStatus:
        with self._lock:
            masters = [connection.host for connection in self._connections.values() if connection.is_started]
            counters = self._counters | {
                "refused_requests": self._outstation.refused_requests,
                "dropped_reports": self._outstation.log.dropped,
            }
        problem = self._problem if self._thread.is_alive() else "stopped"
        serving = f"serving {', '.join(masters)}" if masters else "no master is connected"
        return DeviceStatus("scada", not problem, problem or serving, counters)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        with self._selector, contextlib.ExitStack() as clean_up:
            clean_up.callback(self._close_sockets)
            while not self._closing.wait(_REST_S):
                if self._listener is None and not self._backoff.remaining_s():
                    self._listen()
                readable = {key.fileobj for key, _ in self._selector.select(_TICK_S)}
                for master in list(self._connections):
                    if master in self._connections:
                        self._exchange(master, master in readable)
                if self._listener is not None and self._listener in readable:
                    self._accept(self._listener)

    def _listen(self) -> None:
        host, port = self._address
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            both_families = host == "::" and socket.has_dualstack_ipv6()
            self._listener = socket.create_server(self._address, family=family, dualstack_ipv6=both_families)
        except OSError as error:
            self._problem = f"cannot listen on {host} port {port}: {os.strerror(error.errno or 0)}"
            self._backoff.failed()
            return
        self._listener.setblocking(False)
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._problem = ""

    def _accept(self, listener: socket.socket) -> None:
        try:
            master, (host, *_) = listener.accept()
        except OSError:
            return  # it gave up while it waited
        address = ip_address(host)
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        if not any(address in network for network in self._allowed_masters):
            self._complain("refused_connections", f"refused {address}, which is not in allowed_masters")
            master.close()
        elif sum(connection.is_started for connection in self._connections.values()) >= self._max_connections:
            self._complain("refused_connections", f"refused {address}, as max_connections are open")
            master.close()
        else:
            if len(self._on_trial) >= self._max_connections:
                self._drop(self._on_trial[0])
            if len(self._connections) - len(self._on_trial) >= self._max_connections:
                self._on_trial.append(master)
            master.setblocking(False)
            master.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(master, selectors.EVENT_READ)
            with self._lock:
                self._connections[master] = Connection(str(address), self._outstation, self._timing, time.monotonic())
            self._counters["connections"] += 1

    def _exchange(self, master: socket.socket, readable: bool) -> None:
        connection = self._connections[master]
        try:
            data = master.recv(_READ_BYTES) if readable else b""
            if readable and not data:
                raise ConnectionResetError
            with self._lock:
                connection.receive(data, time.monotonic())
                connection.advance(time.monotonic())
            if connection.is_started and master in self._on_trial and not self._make_room(master):
                self._complain("refused_connections", f"refused {connection.host}, as max_connections are open")
                self._drop(master)
            elif connection.unsent:
                del connection.unsent[: master.send(connection.unsent)]
        except BlockingIOError:
            pass
        except WireError as error:
            self._complain("protocol_errors", f"dropped {connection.host}: {error}")
            self._drop(master)
        except OSError:
            self._drop(master)

    def _make_room(self, master: socket.socket) -> bool:
        """A master that starts data transfer goes before the oldest client that has not."""
        seated = [each for each in self._connections if each not in self._on_trial]
        if len(seated) >= self._max_connections:
            if not (idle := next((each for each in seated if not self._connections[each].is_started), None)):
                return False
            self._complain(
                "refused_connections", f"dropped {self._connections[idle].host}, which was idle, for a master"
            )
            self._drop(idle)
        self._on_trial.remove(master)
        return True

    def _drop(self, master: socket.socket) -> None:
        if master in self._on_trial:
            self._on_trial.remove(master)
        with self._lock:
            self._connections.pop(master).stop()
        self._selector.unregister(master)
        master.close()

    def _complain(self, counter: str, message: str) -> None:
        """Count always and log seldom, so that a stranger cannot fill the journal."""
        self._counters[counter] += 1
        if time.monotonic() >= self._quiet_until_s:
            self._quiet_until_s = time.monotonic() + _LOG_PAUSE_S
            _log.warning("scada: %s", message)

    def _close_sockets(self) -> None:
        for master in list(self._connections):
            self._drop(master)
        if self._listener is not None:
            self._listener.close()
