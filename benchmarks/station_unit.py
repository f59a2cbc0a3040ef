"""The real unit on twelve feeders, fed from memory: steady load, and every few seconds a fault on another feeder."""

import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from hal.board import Frontend
from hal.clock import SystemClock
from hal.ports import AdcInput, Block, DeviceStatus
from relay.cli.main import main
from relay.cli.wiring import station as wiring

RATE_HZ, PAUSE_S = 4800, 6.0
_BLOCK = round(0.005 * RATE_HZ)
_BUFFER_S = 0.25  # as a converter's: what is not read by then is lost


class LoopedAdc:
    def __init__(self, path):
        with closing(np.load(path)) as saved:
            self.rate_hz, self.inputs = RATE_HZ, tuple(AdcInput(str(name), np.inf) for name in saved["names"])
            self._faults = list(saved["faults"])
        self._load = self._faults[0][: RATE_HZ // 50]
        self._ahead, self._next, self._started_s = self._load[:0], 0, None
        self._due = round(PAUSE_S * RATE_HZ)

    def read(self, timeout_s):
        self._started_s = self._started_s or time.monotonic()
        early_s = self._started_s + (self._next + _BLOCK) / RATE_HZ - time.monotonic()
        time.sleep(min(max(early_s, 0), timeout_s))
        if early_s > timeout_s:
            return None
        if not len(self._ahead):
            is_due = self._faults and self._next >= self._due
            self._ahead = self._faults.pop(0) if is_due else self._load
            self._due += round(PAUSE_S * RATE_HZ) * bool(is_due)
        scans, self._ahead = self._ahead[:_BLOCK], self._ahead[_BLOCK:]
        self._next += _BLOCK
        return Block(self._next - _BLOCK, scans, np.zeros(_BLOCK, np.uint8)) if early_s > -_BUFFER_S else None

    def status(self):
        return DeviceStatus("adc", healthy=True)

    def close(self):
        """It holds nothing open."""


def frontend(path, _station):
    return Frontend(SystemClock(), LoopedAdc(path))


def start():
    """As `faultrelay`, with the samples that lie beside the settings."""
    wiring.open_station_frontend = partial(frontend, Path(sys.argv[3]).with_name("samples.npz"))
    sys.exit(main())
