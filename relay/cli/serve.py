"""`faultrelay simulate --serve`: the settings' devices, emulated in real time until the process is told to stop."""

import signal
import sys
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from drivers.emulators.server import EmulatorServer
from hal.clock import SystemClock
from hal.ports import Capture
from hal.sim.adc import SimAdc
from hal.sim.inputs import SimDigitiser
from relay.cli.terminal import print_json
from relay.cli.truth import describe_truth, truth_of
from relay.cli.wiring.emulated import replay_adc, serve_devices
from relay.cli.wiring.process_bus import as_source
from relay.cli.wiring.simulated import SimulatedDevices
from relay.cli.wiring.simulated.board import SHOT_INTERVAL_S
from relay.cli.wiring.simulated.events import scheduled
from relay.formats.files import read_bay
from relay.formats.roles import bay_of
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.feeder_builder import build_feeder
from relay.model.record import COUPLERS
from relay.model.settings import Settings
from relay.model.settings.sim import Mishap
from relay.report.plain import aligned

_PORTS = {"adc": "adc", "couplers": "digitiser", "indicators": "indicators"}
_TURN_S = 0.02


def serve(settings: Settings, source: str, record: Path | None, test: Test | None, as_json: bool) -> None:
    tables = _emulated_tables(settings, source, record, test)
    stops: list[int] = []
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        signal.signal(number, lambda received, _: stops.append(received))
    # Mishaps spoil the link, not the samples: the real driver then has to cope with them.
    quiet = replace(settings.sim, mishaps=())
    devices = SimulatedDevices(
        replace(settings, sim=quiet, adc=settings.adc and as_source(settings.adc)), SystemClock()
    )
    ports = _replayed(settings, record, test) if record else {_PORTS[t]: getattr(devices, _PORTS[t]) for t in tables}
    feeder = build_feeder(settings)
    events = [] if record else [{"at_s": at_s, **truth_of(feeder, event)} for at_s, event in scheduled(settings.sim)]
    adc = None if record or tables == ["couplers"] else devices.adc
    with serve_devices(settings, **ports) as servers:
        _announce(settings, servers, events, as_json)
        saboteur = _Saboteur(servers["adc"], adc, settings.sim.mishaps) if adc and "adc" in servers else None
        while not stops:
            if saboteur:
                saboteur.act()
            if adc and not saboteur:
                adc.read(_TURN_S)  # nobody else does, and the indicators follow it
            else:
                time.sleep(_TURN_S)


def _emulated_tables(settings: Settings, source: str, record: Path | None, test: Test | None) -> list[str]:
    if test == "ac":
        raise InputError("--test ac", "the relay has no device for this test", "Write a record of it with --out.")
    wanted = ["couplers"] if test else ["adc"] if record else list(_PORTS)
    tables = [name for name in wanted if (table := getattr(settings, name)) and table.driver != "sim"]
    if not tables:
        mend = f"Name a real driver and a port in {' or '.join(f'[{name}]' for name in wanted)}."
        raise InputError(source, "there is no device to emulate", mend)
    return tables


def _replayed(settings: Settings, path: Path, test: Test | None) -> dict[str, Any]:
    records = read_bay(path, bay_of(settings, build_feeder(settings)), test)
    if test is None:
        return {"adc": replay_adc(settings, records)}
    shots = [
        (number * SHOT_INTERVAL_S, partial(Capture, record.rate_hz, *(record.signals[role] for role in COUPLERS)))
        for number, record in enumerate(records, start=1)
    ]
    return {"digitiser": SimDigitiser(shots, SystemClock())}


def _announce(
    settings: Settings, servers: Mapping[str, EmulatorServer], events: list[dict[str, Any]], as_json: bool
) -> None:
    if as_json:
        print_json({"serving": {table: server.url for table, server in servers.items()}, "events": events})
    else:
        served = [
            (f"[{name}]", f"{getattr(settings, name).driver} on {server.url}") for name, server in servers.items()
        ]
        print(aligned([*served, *((f"At {event['at_s']:g} s", describe_truth(event)) for event in events)]))
        is_bus = settings.adc and settings.adc.driver == "iec61850"
        print(f"Serving. Times count from {'now' if is_bus else 'when the host starts sampling'}. Stop with Ctrl-C.")
    sys.stdout.flush()


class _Saboteur:
    """Does each mishap to the converter's link when its time comes."""

    def __init__(self, server: EmulatorServer, adc: SimAdc, mishaps: Sequence[Mishap]) -> None:
        self._server, self._adc = server, adc
        self._mishaps = sorted(mishaps, key=lambda mishap: mishap.at_s)
        self._back_s = 0.0

    def act(self) -> None:
        if time.monotonic() < self._back_s:
            return
        self._server.come_back()
        if not self._mishaps or self._mishaps[0].at_s >= self._adc.plant_time_s:
            return
        mishap = self._mishaps.pop(0)
        if mishap.kind == "drop":  # an odd count, so that the stream also loses its framing
            scans = mishap.duration_s * self._adc.rate_hz
            self._server.drop(round(scans * self._server.emulator.bytes_per_scan) | 1)
        elif mishap.kind == "stall":
            self._server.stall(mishap.duration_s)
        else:
            self._server.vanish()
            self._back_s = time.monotonic() + mishap.duration_s
