"""Ten minutes through a pty at 8 channels of 10 kHz, with the other core busy and clients on every port."""

import itertools
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from benchmarks.loaded_relay import RATE_HZ, figures, loaded_relay
from hal.ports import Indications
from tests.peers.c104_master import C104Master
from tests.peers.loopback import free_port, wait_until
from tests.peers.mosquitto import Mosquitto
from tests.real_relay import FAULT_KM, iec101_table
from tests.stories import holds

FAULT_EVERY_S = 8


class QuietStations:
    def read(self, timeout_s):
        return Indications(dict.fromkeys(("North", "East", "West"), False))


def run(short: bool) -> bool:
    duration_s = 24 if short else 600
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, scada_port = stack.enter_context(Mosquitto(folder)), free_port()
        listener = broker.listen()
        tables = {"scada": {"listen": scada_port}, "mqtt": {"port": broker.port}, "indicators": iec101_table(folder)}
        relay, player = stack.enter_context(loaded_relay(folder, QuietStations(), **tables))
        masters = [stack.enter_context(C104Master(scada_port)) for _ in range(2)]
        busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
        stack.callback(busy.kill)

        with ThreadPoolExecutor(1) as clients:
            asking = clients.submit(_keep_busy, relay, masters, duration_s)
            for _ in range(duration_s // FAULT_EVERY_S):
                player.play()
                time.sleep(FAULT_EVERY_S)
        requests = asking.result()
        wait_until(lambda: len(relay.reported()) >= player.asked)
        time.sleep(1)  # for the last report to arrive
        located = sum(holds(event.result, FAULT_KM) for event in relay.archive)
        published = len({event["id"] for event in listener.documents("/events")})
        # Each report also comes as an untimed copy.
        on_scada = len({reading.time for master in masters for reading in master.spontaneous() if reading.time})
        counters = relay.status()["counters"]
        print(f"{duration_s} s, {requests} requests from two masters and a browser")
        print(f"{player.asked} faults: {located} located, {published} on the broker, {on_scada} on SCADA")
        for name, value, aim in figures(relay):
            print(f"{name}: {value}" + (f" (aim: {aim})" if aim else ""))
        is_whole = counters["gaps"] == counters["samples_lost"] == 0 and counters["samples"] > duration_s * RATE_HZ
        return is_whole and player.asked == located == published == on_scada and relay.stop() == 0


def _keep_busy(relay, masters, duration_s):
    started_s, requests = time.monotonic(), 0
    paths = itertools.cycle(["/", "/api/status", "/metrics", "/api/events", "/events/{}", "/events/{}.zip"])
    while time.monotonic() - started_s < duration_s:
        if reported := relay.reported():
            relay.get(next(paths).format(max(reported)))
            requests += 1
        for master in masters:
            master.interrogate()
            requests += 1
        time.sleep(0.1)
    return requests
