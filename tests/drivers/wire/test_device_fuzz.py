"""The converters' and the oscilloscope's codecs, on any bytes."""

import contextlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from drivers.wire import ads131, dataq, scpi
from drivers.wire.errors import WireError
from drivers.wire.scans import take_echo
from tests.drivers.bench import in_pieces, load
from tests.drivers.spoiling import edited

EDITS = st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 80), st.binary(max_size=40)), max_size=5)
PIECES = st.integers(3, 600)


def rows(decoder, data, piece):
    return [row for part in in_pieces(data, piece) for scans in decoder.feed(part) for row in scans.codes.tolist()]


@given(EDITS, PIECES)
def test_the_bridge_decoder_gives_only_frames_that_were_sent_however_they_are_cut(edits, piece):
    codes = np.random.default_rng(0).integers(-(1 << 23), 1 << 23, (60, 8))
    data = edited(ads131.encode_frames(0, codes, np.zeros(60, np.uint8)), edits)
    found = rows(ads131.FrameStream(8), data, piece)
    assert found == [row for row in codes.tolist() if row in found]
    assert found == rows(ads131.FrameStream(8), data, len(data))
    assert len(found) >= 60 - 4 * len(edits)


@given(EDITS, PIECES, st.integers(1, 7))
def test_the_dataq_decoder_trusts_the_same_scans_however_they_are_cut(edits, piece, inputs):
    words = np.column_stack([load(np.arange(400), 2000)[:, :inputs] * 3000, np.full(400, 0x0102)])
    data = edited(words.astype("<i2").tobytes(), edits)
    trusted = []
    for size in piece, len(data):
        stream = dataq.ScanStream(inputs, 2000)
        found = rows(stream, data, size)
        trusted.append((stream.problem, found[: len(found) - stream.suspect]))
    (problem, cut), (whole_problem, whole) = trusted
    assert problem == whole_problem
    assert cut[: len(whole)] == whole
    assert "lost" not in problem or cut == whole


@given(st.binary(max_size=3000), PIECES, st.integers(1, 8))
def test_the_decoders_never_invent_scans(data, piece, inputs):
    assert len(rows(dataq.ScanStream(inputs, 800), data, piece)) <= len(data) // (2 * inputs + 2)
    assert len(rows(ads131.FrameStream(inputs), data, piece)) <= len(data) // ads131.FRAME_BYTES


@given(st.binary(max_size=600), PIECES)
def test_an_echo_is_found_behind_anything_in_bounded_memory(garbage, piece):
    received, answers = bytearray(), []
    for part in in_pieces(garbage + b"\0info 1 4108\r\0", piece):
        received += part
        answers.append(take_echo(received, "info 1"))
        assert len(received) <= 128 + piece
    assert "4108" in answers


@given(st.binary(max_size=200), EDITS, PIECES)
def test_a_spoilt_block_is_refused_awaited_or_a_part_of_what_came(payload, edits, piece):
    data, received, blocks = edited(scpi.encode_block(payload), edits), bytearray(), []
    with contextlib.suppress(WireError):
        for part in in_pieces(data, piece):
            received += part
            if (block := scpi.take_block(received)) is not None:
                blocks.append(block)
    assert all(block in data for block in blocks)
    assert edits or blocks == [payload]


@given(EDITS, st.integers(0, 9), st.floats())
def test_a_spoilt_preamble_is_refused_or_gives_finite_volts(edits, field, value):
    fields = ["0", "2", "6000", "1", "2e-09", "0", "0", "0.04", "0", "127"]
    fields[field] = repr(value)
    with contextlib.suppress(WireError):
        line = scpi.take_line(bytearray(edited(",".join(fields).encode(), edits) + b"\n"))
        preamble = scpi.parse_preamble(line or "")
        assert np.isfinite([*preamble.volts(b"\0\xff"), 1 / preamble.interval_s]).all()
