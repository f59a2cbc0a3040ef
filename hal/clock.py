"""The host's clock."""

import ctypes
import time
from functools import cache
from pathlib import Path

_UNSYNCHRONISED_US = 16_000_000  # where the kernel's bound on its error stops growing, nine hours after the last fix
_TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")


class _Timex(ctypes.Structure):
    """The start of Linux's struct timex, and room for the rest. With `modes` 0 it is only read."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_byte * 256),
    )


class SystemClock:
    def utc_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)


def is_synchronised() -> bool:
    """Whether NTP or PTP keeps the time, by the test that `timedatectl` makes. The date itself proves nothing."""
    state = _Timex()
    if _libc().adjtimex(ctypes.byref(state)) < 0:  # a sandbox may forbid the question
        return _TIMESYNCD_FLAG.exists()
    return bool(state.maxerror < _UNSYNCHRONISED_US)


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
