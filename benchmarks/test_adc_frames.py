"""Decoding the converters' frames in 5 ms blocks, beside `np.frombuffer` and vectorised NumPy in the same blocks."""

from binascii import crc_hqx

import numpy as np

from drivers.wire import ads131, dataq
from tests.drivers.bench import in_pieces, load

RATE_HZ = 10_000
SCANS, BLOCK_SCANS = RATE_HZ, RATE_HZ // 200
PEER = "np.frombuffer and NumPy"


def signals(full_scale_code):
    volts = np.column_stack([load(np.arange(SCANS), RATE_HZ), np.zeros(SCANS)])
    return np.rint(np.random.default_rng(0).normal(volts, 0.001) / 10 * full_scale_code).astype(np.int32)


def decode(decoder, pieces):
    return [scans.codes for piece in pieces for scans in decoder.feed(piece)]


def crc_check(length):
    """A CRC is linear, so each byte's share comes from a table for its place. A message with its CRC leaves zero."""
    shares = [[crc_hqx(bytes([byte]) + bytes(length - 1 - place), 0) for byte in range(256)] for place in range(length)]
    table, places, of_seed = np.array(shares, np.uint16), np.arange(length), crc_hqx(bytes(length), 0xFFFF)
    return lambda messages: np.bitwise_xor.reduce(table[places, messages], axis=1) == of_seed


def test_ads131_frames(race):
    """The peer takes each block to begin with a frame, which ours must find out."""
    data = ads131.encode_frames(0, signals(ads131.FULL_SCALE_CODE), np.ones(SCANS, np.uint8))
    pieces, chip_holds, bridge_holds = in_pieces(data, BLOCK_SCANS * ads131.FRAME_BYTES), crc_check(29), crc_check(8)

    def with_numpy(piece):
        frames = np.frombuffer(piece, np.uint8).reshape(-1, ads131.FRAME_BYTES)
        synced = (frames[:, 0] == 0xA5) & (frames[:, 1] == 0x5A)
        frames = frames[synced & chip_holds(frames[:, 2:31]) & bridge_holds(frames[:, 29:])]
        words = np.zeros((len(frames), 8, 4), np.uint8)
        words[:, :, :3] = frames[:, 5:29].reshape(-1, 8, 3)
        return words.view(">i4")[:, :, 0] >> 8

    ours, theirs = race(
        "decoding ADS131M08 frames, 1 s in 5 ms blocks",
        lambda: decode(ads131.FrameStream(8), pieces),
        lambda: [with_numpy(piece) for piece in pieces],
        peer_name=PEER,
        within=1,
    )
    assert np.vstack(ours).tolist() == np.vstack(theirs).tolist()


def test_dataq_scans(race):
    """The stream has no checksum. Ours watches four signs of a slip, and the peer the two that need no history."""
    data = np.column_stack([signals(dataq.FULL_SCALE_CODE), np.full(SCANS, 0x0102)]).astype("<i2").tobytes()
    pieces = in_pieces(data, BLOCK_SCANS * 18)

    def roughness(words):
        return np.abs(np.diff(words[:, :8].astype(np.int32), axis=0)).sum()

    def with_numpy(piece):
        words = np.frombuffer(piece, "<i2").reshape(-1, 9)
        a_byte_along = np.frombuffer(piece[1:-17], "<i2").reshape(-1, 9)
        leaps = np.bitwise_count((words[1:, 8] ^ words[:-1, 8]).view(np.uint16)).max() >= 4
        return words[:0, :8] if leaps or roughness(words) > 4 * roughness(a_byte_along) else words[:, :8]

    ours, theirs = race(
        "decoding DI-4108 scans, 1 s in 5 ms blocks",
        lambda: decode(dataq.ScanStream(8, RATE_HZ), pieces),
        lambda: [with_numpy(piece) for piece in pieces],
        peer_name=PEER,
        within=1,
    )
    ours = np.vstack(ours)
    assert len(ours) > 0.99 * SCANS  # the last few wait for the scans that vouch for them
    assert ours.tolist() == np.vstack(theirs)[: len(ours)].tolist()
