"""Decoding the converters' frames in bulk, beside their declarations compiled by construct, frame by frame."""

from binascii import crc_hqx

import numpy as np
import pytest
from construct import Const, Int16ub, Struct

from drivers.wire import ads131, dataq
from tests.drivers.bench import in_pieces, load

RATE_HZ = 10_000
SCANS = RATE_HZ
PEER = "compiled construct, frame by frame"


def signals(full_scale_code):
    volts = np.column_stack([load(np.arange(SCANS), RATE_HZ), np.zeros(SCANS)])
    return np.rint(np.random.default_rng(0).normal(volts, 0.001) / 10 * full_scale_code).astype(np.int32)


def decode(decoder, pieces):
    return [scans.codes for piece in pieces for scans in decoder.feed(piece)]


@pytest.mark.parametrize(("blocks", "scans"), [("1 s in one block", SCANS), ("1 s in 5 ms blocks", SCANS // 200)])
def test_ads131_frames(race, blocks, scans):
    data = ads131.encode_frames(0, signals(ads131.FULL_SCALE_CODE), np.ones(SCANS, np.uint8))
    pieces, frames = in_pieces(data, scans * ads131.FRAME_BYTES), in_pieces(data, ads131.FRAME_BYTES)
    # RawCopy and Checksum do not compile, so the peer is spared them and checks the CRCs in C.
    parts = "chip" / ads131.CHIP_PART, "bridge" / ads131.BRIDGE_PART
    compiled = Struct(Const(b"\xa5\x5a"), *parts, "crc" / Int16ub).compile()

    def peer():
        rows = []
        for frame in frames:
            parsed = compiled.parse(frame)
            if (parsed.bridge.chip_crc, parsed.crc) == (crc_hqx(frame[2:29], 0xFFFF), crc_hqx(frame[29:35], 0xFFFF)):
                rows.append(parsed.chip.codes)
        return rows

    case = f"decoding ADS131M08 frames, {blocks}"
    ours, theirs = race(case, lambda: decode(ads131.FrameStream(8), pieces), peer, peer_name=PEER, faster=30)
    assert np.vstack(ours).tolist() == theirs


def test_dataq_scans(race):
    """Ours also checks the stream's alignment, which the peer does not."""
    data = np.column_stack([signals(dataq.FULL_SCALE_CODE), np.full(SCANS, 0x0102)]).astype("<i2").tobytes()
    frames, compiled = in_pieces(data, 18), dataq.SCAN.compile()
    (ours,), theirs = race(
        "decoding DI-4108 scans, 1 s in one block",
        lambda: decode(dataq.ScanStream(8, RATE_HZ), [data]),
        lambda: [compiled.parse(frame, inputs=8).codes for frame in frames],
        peer_name=PEER,
        faster=30,
    )
    assert len(ours) > 0.99 * SCANS  # the last few wait for the scans that vouch for them
    assert ours.tolist() == theirs[: len(ours)]
