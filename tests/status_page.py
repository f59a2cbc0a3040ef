"""A status page over a real store, with a made-up unit behind it."""

import cmath
import http.client
import math
import socket
from contextlib import closing, contextmanager
from dataclasses import dataclass

from hal.ports import DeviceStatus
from relay.model.settings.address import ListenAddress
from relay.report.html import render_report
from relay.service.event import Event
from relay.service.state import StepTiming, UnitState
from relay.service.store.store import open_store
from relay.service.view import View
from relay.service.web.server import StatusPage
from tests.feeders import branched, feeder_of
from tests.peers.loopback import free_port
from tests.reports import HOSTILE, SCENES

NOON_S = 1_700_049_600.0  # 2023-11-15 12:00:00 UTC
PAIR = (b"the cfg\r\n", bytes(range(256)))
BALANCED = {
    f"{kind}{phase}": cmath.rect(rms, -turn * math.tau / 3)
    for kind, rms in (("v", 7967), ("i", 60))
    for turn, phase in enumerate("abc")
}
IN_SERVICE = UnitState(NOON_S + 3600, phasors=BALANCED, breaker_closed=True, fault_passed={"East": False})
STATE = UnitState(
    time_utc_s=NOON_S,
    uptime_s=93_784,
    alarms=("the indicators do not answer",),
    devices=(DeviceStatus("adc", True, "DI-4108", {"reconnects": 2}), DeviceStatus("indicators", False, HOSTILE)),
    phasors={"va": 7967 + 0j, "vb": cmath.rect(7950, math.radians(-120)), "ia": 60 - 80j, "in": complex("nan")},
    frequency_hz=59.98,
    breaker_closed=True,
    fault_passed={"North": True, "East": None, "West": False},
    timing=StepTiming(count=18_756_800, median_s=41e-6, p999_s=180e-6, worst_s=0.0012),
    counters={"samples_lost": 40},
    store_bytes=12_000_000,
    free_bytes=5_400_000_000,
)


def fill_store(folder, scene_names):
    """Events a minute apart, with ids from 1. None stands for one that has no result yet."""
    with closing(open_store(folder, branched())) as store:
        for number, name in enumerate(scene_names, start=1):
            result = name and SCENES[name]()["result"]
            store.save(Event(id=number, time_utc_s=NOON_S + 60 * number, result=result, pending=not name), PAIR)
        return store.archive


def view_of(archive, name="Mill Road", report=lambda event_id: render_report(**SCENES["mixed"]()), state=lambda: STATE):
    return View(feeder_of(branched(name=name)), state, archive, report)


@dataclass
class Site:
    address: ListenAddress
    page: StatusPage

    def get(self, path, method="GET", body=None, **headers):
        with closing(http.client.HTTPConnection(*self.address, timeout=60)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            response.body = response.read()
            return response

    def connect(self):
        return socket.create_connection(self.address, timeout=60)


@contextmanager
def serving(view, password=None, address=None):
    address = address or ListenAddress("127.0.0.1", free_port())
    with closing(StatusPage(address, view, password)) as page:
        page.start()
        yield Site(address, page)
