"""A clock that never waits."""

_NEW_YEAR_2026_S = 1_767_225_600.0


class VirtualClock:
    """Time passes only while someone sleeps. It is meant for one thread."""

    def __init__(self, utc_s: float = _NEW_YEAR_2026_S) -> None:
        self._epoch_s, self._elapsed_s = utc_s, 0.0

    def utc_s(self) -> float:
        return self._epoch_s + self._elapsed_s

    def monotonic_s(self) -> float:
        return self._elapsed_s

    def sleep(self, duration_s: float) -> None:
        self._elapsed_s += max(duration_s, 0.0)

    def step_utc(self, jump_s: float) -> None:
        """As a time server does: the date jumps, and the monotonic time does not."""
        self._epoch_s += jump_s
