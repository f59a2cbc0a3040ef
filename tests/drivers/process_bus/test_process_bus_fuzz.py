"""Spoilt frames and captures. The bulk decoder is held against the declaration that it stands for."""

import contextlib
import struct

import construct
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from open61850.data import BoolData, StructureData

from drivers.process_bus.contacts import GooseContact
from drivers.process_bus.scans import BusScans
from hal.iec61850 import sampled_values
from hal.iec61850.alignment import Input, Stream
from hal.iec61850.goose import decode_goose
from relay.formats.capture_reader import read_capture
from relay.model.errors import InputError
from tests.drivers.spoiling import CHANGES, EDITS, edited
from tests.peers.open61850_frames import BLOCK, CLOSED, GOOD, START, announced, as_frames, as_pcap, in_order, sampled

SAMPLED = [
    sampled([5])[0][1],
    sampled([5, 6], per_frame=2, dat_set="set", refr_tm=START, smp_rate=80, smp_mod=0, codes=lambda _: [1])[0][1],
    sampled(range(8), per_frame=8)[0][1],
]
GOOSE = announced(0.0, 1, StructureData([CLOSED, GOOD]), BoolData(True))
TRAFFIC = in_order(GOOSE + sampled(range(3995, 4005)) + sampled(range(3995, 4005), "MU2", vlan=1))
spoilings = CHANGES | EDITS


def block(kind, body):
    size = struct.pack(">I", 12 + len(body) + -len(body) % 4)
    return struct.pack(">I", kind) + size + body + bytes(-len(body) % 4) + size


PCAPNG = block(0x0A0D0D0A, struct.pack(">IHHq", 0x1A2B3C4D, 1, 0, -1))
PCAPNG += block(1, struct.pack(">HHIHHB3xHHq", 1, 0, 0, 9, 1, 9, 14, 8, 10**9))
PCAPNG += b"".join(block(6, struct.pack(">IQII", 0, int(at_s * 1e9), len(f), len(f)) + f) for at_s, f in TRAFFIC)


@given(st.sampled_from(SAMPLED), spoilings)
def test_the_bulk_decoder_reads_what_the_declaration_does(frame, edits):
    frames = as_frames([(0.0, frame[:14] + edited(frame[14:], edits))])
    rows, malformed = sampled_values.find_asdus(frames)
    assert bool(len(rows)) != bool(malformed)
    try:
        asdus = sampled_values.MESSAGE.parse(frames.data[14:]).body.pdu.asdus
    except construct.ConstructError:
        assert malformed
        return
    for row, asdu in zip(rows, asdus if len(rows) else [], strict=True):
        assert (row["counter"], row["conf_rev"], row["synch"]) == (asdu.counter, asdu.conf_rev, asdu.synch)
        assert row["id_key"] == sampled_values.id_key(asdu.sv_id)
        codes = np.frombuffer(frames.data, ">i4", 2 * int(row["entries"]), int(row["entries_at"]))[::2]
        assert codes.tolist() == [entry.code for entry in asdu.entries]
    assert len(rows) or frames.data != frame


@given(st.lists(st.tuples(st.sampled_from(TRAFFIC), spoilings, st.floats(-3, 3)), max_size=30))
def test_whatever_is_on_the_bus_blocks_are_finite_and_run_forward(packets):
    scans = BusScans([Stream("MU1", (Input("ia", 7, 1.0),))], [GooseContact("breaker", 0, BLOCK, 0)], 4000)
    end = 0
    for (time_s, frame), edits, error_s in packets:
        for given_out in scans.feed(as_frames([(time_s + error_s, frame[:14] + edited(frame[14:], edits))])):
            assert given_out.first_index >= end
            assert np.isfinite(given_out.samples).all()
            end = given_out.first_index + len(given_out.samples)
        scans.review(time_s + error_s)


@given(spoilings, st.integers(0, 20))
def test_a_goose_message_is_decoded_or_refused_however_deep(edits, depth):
    value = CLOSED
    for _ in range(depth):
        value = StructureData([value])
    payload = announced(0.0, 1, value)[0][1][18:]
    assert (decode_goose(payload) is None) == (depth > 8)
    assert (goose := decode_goose(edited(payload, edits))) is None or len(goose.entries) < len(payload)


def test_the_captures_that_are_spoilt_begin_sound():
    for content in as_pcap(TRAFFIC), PCAPNG:
        assert read_capture(content, "capture").rates == ((4000, 10),)


@given(st.sampled_from([as_pcap(TRAFFIC), PCAPNG]), spoilings)
def test_a_spoilt_capture_is_read_or_refused(content, edits):
    with contextlib.suppress(InputError):
        recording = read_capture(content[:12] + edited(content[12:], edits), "capture")
        assert {len(each.values) for each in recording.analog} == {len(recording.times_s)}
        assert {len(each.states) for each in recording.digital} <= {len(recording.times_s)}
