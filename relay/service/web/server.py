"""Serves the status page with waitress, within limits that no client can stretch."""

import logging
import os
import socket
import threading
import time
from typing import Any

from waitress import wasyncore
from waitress.adjustments import Adjustments
from waitress.channel import HTTPChannel
from waitress.server import TcpWSGIServer

from hal.ports import DeviceStatus
from relay.model.settings.address import ListenAddress
from relay.service.view import View
from relay.service.web.guard import guarded
from relay.service.web.routes import MOST_HEAVY_REQUESTS, Routes

MOST_CONNECTIONS = 32
REQUEST_S = 10.0  # to send a whole request
ANSWER_S = 300.0  # to be answered, and to fetch the answer
RETRY_S = 2.0
_POLL_S = 0.2


class _Connection(HTTPChannel):
    """Carries one request, so its age alone tells a slow client. Waitress's own timeout restarts at every byte."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self.opened_s = time.monotonic()
        self.has_asked = False
        super().__init__(*arguments, **keywords)

    def service(self) -> None:
        self.has_asked = True
        request = self.requests[0]
        request.headers = {**request.headers, "CONNECTION": "close"}
        super().service()

    @property
    def is_waiting_for_request(self) -> bool:
        return not (self.requests or self.has_asked)

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() - self.opened_s > (REQUEST_S if self.is_waiting_for_request else ANSWER_S)


class StatusPage:
    """A device like any other: an address that cannot be had shows in `status`, and is tried again."""

    def __init__(self, address: ListenAddress, view: View, password: str | None) -> None:
        if not password and not address.is_loopback:
            raise ValueError("the status page needs a password unless it is on loopback")
        self._address = address
        self._application = guarded(Routes(view, may_confirm=bool(password)), password)
        self._problem: str | None = "not started"
        self._dropped = 0
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        # Clients decide how often waitress warns of a full queue, and must not be able to fill the log.
        logging.getLogger("waitress").setLevel(logging.ERROR)
        self._thread = threading.Thread(target=self._run, args=(self._listen(),), name="status page", daemon=True)
        self._thread.start()

    def status(self) -> DeviceStatus:
        problem = self._problem
        detail = problem or f"http://{self._address}/"
        return DeviceStatus("status page", problem is None, detail, {"clients_dropped": self._dropped})

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()

    def _listen(self) -> socket.socket | None:
        family = socket.AF_INET6 if ":" in self._address.host else socket.AF_INET
        try:
            listener = socket.create_server(self._address, family=family)
        except OSError as error:
            self._problem = f"cannot listen on {self._address}: {os.strerror(error.errno) if error.errno else error}"
            return None
        self._problem = None
        return listener

    def _run(self, listener: socket.socket | None) -> None:
        try:
            while listener is None:
                if self._closing.wait(RETRY_S):
                    return
                listener = self._listen()
            with listener:
                self._serve(listener)
        finally:
            self._problem = "stopped"

    def _serve(self, listener: socket.socket) -> None:
        limits: dict[str, Any] = {
            "threads": 2 * MOST_HEAVY_REQUESTS + 2,
            "backlog": MOST_CONNECTIONS,
            "max_request_header_size": 16384,
            "max_request_body_size": 32768,  # the longest confirmation, in any script
            "log_socket_errors": False,
            "ident": "faultrelay",
        }
        sockets: dict[int, Any] = {}
        server = TcpWSGIServer(
            self._application,
            sockets,
            _sock=listener,
            adj=Adjustments(**limits),
            sockinfo=(listener.family, listener.type, listener.proto, listener.getsockname()),
            bind_socket=False,
        )
        server.channel_class = _Connection
        try:
            while not self._closing.is_set():
                wasyncore.loop(_POLL_S, use_poll=True, map=sockets, count=1)
                self._drop_slow_clients([one for one in sockets.values() if isinstance(one, _Connection)])
        finally:
            server.task_dispatcher.shutdown(timeout=1)
            wasyncore.close_all(sockets)

    def _drop_slow_clients(self, connections: list[_Connection]) -> None:
        """When all places are taken, the newcomer gets the longest idle one, so slow clients cannot lock others out."""
        slow = [connection for connection in connections if connection.is_overdue]
        if len(connections) - len(slow) > MOST_CONNECTIONS:
            earlier = sorted(connections, key=lambda connection: connection.opened_s)[:-1]
            slow.append(next((connection for connection in earlier if connection.is_waiting_for_request), earlier[0]))
        for connection in set(slow):
            connection.handle_close()
            self._dropped += 1
