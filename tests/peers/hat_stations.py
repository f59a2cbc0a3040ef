"""IEC 101 stations from hat-drivers, on a pty that leads to the driver's."""

import asyncio
import contextlib
import os
import threading
import tty

from hat.drivers import iec101
from hat.drivers.iec60870 import link

from tests.peers.loopback import DEADLINE_S

_CAUSES = iec101.CommandResCause


class HatStations:
    """`points` is {link address: {object address: hat data}}; a station's common address is its link address plus 1."""

    def __init__(self, points, link_address=1, cause=1, common_address=1, object_address=2):
        self.points = points
        self.commands = []
        self._link_size = link.AddressSize(link_address)
        self._sizes = (
            iec101.CauseSize(cause),
            iec101.AsduAddressSize(common_address),
            iec101.IoAddressSize(object_address),
        )
        self._connections = {}
        self._ours, self._theirs = os.openpty(), os.openpty()
        self.port = os.ttyname(self._ours[1])
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)

    def __enter__(self):
        for (source, terminal), (sink, _) in ((self._ours, self._theirs), (self._theirs, self._ours)):
            tty.setraw(terminal)
            self._loop.add_reader(source, lambda source=source, sink=sink: os.write(sink, os.read(source, 4096)))
        self._thread.start()
        self._run(self._open())
        return self

    def __exit__(self, *_):
        self._run(self._link.async_close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        for descriptor in (*self._ours, *self._theirs):
            os.close(descriptor)

    def change(self, station, address, data, time=None):
        self.points[station][address] = data
        message = iec101.DataMsg(False, 0, station + 1, address, data, time, iec101.DataResCause.SPONTANEOUS)
        self._run(self._connections[station].send([message]))

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(DEADLINE_S)

    async def _open(self):
        self._link = await link.create_slave_link(os.ttyname(self._theirs[1]), self._link_size, silent_interval=0)
        for station in self.points:
            self._link.async_group.spawn(self._serve, station)

    async def _serve(self, station):
        connection = iec101.Connection(await self._link.open_connection(station), *self._sizes)
        self._connections[station] = connection
        with contextlib.suppress(ConnectionError):
            while True:
                (command,) = await connection.receive()
                self.commands.append(command)
                cause = iec101.DataResCause.INTERROGATED_STATION
                await connection.send([command._replace(cause=_CAUSES.ACTIVATION_CONFIRMATION)])
                await connection.send(
                    [
                        iec101.DataMsg(False, 0, station + 1, at, data, None, cause)
                        for at, data in self.points[station].items()
                    ]
                )
                await connection.send([command._replace(cause=_CAUSES.ACTIVATION_TERMINATION)])
