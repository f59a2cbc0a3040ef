"""The c104 package (lib60870) as a control room's master."""

from datetime import datetime
from typing import NamedTuple

import c104

from tests.peers.loopback import wait_until


class Reading(NamedTuple):
    value: float | bool
    invalid: bool
    type_id: int
    cause: int
    time: datetime | None


class C104Master:
    """`with C104Master(port) as master`. It learns the points from what the station sends."""

    def __init__(self, port, common_address=1):
        self.readings = {}  # by object address, oldest first
        self.traffic = []  # (whether the master sent it, the frame)
        self._common_address = common_address
        self._client = c104.Client(tick_rate_ms=50, command_timeout_ms=10_000)
        self.connection = self._client.add_connection("127.0.0.1", port, c104.Init.MUTED)
        self.connection.protocol_parameters.receive_window_size = 1  # acknowledge at once
        self.station = self.connection.add_station(common_address)

        # c104 checks the names and annotations of its callbacks' arguments.
        def on_receive(
            point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
        ) -> c104.ResponseState:
            self._note(point.io_address, point.info, message)
            return c104.ResponseState.NONE

        # It binds an address to the first type that it sees there, and hands over the other type as unexpected.
        def on_other_type(connection: c104.Connection, message: c104.IncomingMessage, cause: c104.Umc) -> None:
            if cause == c104.Umc.MISMATCHED_TYPE_ID:
                self._note(message.io_address, message.info, message)
                while message.next():
                    self._note(message.io_address, message.info, message)

        def on_new_point(client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type) -> None:
            station.add_point(io_address, point_type).on_receive(on_receive)

        def on_send(connection: c104.Connection, data: bytes) -> None:
            self.traffic.append((True, data))

        def on_receive_raw(connection: c104.Connection, data: bytes) -> None:
            self.traffic.append((False, data))

        self._client.on_new_point(on_new_point)
        self.connection.on_unexpected_message(on_other_type)
        self.connection.on_send_raw(on_send)
        self.connection.on_receive_raw(on_receive_raw)

    def __enter__(self):
        self._client.start()
        try:
            # Left to itself, c104 at times never sends STARTDT on a connection that opened very fast.
            wait_until(lambda: self.connection.state == c104.ConnectionState.OPEN_MUTED)
            self.connection.unmute()
            wait_until(lambda: self.connection.state == c104.ConnectionState.OPEN)
        except AssertionError:
            self._client.stop()
            raise
        return self

    def __exit__(self, *_):
        self._client.stop()

    def interrogate(self):
        """The answer to a general interrogation, by object address."""
        known = {address: len(readings) for address, readings in list(self.readings.items())}

        def answers():
            fresh = {at: readings[known.get(at, 0) :] for at, readings in list(self.readings.items())}
            return {at: reading for at, readings in fresh.items() for reading in readings if reading.cause == 20}

        def has_ended():
            """Type 100 with cause 10. Each frame has six bytes before its ASDU, and c104 handles them in order."""
            return any(not ours and frame[6:9:2] == bytes((100, 10)) for ours, frame in self.traffic[seen:])

        seen = len(self.traffic)
        self.connection.interrogation(self._common_address, wait_for_response=False)
        wait_until(has_ended)
        return answers()

    def spontaneous(self, address=100):
        return [reading for reading in self.readings.get(address, []) if reading.cause == 3]

    def _note(self, address, info, message):
        invalid = c104.Quality.Invalid in info.quality
        reading = Reading(info.value, invalid, int(message.type), int(message.cot), info.recorded_at)
        self.readings.setdefault(address, []).append(reading)
