from binascii import crc_hqx

import numpy as np
import pytest

from drivers.wire import ads131
from tests.drivers.bench import in_pieces

CODES = [0, 1, -1, 0x7FFFFF, -0x800000, 0x123456, -0x123456, 0x00A55A]


def frame(sequence, status=0x01FF, contacts=0):
    """Built from the bridge's description, not by the codec."""
    chip = status.to_bytes(2) + b"\0" + b"".join(code.to_bytes(3, signed=True) for code in CODES)
    bridge = crc_hqx(chip, 0xFFFF).to_bytes(2) + b"\0" + sequence.to_bytes(2) + bytes([contacts])
    return b"\xa5\x5a" + chip + bridge + crc_hqx(bridge, 0xFFFF).to_bytes(2)


def indices(data, piece=10_000):
    stream, found, index = ads131.FrameStream(8), [], 0
    for scans in (scans for part in in_pieces(data, piece) for scans in stream.feed(part)):
        assert (scans.codes == CODES).all()
        index += scans.lost_before + len(scans.digital)
        found += range(index - len(scans.digital), index)
    return found


def test_the_encoder_the_declaration_and_the_decoder_agree_with_the_description():
    data = frame(0x0102, contacts=5)
    assert ads131.encode_frames(0x10102, np.array([CODES]), np.array([5], np.uint8)) == data
    declared = ads131.FRAME.parse(data)
    assert (declared.chip.value.codes, declared.bridge.value.sequence, declared.bridge.value.contacts) == (
        CODES,
        258,
        5,
    )
    assert ads131.FRAME.sizeof() == ads131.FRAME_BYTES
    (scans,) = ads131.FrameStream(7).feed(data)
    assert (scans.codes.tolist(), scans.digital.tolist(), scans.lost_before) == ([CODES[:7]], [5], 258)


@pytest.mark.parametrize("piece", [1, 36, 37, 10_000])
def test_garbage_between_frames_costs_nothing(piece):
    assert indices(b"\xa5\x5a\xa5" + frame(0) + bytes(50) + frame(1)[:20] + frame(1) + b"\xa5", piece) == [0, 1]


def test_any_flipped_bit_or_lost_byte_costs_its_own_frame_and_leaves_a_gap():
    for at in range(ads131.FRAME_BYTES):
        flips = [frame(1)[:at] + bytes([frame(1)[at] ^ 1 << bit]) + frame(1)[at + 1 :] for bit in range(8)]
        for spoilt in *flips, frame(1)[:at] + frame(1)[at + 1 :]:
            assert indices(frame(0) + spoilt + frame(2)) == [0, 2]


def test_the_sequence_number_wraps():
    assert indices(frame(65534) + frame(65535) + frame(0) + frame(3)) == [65534, 65535, 65536, 65539]


@pytest.mark.parametrize("status", [0x41FF, 0x01FE])
def test_a_resynchronised_or_unready_frame_is_a_gap(status):
    assert indices(frame(0) + frame(1, status) + frame(2)) == [0, 2]


def test_a_reset_chip_has_lost_its_gains_so_the_run_ends():
    stream = ads131.FrameStream(8)
    (scans,) = stream.feed(frame(0) + frame(1, 0x05FF) + frame(2))
    assert len(scans.digital) == 1
    assert "reset" in stream.problem
    assert stream.feed(frame(3)) == []
