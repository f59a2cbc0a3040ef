"""The driver and the emulator on real sockets, each test in a network namespace of its own."""

import subprocess
from contextlib import closing

import numpy as np
import pytest
from open61850.goose_publisher import GooseControl, GoosePublisher
from open61850.sv_publisher import Publisher, SvStream, three_phase

from drivers.emulators.merging_unit import LoopbackBus, MergingUnitEmulator
from drivers.emulators.server import EmulatorServer
from drivers.process_bus.adc import ProcessBusAdc
from drivers.process_bus.contacts import GooseContact, GooseInput
from hal.iec61850.alignment import Input, Stream
from tests.drivers.bench import Source, load, read_scans, read_until, stretches
from tests.peers.namespace import in_own_network, ip
from tests.peers.open61850_frames import ADDRESSES, BLOCK, CLOSED, OPEN
from tests.peers.programs import program

STREAMS = [Stream("Bay", (Input("ia", 0, 1e-3),)), Stream("Busbar", (Input("va", 4, 1e-2),))]
BREAKER = GooseContact("breaker", 0, BLOCK, 0)


def breaker_is(state):
    return lambda blocks: blocks and (levels := GooseInput(0).levels(blocks[-1])) is not None and levels[-1] == state


def received_by(interface):
    with open("/proc/net/dev") as table:  # noqa: PTH123
        return next(int(line.split()[2]) for line in table if line.split()[0] == f"{interface}:")


@in_own_network
def test_it_hears_an_independent_publisher_never_sends_and_survives_a_pulled_cable():
    with closing(ProcessBusAdc("unit", STREAMS, [BREAKER], 4000, {})) as adc:
        assert read_until(adc, lambda _: "cannot listen on unit" in adc.status().detail) == []
        ip("link add name unit type veth peer name bus")
        for name in "unit", "bus":
            ip(f"link set {name} addrgenmode none")  # or the kernel would send for IPv6
            ip(f"link set {name} up")
        waves = three_phase(i_peak=300, v_peak=18_000, layout="4I4U")
        streams = [SvStream(each.sv_id, 0x4000, waves=waves, smp_synch=2, vlan_id=3, **ADDRESSES) for each in STREAMS]
        units = Publisher("bus", 4000, 8, "python", streams=streams)
        relay = GoosePublisher("bus", GooseControl(BLOCK, "BAY1/LLN0$ds", 1, **ADDRESSES), [CLOSED])
        with units, relay:
            units.start()
            relay.start()
            read_until(adc, breaker_is(True))
            relay.publish([OPEN])
            read_until(adc, breaker_is(False))
            blocks = read_scans(adc, 1000)
            ip("link set unit down")
            blocks += read_until(adc, lambda _: adc.status().detail == "unit is down")
            ip("link set unit up")
            blocks += read_scans(adc, 400)
            read_until(adc, lambda _: adc.status().healthy)
    assert len(stretches(blocks)) > 1
    angles = np.concatenate([block.first_index + np.arange(len(block.samples)) for block in blocks]) * np.pi / 40
    samples, waves = np.vstack([block.samples for block in blocks]), np.column_stack([np.sin(angles), np.cos(angles)])
    fitted = np.linalg.lstsq(waves, samples)[0]  # one sine fits only if the gap has its true length
    assert samples == pytest.approx(waves @ fitted, abs=0.02)
    assert np.hypot(*fitted) == pytest.approx([300, 18_000], rel=1e-5)
    assert samples[:, 1] / 60 == pytest.approx(samples[:, 0], abs=0.01)
    assert received_by("bus") == 0 < received_by("unit")


@in_own_network
def test_the_emulator_keeps_to_loopback_where_tshark_and_the_driver_read_the_same():
    ip("link add name unit type veth peer name bus")
    with pytest.raises(ValueError, match="could trip"):
        LoopbackBus("bus").plug_in()
    source = Source(lambda scans: load(scans, 4800, 18_000, 300), 4800)
    emulator = MergingUnitEmulator(source, STREAMS, [BREAKER], 4800)
    fields = "_ws.malformed", "sv.svID", "sv.smpCnt", "sv.meas_value", "goose.gocbRef", "goose.boolean"
    command = [program("tshark"), "-n", "-ilo", "-c3000", "-o", "sv.decode_data_as_phsmeas:TRUE", "-Tfields"]
    with closing(ProcessBusAdc("lo", STREAMS, [BREAKER], 4800, {})) as adc:
        adc.read(0)
        with EmulatorServer(emulator, LoopbackBus("lo")) as server:
            blocks = read_scans(adc, 480)
            server.drop(1001)
            blocks += read_until(adc, lambda _: adc.status().counters["lost_scans"])
            seen = subprocess.check_output([*command, *(f"-e{each}" for each in fields)], text=True, timeout=120)
    for block in blocks:
        wanted = source.signal(block.first_index + np.arange(len(block.samples)))[:, [3, 0]]
        assert block.samples == pytest.approx(wanted, abs=0.01)
    assert breaker_is(True)(blocks)
    rows = [line.split("\t") for line in seen.splitlines()]
    assert {(row[0], row[1], row[4], row[5] in ("1", "True")) for row in rows} == {
        ("", "Bay,Bay", "", False),
        ("", "Busbar,Busbar", "", False),
        ("", "", BLOCK, True),
    }
    _, _, counters, codes, *_ = next(row for row in rows if row[1] == "Bay,Bay")
    wanted = source.signal(np.array(counters.split(","), int))[:, 3]
    assert np.array(codes.split(",")[::8], int) / 1000 == pytest.approx(wanted, abs=0.001)
