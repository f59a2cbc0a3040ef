"""A station's feeders on the real drivers."""

import tomllib
from contextlib import closing

import numpy as np

from hal.clock import SystemClock
from hal.ports import Block
from relay.cli.wiring.emulated import serve_devices
from relay.cli.wiring.simulated.station import SimulatedStation
from relay.cli.wiring.station import open_station_frontend
from tests.peers.loopback import wait_until
from tests.peers.open61850_frames import as_frames, in_order, sampled
from tests.real_relay import RelayProcess
from tests.stations import LENGTHS_KM, station, station_text
from tests.stories import fault


def test_one_wired_converter_names_the_feeder_from_residual_currents_alone(tmp_path):
    adc = {"driver": "dataq", "port": str(tmp_path / "adc"), "scale": dict.fromkeys(("va", "vb", "vc"), 5000)}
    own = {name: {"adc": {"scale": {"in": 100}}} for name in LENGTHS_KM}
    own["Harbour"]["sim"] = {"faults": [fault("CG", 4, at_s=1, resistance_ohm=100)]}
    settings, tables = station("resonant", own, adc=adc), tomllib.loads(station_text("resonant", own, adc=adc))
    source = SimulatedStation(settings).adc(SystemClock())
    with serve_devices(settings.unit, adc=source), RelayProcess(tables, tmp_path) as relay:
        relay.wait_ready()
        (event,) = wait_until(lambda: [each for each in relay.archive if each.result], 60)
    assert (event.result.feeder, event.result.fault_type) == ("Harbour", "CG")


def test_each_feeder_reads_its_own_breaker_by_goose():
    own = {name: {"adc": {"streams": [{"sv_id": name}]}} for name in LENGTHS_KM}
    for name in "Town", "Town North":
        own[name]["adc"]["goose"] = {"breaker": {"control_block": name, "entry": 1}}
    settings = station(own=own, adc={"driver": "iec61850", "port": "lo", "streams": [{"sv_id": "Bus"}]})
    with closing(open_station_frontend(settings)) as frontend:  # it opens no socket until it is read
        harbour, north = frontend.more_contacts
        known_and_closed, known_and_open = 0b11, 0b10
        block = Block(0, np.zeros((1, 12), np.float32), np.array([known_and_open << 2 | known_and_closed], np.uint8))
        assert (frontend.contacts.read(block)[0], harbour, north.read(block)[0]) == (True, None, False)
        assert [each.role for each in frontend.adc.inputs][:5] == ["va", "vb", "vc", "ia@1", "ib@1"]


def test_a_feeder_on_a_process_bus_needs_the_voltages_and_its_own_currents_only():
    own = {name: {"adc": {"streams": [{"sv_id": name}]}} for name in LENGTHS_KM}
    settings = station(own=own, adc={"driver": "iec61850", "port": "lo", "streams": [{"sv_id": "Bus"}]})
    with closing(open_station_frontend(settings)) as frontend:
        traffic = sampled(range(200), "Bus") + sampled(range(200), "Harbour")
        block, *_ = frontend.adc._scans.feed(as_frames(in_order(traffic)))
        heard = [
            each.role for each, value in zip(frontend.adc.inputs, block.samples[0], strict=True) if np.isfinite(value)
        ]
    assert heard == ["va", "vb", "vc", "ia@2", "ib@2", "ic@2"]
