"""The Modbus indicator against pymodbus's own server, filled in as the SICAM FCM's manual says."""

import asyncio
import threading
from contextlib import closing, contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.emulators.modbus import ModbusEmulator
from drivers.modbus import SICAM_FCM_INPUTS, UnitMap
from drivers.wire.modbus_rtu import find_request, find_response
from hal.ports import Indications
from relay.cli.wiring.indicators import open_indicators
from tests.feeders import branched
from tests.peers.loopback import DEADLINE_S, free_port

HEALTHY = 25


@contextmanager
def serving(high, registers):
    """RTU frames over TCP, as a serial device server carries them. Gives the URL and the functions that were asked."""
    port, functions = free_port(), set()
    bits = [SimData(0, values=[address in high for address in range(64)], datatype=DataType.BITS)]
    words = [SimData(1000, values=[registers.get(at, 0) for at in range(1000, 1020)], datatype=DataType.REGISTERS)]

    def trace(sending, pdu):
        functions.add(pdu.function_code & 0x7F)
        return pdu

    async def start():
        device = SimDevice(247, simdata=(bits, bits, words, words))
        server = ModbusTcpServer(device, framer=FramerType.RTU, address=("127.0.0.1", port), trace_pdu=trace)
        await server.serve_forever(background=True)
        return server

    with closing(asyncio.new_event_loop()) as loop:
        server = loop.run_until_complete(start())
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        try:
            yield f"socket://127.0.0.1:{port}", functions
        finally:
            asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(DEADLINE_S)
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


def read(high, registers=None, far_source=None, far_voltage=None, **table):
    station = {"address": 247, "section": "East", "far_voltage": far_voltage}
    with serving(high, registers or {}) as (url, functions):
        table |= {"driver": "modbus", "port": url, "stations": [station], "reply_timeout_s": DEADLINE_S}
        with closing(open_indicators(branched(indicators=table, far_source=far_source))) as driver:
            reading = driver.read(DEADLINE_S)
    assert functions in ({2}, {2, 4})  # it only reads
    return reading, driver.status()


@pytest.mark.parametrize(
    ("high", "radial", "two_sources"),
    [
        pytest.param(set(), False, False, id="no fault"),
        pytest.param({23}, True, None, id="phase fault with no direction"),
        pytest.param({4, 11}, True, True, id="earth fault forward"),
        pytest.param({23, 10}, False, False, id="phase fault reverse"),
        pytest.param({4, 11, 12}, None, None, id="direction undetermined"),
        pytest.param({23, 9, 4, 12}, None, None, id="directions that contradict"),
    ],
)
def test_the_profile_tells_whether_the_fault_lies_beyond(high, radial, two_sources):
    assert read(high | {HEALTHY})[0].fault_passed == {"East": radial}
    assert read(high | {HEALTHY}, far_source={})[0].fault_passed == {"East": two_sources}


@pytest.mark.parametrize(("high", "problem"), [({23}, "has failed"), ({23, 2, HEALTHY}, "testing itself")])
def test_a_unit_that_is_unwell_is_not_believed(high, problem):
    reading, status = read(high, {1007: 1155}, far_voltage={})
    assert reading == Indications({"East": None}, dict.fromkeys("ABC"))
    assert problem in status.detail


def test_voltages_are_in_hundredths_of_a_kilovolt():
    reading, _ = read({HEALTHY}, {1007: 1155, 1008: 42, 1009: 0xFFFF}, far_voltage={})
    assert reading.far_voltages_v == {"A": 11550, "B": 420, "C": None}


def test_addresses_may_count_from_one():
    reading, _ = read({22, HEALTHY - 1}, {1006: 100}, far_voltage={}, address_offset=-1)
    assert reading == Indications({"East": True}, {"A": 1000, "B": 0, "C": 0})


def test_another_make_is_described_in_the_settings():
    reading, _ = read(
        {40}, {1015: 77}, far_voltage={"b": 1015, "scale_v": 100}, inputs={"earth_fault": 40, "failed": 41}
    )
    assert reading == Indications({"East": True}, {"B": 7700})


def test_an_exception_spoils_only_what_was_asked():
    assert read({HEALTHY}, far_voltage={"a": 5, "scale_v": 1})[0] == Indications({"East": False}, {"A": None})
    assert "Modbus exception 2" in read(set(), inputs={"phase_fault": 900})[1].detail


# The example of function 2 in the Modbus application protocol, as the usual RTU frames for unit 17.
REQUEST, RESPONSE = bytes.fromhex("11 02 00c4 0016 baa9"), bytes.fromhex("11 02 03 acdb35 2018")


def test_a_response_is_found_behind_an_echo_and_garbage():
    request, _ = find_request(REQUEST)
    assert (request.address, request.count) == (196, 22)
    assert find_response(REQUEST + b"\x11\x02\xff" + RESPONSE, request).bits[:4] == [False, False, True, True]
    assert find_response(RESPONSE[:-1] + b"\x00", request) is None


def test_the_emulator_refuses_to_be_written_to():
    class Quiet:
        def read(self, timeout_s):
            return Indications({"East": False})

    emulator = ModbusEmulator([UnitMap(17, "East", SICAM_FCM_INPUTS)], Quiet())
    write_coil = bytes.fromhex("11 05 00ac ff00 4e8b")
    assert b"".join(emulator.receive(bytes([byte])) for byte in write_coil)[:3] == bytes.fromhex("11 85 01")


def framed(text):
    body = bytes.fromhex(text)
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


@pytest.mark.parametrize(
    ("asked", "answered", "field", "expected"),
    [
        pytest.param("f7 04 03ef 0003", "f7 04 06 0483 002a 0001", "registers", [1155, 42, 1], id="SICAM voltages"),
        pytest.param("f7 02 03ff 0018", "f7 02 03 000000", "bits", [False] * 24, id="inputs"),
    ],
)
def test_an_echo_that_is_a_well_formed_response_is_not_taken_for_one(asked, answered, field, expected):
    request, _ = find_request(framed(asked))
    line = b"\0" + framed(asked) + framed(answered)
    assert [size for size in range(len(line)) if find_response(line[:size], request)] == []
    for received in line, framed(answered):
        assert getattr(find_response(received, request), field) == expected
