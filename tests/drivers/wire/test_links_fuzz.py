"""Whatever arrives on a telecontrol link, only the codecs' own error comes out."""

from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU
from pymodbus.pdu.register_message import ReadInputRegistersRequest

from drivers.emulators.iec101 import Iec101Emulator
from drivers.emulators.modbus import ModbusEmulator
from drivers.iec101 import Iec101Station, StationMap
from drivers.iec104.connection import Connection
from drivers.iec104.outstation import Outstation
from drivers.indicators import StationError
from drivers.modbus import SICAM_FCM_INPUTS, SICAM_FCM_VOLTAGES, UnitMap
from drivers.wire.apci import ApduReader
from drivers.wire.asdu import FieldSizes, decode_asdu, encode_asdu
from drivers.wire.errors import WireError
from drivers.wire.ft12 import Frame, FrameReader, encode_frame
from drivers.wire.iec104_session import Timing
from drivers.wire.modbus_rtu import find_response
from drivers.wire.points import decode_points
from hal.ports import Indications
from tests.drivers.bench import in_pieces
from tests.drivers.iec104.frames import STARTDT_ACT, STOPDT_ACT, TESTFR_ACT, TESTFR_CON, i_frame, s_frame
from tests.drivers.recorded_exchange import EXCHANGE, SIZES, STATION_DATA
from tests.drivers.reports import event
from tests.drivers.scripted_line import ScriptedLine

STATION = StationMap(1, 1, 1, SIZES, {"S1": (100, 200)}, {"A": 300, "B": 301, "C": 302})
REQUESTS_104 = ["64 01 06 00 0100 000000 14", "66 01 05 00 0100 640000", "6b 01 06 00 0100 000000 0000 d5dd220c350c1a"]

octets = st.integers(0, 255)
field_sizes = st.builds(FieldSizes, st.integers(1, 2), st.integers(1, 2), st.integers(1, 3))


@st.composite
def mutated(draw, samples):
    """Random bytes seldom get past the first check, so start from good ones."""
    data = bytearray(draw(st.sampled_from(samples)))
    for start, length, insert in draw(
        st.lists(st.tuples(st.integers(0, len(data)), st.integers(0, 2), st.binary(max_size=2)), max_size=2)
    ):
        data[start : start + length] = insert
    return bytes(data)


asdus_101 = mutated([frame[6:-2] for frame in STATION_DATA]) | st.binary(max_size=250)
frames_101 = st.builds(Frame, octets, st.just(1), asdus_101).map(lambda frame: encode_frame(frame, 1))
streams_101 = st.lists(frames_101 | mutated([frame for _, frame in EXCHANGE]) | st.binary(max_size=8), max_size=6).map(
    b"".join
)


class Faulted:
    def read(self, timeout_s):
        return Indications({"S1": True}, {"A": 100.0})


@given(streams_101, st.integers(1, 2), st.integers(1, 40))
def test_ft12_finds_only_frames_that_are_there_however_it_is_cut(stream, address_size, size):
    reader = FrameReader(address_size)
    frames = [frame for piece in in_pieces(stream, size) for frame in reader.feed(piece)]
    assert frames == FrameReader(address_size).feed(stream)
    assert all(encode_frame(frame, address_size) in stream for frame in frames if frame.asdu)


@given(asdus_101, st.just(SIZES) | field_sizes)
def test_an_asdu_is_mirrored_exactly_or_refused(data, sizes):
    with suppress(WireError):
        asdu = decode_asdu(data, sizes)
        assert encode_asdu(asdu, sizes) == data
        assert len(decode_points(asdu, sizes)) in (0, asdu.count)


@given(st.lists(frames_101 | streams_101, max_size=6))
def test_the_101_master_gives_a_sane_value_or_none(replies):
    with suppress(StationError):
        reading = Iec101Station(ScriptedLine(*replies), STATION, stale_s=10).poll()
        assert reading.fault_passed["S1"] in (True, False, None)
        assert all(volts is None or 0 <= volts < 1e39 for volts in reading.far_voltages_v.values())


@given(streams_101)
def test_the_101_emulator_answers_only_in_whole_frames(stream):
    output = Iec101Emulator([STATION], Faulted()).receive(stream)
    assert b"".join(encode_frame(frame, 1) for frame in FrameReader(1).feed(output)) == output


controls_104 = [STARTDT_ACT, STOPDT_ACT, TESTFR_ACT, TESTFR_CON, s_frame(0), s_frame(1)]
requests_104 = mutated([bytes.fromhex(request) for request in REQUESTS_104]) | st.binary(max_size=249)
steps_104 = st.one_of(
    st.tuples(st.just("request"), requests_104),
    st.tuples(st.just("bytes"), st.sampled_from(controls_104) | mutated(controls_104)),
    st.tuples(st.just("wait"), st.floats(0, 12)),
    st.tuples(st.just("event"), st.floats()),
)


@given(st.lists(steps_104, max_size=30))
def test_a_104_connection_sends_only_good_frames_in_sequence(steps):
    outstation, now_s, requests = Outstation(1, buffer_reports=3), 0, 0
    connection = Connection("192.0.2.1", outstation, Timing(), now_s)
    with suppress(WireError):
        for number, (kind, value) in enumerate([("bytes", STARTDT_ACT), *steps]):
            if kind == "event":
                outstation.report_event(event(number, value, time_utc_s=value))
            elif kind == "wait":
                now_s += value
            else:
                connection.receive(i_frame(requests, 0, value) if kind == "request" else value, now_s)
                requests += kind == "request"
            connection.advance(now_s)
    connection.stop()
    numbers = [frame.send_number for frame in ApduReader().feed(connection.unsent) if hasattr(frame, "asdu")]
    assert numbers == list(range(len(numbers)))


@st.composite
def modbus_frames(draw):
    function = draw(st.sampled_from([2, 4, 0x84, 8, 43]) | octets)
    body = bytes([17, function]) + draw(st.binary(min_size=4, max_size=4) | st.binary(max_size=12))
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


@given(st.lists(modbus_frames() | st.binary(max_size=8), max_size=6).map(b"".join))
def test_modbus_takes_only_the_response_to_its_request(stream):
    request = ReadInputRegistersRequest(dev_id=17, address=0, count=1)
    emulator = ModbusEmulator([UnitMap(17, "S1", SICAM_FCM_INPUTS, SICAM_FCM_VOLTAGES)], Faulted())
    for received in (stream, emulator.receive(stream)):
        response = find_response(received, request)
        assert response is None or response.function_code in (4, 0x84)
