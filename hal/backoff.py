"""When to try a failed device or process again."""

import time


class Backoff:
    """A pause that doubles with each failure in a row, up to a limit."""

    def __init__(self, first_s: float = 0.1, limit_s: float = 2.0) -> None:
        self._first_s, self._limit_s = first_s, limit_s
        self._pause_s = first_s
        self._retry_at_s = 0.0

    def failed(self) -> None:
        self._retry_at_s = time.monotonic() + self._pause_s
        self._pause_s = min(2 * self._pause_s, self._limit_s)

    def succeeded(self) -> None:
        self._pause_s = self._first_s

    def remaining_s(self) -> float:
        return time_left_s(self._retry_at_s)

    def wait(self, timeout_s: float) -> bool:
        """Sleep through the pause, for at most `timeout_s`. Whether it is time to try again."""
        remaining_s = self.remaining_s()
        if remaining_s > 0:
            time.sleep(min(remaining_s, timeout_s))
        return remaining_s <= timeout_s


def time_left_s(deadline_s: float) -> float:
    """Until a time on the monotonic clock; never negative."""
    return max(deadline_s - time.monotonic(), 0.0)
