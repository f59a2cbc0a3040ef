"""Builds COMTRADE files by hand, from the standard's own layout, sharing nothing with the reader or the writer."""

import math
import struct
from dataclasses import dataclass, field

import numpy as np

from relay.formats.comtrade_reader import read_comtrade

CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def analog(name, phase="", unit="V", a=1, b=0, skew=0, low=-32767, high=32767, ratio="1,1,P", circuit=""):
    """A channel's line, without its number."""
    return f"{name},{phase},{circuit},{unit},{a},{b},{skew},{low},{high}" + (f",{ratio}" if ratio else "")


def sine(times_s, peak=30000, frequency_hz=50, degrees=0):
    return peak * np.sin(2 * math.pi * frequency_hz * np.asarray(times_s) + math.radians(degrees))


@dataclass
class Comtrade:
    """By default: six channels and a breaker contact, 80 samples at 1 kHz, 1999, binary."""

    channels: list = field(
        default_factory=lambda: [analog(f"{kind}{p}", p, unit) for kind, unit in ("VV", "IA") for p in "ABC"]
    )
    contacts: list = field(default_factory=lambda: ["52A"])
    identity: str = "Mill Road,bench,1999"
    rates: list = field(default_factory=lambda: [(1000, 80)])
    start: str = "03/04/2024,10:20:30.400000"
    trigger: str = "03/04/2024,10:20:30.440000"
    data_format: str = "BINARY"
    tail: str = "1"
    times_s: np.ndarray = field(default_factory=lambda: np.arange(80) / 1000)
    timestamps: list | None = None
    stored: np.ndarray | None = None  # a row for each sample
    states: np.ndarray | None = None

    def __post_init__(self):
        if self.stored is None:
            waves = [sine(self.times_s, degrees=20 - 120 * index) for index in range(len(self.channels))]
            self.stored = np.rint(waves).T
        if self.states is None:
            closed = np.arange(len(self.times_s)) < 60
            self.states = np.repeat(closed[:, None], len(self.contacts), axis=1)
        if self.timestamps is None:
            self.timestamps = [round(time_s * 1e6) for time_s in self.times_s]

    def cfg(self):
        lines = [
            self.identity,
            f"{len(self.channels) + len(self.contacts)},{len(self.channels)}A,{len(self.contacts)}D",
            *(f"{number},{line}" for number, line in enumerate(self.channels, start=1)),
            *(f"{number},{name},,,0" for number, name in enumerate(self.contacts, start=1)),
            "50",
            str(len(self.rates)),
            *(f"{rate},{last}" for rate, last in self.rates or [(0, len(self.times_s))]),
            self.start,
            self.trigger,
            self.data_format,
            *self.tail.split(),
        ]
        return "\r\n".join(lines) + "\r\n"

    def dat(self):
        rows = zip(range(1, len(self.stored) + 1), self.timestamps, self.stored, self.states, strict=True)
        return b"".join(self._row(*row) for row in rows)

    def _row(self, number, timestamp, values, states):
        if self.data_format == "ASCII":
            cells = ["" if math.isnan(value) else f"{value:.10g}" for value in values]
            return ",".join(map(str, (number, timestamp, *cells, *map(int, states)))).encode() + b"\r\n"
        code = CODES[self.data_format]
        words = [sum(int(bit) << at for at, bit in enumerate(states[k : k + 16])) for k in range(0, len(states), 16)]
        numbers = values if code == "f" else map(int, values)
        return struct.pack(f"<II{len(values)}{code}{len(words)}H", number, timestamp % 2**32, *numbers, *words)

    def read(self, cfg=None, dat=None):
        cfg = self.cfg() if cfg is None else cfg
        header = cfg.encode() if isinstance(cfg, str) else cfg
        return read_comtrade(header, self.dat() if dat is None else dat, "r.cfg", "r.dat")

    def save(self, folder, cfg_name="r.cfg", dat_name="r.dat"):
        (folder / cfg_name).write_bytes(self.cfg().encode())
        (folder / dat_name).write_bytes(self.dat())
        return folder / cfg_name


def values_of(recording):
    """A row for each sample."""
    return np.array([channel.values for channel in recording.analog]).T
