"""From the settings and the command line to the process bus, packet captures and DNP3."""

import asyncio
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from dnp3.master import Master
from dnp3.master.tcp_runner import MasterTcpRunner

from relay.cli.wiring.simulated import simulate_fault
from relay.formats.settings_file import parse_settings
from relay.model.errors import InputError
from relay.model.settings.sim import Fault
from relay.service.store.settings_text import as_toml
from tests import feeders
from tests.command_line import faultrelay
from tests.drivers.dnp3.wire import Values
from tests.peers.loopback import wait_until
from tests.peers.namespace import in_own_network
from tests.peers.open61850_frames import BLOCK, CLOSED, as_pcap, sampled
from tests.peers.open61850_frames import announced as goose
from tests.real_relay import RelayProcess
from tests.stories import fault

STREAMS = [
    {"sv_id": "Bay", "currents": {"ia": 1, "ib": 2, "ic": 3, "in": 4}, "conf_rev": 7},
    {"sv_id": "Busbar", "voltages": {"va": 1, "vb": 2, "vc": 3}},
]
BUS = {"driver": "iec61850", "port": "lo", "rate_hz": 4800, "streams": STREAMS}
BREAKER = {"control_block": BLOCK, "entry": 2, "quality_entry": 1, "inverted": True}


def text_of(**tables):
    return as_toml(msgspec.to_builtins(feeders.branched()) | tables)


@in_own_network
def test_a_fault_served_on_the_bus_reaches_a_dnp3_master(tmp_path):
    sim = {"faults": [fault("BC", 3, at_s=1.5)]}
    adc = BUS | {"goose": {"breaker": BREAKER}, "scale": {"ia": -1}, "simulated": True}
    settings, told = feeders.branched(adc=adc, dnp3={}, sim=sim, storage={"min_free_mb": 0}), Values()

    async def listen():
        async with MasterTcpRunner(Master(handler=told), response_timeout=300) as master:
            await master.enable_unsolicited()
            while not told.at(100):
                assert await master.listen_unsolicited()

    with RelayProcess(settings, tmp_path) as relay:
        relay.wait_ready()
        program = "import sys; from relay.cli.main import main; sys.exit(main())"
        with subprocess.Popen(
            [sys.executable, "-c", program, "simulate", "--settings", relay.settings_path, "--serve"]
        ) as bus:
            try:
                asyncio.run(listen())
                (event,) = wait_until(lambda: [each for each in relay.archive if each.result])
            finally:
                bus.terminate()
        assert relay.stop() == bus.returncode == 0
    assert told.at(100)[0].value == pytest.approx(3, abs=0.15)
    assert told.at(104)[0].value == 5
    assert faultrelay("events", "--data", relay.data, "--export", tmp_path).status == 0
    assert "Changes at" in faultrelay("inspect", tmp_path / f"event-{event.id}.cfg").out  # the breaker


def test_a_capture_is_inspected_and_located_with_its_warnings(tmp_path):
    settings = feeders.branched()
    signals = simulate_fault(settings, Fault(type="BC", distance_km=3), rate_hz=4800).head.signals
    roles = "ia", "ib", "ic", "in", "va", "vb", "vc", "va"
    codes = np.rint([signals[role] * (1000 if role[0] == "i" else 100) for role in roles]).astype(int).T.tolist()
    indices = [4700 + index for index in range(len(codes)) if index != len(codes) - 9]
    traffic = sampled(indices, rate_hz=4800, codes=lambda index: codes[index - 4700]) + goose(0.9, 1, CLOSED)
    (tmp_path / "bus.pcap").write_bytes(as_pcap(traffic))
    (tmp_path / "feeder.toml").write_text(text_of())
    (contents,) = faultrelay("inspect", tmp_path / "bus.pcap", "--json").objects
    assert (contents["samples"], contents["digital"][0]["name"]) == (len(codes), f"{BLOCK} 1")
    (answer,) = faultrelay("locate", tmp_path, "--settings", tmp_path / "feeder.toml", "--json").objects
    assert (answer["fault_type"], answer["distance_km"]) == ("BC", pytest.approx(3, abs=0.1))
    assert any("MU1 were lost" in warning for warning in answer["warnings"])


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"adc": BUS | {"port": "/dev/ttyACM0"}}, "network interface"),
        ({"adc": BUS | {"streams": []}}, "needs a stream"),
        ({"adc": BUS | {"rate_hz": 4000.5}}, "counts in a second"),
        ({"adc": BUS | {"streams": [{"sv_id": "A"}, {"sv_id": "B"}]}}, "ia is named twice"),
        ({"adc": BUS | {"streams": [STREAMS[0], STREAMS[1] | {"sv_id": "Bay"}]}}, "two streams"),
        ({"adc": BUS | {"streams": [{"sv_id": "A", "currents": {"ia": 1, "ib": 1}}]}}, "entry of its own"),
        ({"adc": BUS | {"streams": [{"sv_id": "A", "currents": {"va": 5}}]}}, "wrong table"),
        ({"adc": BUS | {"streams": [{"sv_id": "A", "currents": {"Ia": 1}}]}}, "misspelt"),
        ({"adc": BUS | {"scale": {"vn": 2}}}, "which streams does not"),
        ({"adc": BUS | {"breaker_input": 0}}, "adc.goose"),
        ({"adc": BUS | {"driver": "dataq", "scale": {"va": 1}}}, "for a process bus"),
        ({"adc": BUS | {"goose": {"breaker": BREAKER}}, "gpio": {"breaker_line": 1}}, "names this contact too"),
        ({"dnp3": {"listen": 2404}, "scada": {}}, "scada.listen is the same"),
        ({"dnp3": {"allowed_masters": ["scada.example"]}}, "allowed_masters"),
    ],
)
def test_settings_that_cannot_work_say_why(tables, cause):
    with pytest.raises(InputError, match=cause):
        parse_settings(text_of(**tables), "settings")
