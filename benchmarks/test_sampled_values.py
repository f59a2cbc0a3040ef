"""Decoding sampled values, beside NumPy on frames of one known layout; and what a bus of twelve bays costs."""

import time
from itertools import groupby

import numpy as np
import pytest

from drivers.process_bus.scans import BusScans
from hal.iec61850.alignment import Aligner, Input, Stream
from hal.iec61850.sampled_values import DERIVED, find_asdus
from tests.drivers.bench import in_pieces
from tests.peers.open61850_frames import as_frames, in_order, sampled

RATE_HZ = 4800
SIZES = np.repeat([1e-3, 1e-2], 4)
INPUTS = tuple(Input(str(entry), entry, size) for entry, size in enumerate(SIZES))


class NumpyDecoder:
    """The same checks: every fixed byte, the counter's range and second, repeats, the clock and the quality."""

    def __init__(self, frame):
        counter_at, entries_at = len(frame) - 77, len(frame) - 64
        fields = {"counter": (">u2", counter_at), "synch": ("u1", entries_at - 3), "entries": ("(8,2)>i4", entries_at)}
        self.layout = np.dtype(fields)
        self.fixed = np.setdiff1d(np.arange(12, entries_at), [counter_at, counter_at + 1, entries_at - 3])
        self.template = np.frombuffer(frame, np.uint8)[self.fixed]

    def decode(self, frames, first, end):
        rows = np.frombuffer(frames.data, self.layout)
        is_sound = (frames.octets.reshape(len(rows), -1)[:, self.fixed] == self.template).all(axis=1)
        counters = rows["counter"].astype(np.int64)
        is_sound &= counters < RATE_HZ
        indices = counters + RATE_HZ * np.rint(frames.table["time_s"] - counters / RATE_HZ).astype(np.int64)
        values = (rows["entries"][..., 0] * SIZES).astype(np.float32)
        values[rows["entries"][..., 1] & (DERIVED - 1) != 0] = np.nan
        values[1:][rows["synch"][1:] != rows["synch"][:-1]] = np.nan
        places, values = indices[is_sound] - first, values[is_sound]
        samples = np.full((end - first, len(SIZES)), np.nan, np.float32)
        samples[places] = values
        if np.bincount(places).max() > 1:
            samples[places[(samples[places] != values).any(axis=1)]] = np.nan
        return samples


@pytest.mark.parametrize(("blocks", "scans"), [("1 s in one block", RATE_HZ), ("1 s in 5 ms blocks", RATE_HZ // 200)])
def test_one_stream(race, blocks, scans):
    traffic = sampled(range(RATE_HZ), rate_hz=RATE_HZ, quality={(100, 2): 1})
    batches = [(as_frames(part), n * scans, (n + 1) * scans) for n, part in enumerate(in_pieces(traffic, scans))]

    def ours():
        aligner, decoded = Aligner([Stream("MU1", INPUTS)], RATE_HZ, accepts_test=False), []
        aligner.make_room(scans)
        for frames, first, end in batches:
            rows, _ = find_asdus(frames)
            aligner.number(rows)
            aligner.place(frames, rows)
            decoded.append(aligner.judge(first, end))
        return decoded

    numpy = NumpyDecoder(traffic[0][1])
    case, name = f"decoding sampled values, {blocks}", "np.frombuffer, one layout"
    answers = race(case, ours, lambda: [numpy.decode(*batch) for batch in batches], peer_name=name, within=1)
    np.testing.assert_array_equal(*map(np.vstack, answers))
    assert np.isnan(np.vstack(answers[0])).sum() == 1


def test_twelve_streams(figure):
    streams = [Stream(f"MU{number}", INPUTS) for number in range(12)]
    traffic = in_order([packet for each in streams for packet in sampled(range(RATE_HZ), each.sv_id, RATE_HZ, 2)])
    batches = [as_frames(list(batch)) for _, batch in groupby(traffic, lambda packet: packet[0] // 0.004)]
    times_s = []
    for _ in range(5):
        scans, started_s = BusScans(streams, [], RATE_HZ), time.process_time()
        count = sum(len(block.samples) for frames in batches for block in scans.feed(frames))
        times_s.append(time.process_time() - started_s)
    figure("twelve streams of 4,800 samples a second, frames to blocks", f"{min(times_s):.1%} of a core")
    assert count == RATE_HZ
