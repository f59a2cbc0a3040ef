"""The sockets of a telecontrol station, on a thread of their own. It is an Uplink, and knows no protocol."""

import logging
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import Protocol

from drivers.scada.report_log import ReportLog
from drivers.wire.errors import WireError
from hal.backoff import Backoff
from hal.ports import DeviceStatus, EventReport, HealthReport

_log = logging.getLogger(__name__)

_TICK_MS = 50
# A pass reads little and then rests, so a flood takes a small share of the interpreter and the rest waits in TCP.
_READ_BYTES, _REST_S = 256, 0.01
_LOG_PAUSE_S = 10.0


class Station(Protocol):
    log: ReportLog
    refused_requests: int

    def report_event(self, event: EventReport) -> None: ...

    def report_health(self, health: HealthReport) -> None: ...


class Session(Protocol):
    """One master's conversation. It raises WireError to be closed."""

    host: str
    unsent: bytearray

    @property
    def is_started(self) -> bool: ...

    def receive(self, data: bytes, now_s: float) -> None: ...

    def advance(self, now_s: float) -> None: ...

    def stop(self) -> None: ...


class StationServer:
    is_interrogated = True

    def __init__(
        self,
        name: str,
        address: tuple[str, int],
        station: Station,
        open_session: Callable[[str, float], Session],
        allowed_masters: Sequence[IPv4Network | IPv6Network],
        max_connections: int,
    ) -> None:
        self._name, self._address, self._station, self._open_session = name, address, station, open_session
        self._allowed_masters, self._max_connections = allowed_masters, max_connections
        self._lock = threading.Lock()  # over the station and the sessions; never held while waiting
        self._sessions: dict[socket.socket, Session] = {}  # the oldest first
        self._on_trial: list[socket.socket] = []  # beyond the limit, until they start and take an idle one's place
        self._counters = dict.fromkeys(("connections", "refused_connections", "protocol_errors"), 0)
        self._backoff, self._problem, self._quiet_until_s = Backoff(), "", 0.0
        self._listener = self._listen()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def report_event(self, event: EventReport) -> None:
        with self._lock:
            self._station.report_event(event)

    def report_health(self, health: HealthReport) -> None:
        with self._lock:
            self._station.report_health(health)

    def take_delivered(self) -> list[tuple[int, int]]:
        with self._lock:
            return self._station.log.take_delivered()

    def status(self) -> DeviceStatus:
        with self._lock:
            masters = ", ".join(session.host for session in self._sessions.values() if session.is_started)
            own = {"refused_requests": self._station.refused_requests, "dropped_reports": self._station.log.dropped}
        problem = self._problem if self._thread.is_alive() else "stopped"
        serving = f"serving {masters}" if masters else "no master is connected"
        return DeviceStatus(self._name, not problem, problem or serving, self._counters | own)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        try:
            while not self._closing.wait(_REST_S):
                if self._listener is None and not self._backoff.remaining_s():
                    self._listener = self._listen()
                self._turn()
        finally:
            for master in list(self._sessions):
                self._drop(master)
            if self._listener:
                self._listener.close()

    def _turn(self) -> None:
        watch = select.poll()
        for each in filter(None, (self._listener, *self._sessions)):
            watch.register(each, select.POLLIN)
        readable = dict(watch.poll(_TICK_MS))
        for master, session in list(self._sessions.items()):
            if master not in self._sessions:
                continue  # it has just given way to another
            try:
                self._exchange(master, session, master.fileno() in readable)
            except BlockingIOError:
                continue
            except (WireError, OSError) as error:
                if isinstance(error, WireError):
                    self._complain("protocol_errors", f"dropped {session.host}: {error}")
                self._drop(master)
        if self._listener and self._listener.fileno() in readable:
            self._accept(self._listener)

    def _exchange(self, master: socket.socket, session: Session, is_readable: bool) -> None:
        data = master.recv(_READ_BYTES) if is_readable else b""
        if is_readable and not data:
            raise ConnectionResetError
        with self._lock:
            session.receive(data, time.monotonic())
            session.advance(time.monotonic())
        if session.is_started and master in self._on_trial and not self._seat(master):
            self._complain("refused_connections", f"refused {session.host}, as max_connections are open")
            self._drop(master)
        elif session.unsent:
            del session.unsent[: master.send(session.unsent)]

    def _listen(self) -> socket.socket | None:
        host, port = self._address
        family, is_dual = (
            socket.AF_INET6 if ":" in host else socket.AF_INET,
            host == "::" and socket.has_dualstack_ipv6(),
        )
        try:
            listener = socket.create_server(self._address, family=family, dualstack_ipv6=is_dual)
        except OSError as error:
            self._problem = f"cannot listen on {host} port {port}: {os.strerror(error.errno or 0)}"
            self._backoff.failed()
            return None
        self._problem = ""
        listener.setblocking(False)
        return listener

    def _accept(self, listener: socket.socket) -> None:
        try:
            master, (host, *_) = listener.accept()
        except OSError:
            return  # it gave up while it waited
        address = getattr(ip_address(host), "ipv4_mapped", None) or ip_address(host)
        is_allowed = any(address in network for network in self._allowed_masters)
        if not is_allowed or sum(each.is_started for each in self._sessions.values()) >= self._max_connections:
            reason = "as max_connections are open" if is_allowed else "which is not in allowed_masters"
            self._complain("refused_connections", f"refused {address}, {reason}")
            master.close()
            return
        if len(self._on_trial) >= self._max_connections:
            self._drop(self._on_trial[0])
        if len(self._sessions) - len(self._on_trial) >= self._max_connections:
            self._on_trial.append(master)
        master.setblocking(False)
        master.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self._lock:
            self._sessions[master] = self._open_session(str(address), time.monotonic())
            self._counters["connections"] += 1

    def _seat(self, master: socket.socket) -> bool:
        """Clients that never start must not lock a working master out, so the oldest of them gives way."""
        seated = {each: session for each, session in self._sessions.items() if each not in self._on_trial}
        idle = [each for each, session in seated.items() if not session.is_started]
        if len(seated) >= self._max_connections:
            if not idle:
                return False
            self._complain("refused_connections", f"dropped {seated[idle[0]].host}, which was idle, for a master")
            self._drop(idle[0])
        self._on_trial.remove(master)
        return True

    def _drop(self, master: socket.socket) -> None:
        self._on_trial = [each for each in self._on_trial if each is not master]
        with self._lock:
            self._sessions.pop(master).stop()
        master.close()

    def _complain(self, counter: str, message: str) -> None:
        """Count always and log seldom, so that a stranger cannot fill the journal."""
        self._counters[counter] += 1
        if (now_s := time.monotonic()) >= self._quiet_until_s:
            self._quiet_until_s = now_s + _LOG_PAUSE_S
            _log.warning("%s: %s", self._name, message)
