"""Sources with known signals, and ways to wait, for the tests of the device drivers."""

import time

import numpy as np

from hal.ports import AdcInput, Block

ROLES = ("va", "vb", "vc", "ia", "ib", "ic", "in")
DEADLINE_S = 20


def load(scans, rate_hz, volts=3.4, amperes=0.2):
    """Balanced 50 Hz load with no residual current, [scan, role]. The amplitudes are peaks."""
    angles = 2 * np.pi * (50 * np.asarray(scans)[:, None] / rate_hz - np.arange(3) / 3)
    return np.hstack([volts * np.sin(angles), amperes * np.sin(angles - 0.4), np.zeros((len(angles), 1))])


class Source:
    """An Adc port that plays `signal(scans)` at `pace` times real time."""

    def __init__(self, signal, rate_hz=4000, roles=ROLES, digital=lambda scans: 0 * scans + 1, pace=1.0):
        self.rate_hz, self.inputs = rate_hz, tuple(AdcInput(role, np.inf) for role in roles)
        self.signal, self.digital, self.pace = signal, digital, pace
        self.next_scan, self.started_s = 0, None

    def read(self, timeout_s):
        self.started_s = self.started_s or time.monotonic()
        scans = np.arange(self.next_scan, int((time.monotonic() - self.started_s) * self.rate_hz * self.pace))
        if len(scans) < 2:
            return None
        self.next_scan += len(scans)
        return Block(int(scans[0]), self.signal(scans).astype(np.float32), self.digital(scans).astype(np.uint8))


def read_until(device, condition):
    """All that the device gives until `condition(that)` holds."""
    results, deadline_s = [], time.monotonic() + DEADLINE_S
    while not condition(results):
        assert time.monotonic() < deadline_s, device.status()
        if (result := device.read(0.02)) is not None:
            results.append(result)
    return results


def read_scans(adc, count):
    return read_until(adc, lambda blocks: sum(len(block.digital) for block in blocks) >= count)


def stretches(blocks):
    """The samples of each run of blocks with no gap in it, less those that a later block disowns."""
    runs, end = [], None
    for block in blocks:
        if block.suspect_before:
            runs[-1] = runs[-1][: -block.suspect_before]
        if block.first_index != end:
            assert end is None or block.first_index > end
            runs.append(block.samples[:0])
        runs[-1] = np.vstack([runs[-1], block.samples])
        end = block.first_index + len(block.samples)
    return runs


def in_pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]
