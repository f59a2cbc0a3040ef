"""The most recent scans, from which a capture takes its history."""

import numpy as np
from numpy.typing import NDArray

from relay.core.fourier import Samples
from relay.model.arrays import Flags

_UNKNOWN = -1


class Ring:
    """Scan n lies at n modulo the capacity."""

    def __init__(self, capacity: int, channels: int) -> None:
        self._samples = np.full((capacity, channels), np.nan, np.float32)
        self._contact = np.full(capacity, _UNKNOWN, np.int8)

    def write(self, index: int, samples: Samples, breaker_closed: Flags | None) -> None:
        """The block must be no longer than the ring."""
        at = index % len(self._contact)
        room = len(self._contact) - at
        if len(samples) > room:
            self.write(index, samples[:room], None if breaker_closed is None else breaker_closed[:room])
            self.write(index + room, samples[room:], None if breaker_closed is None else breaker_closed[room:])
            return
        stop = at + len(samples)
        self._samples[at:stop] = samples
        self._contact[at:stop] = _UNKNOWN if breaker_closed is None else breaker_closed

    def erase(self, first: int, end: int) -> None:
        """Mark scans as missing."""
        first = max(first, 0, end - len(self._contact))
        self.write(first, np.broadcast_to(np.float32(np.nan), (end - first, self._samples.shape[1])), None)

    def read(self, first: int, end: int) -> tuple[Samples, NDArray[np.int8]]:
        """Copies of the scans and of the contact: 1 closed, 0 open, -1 unknown."""
        at = first % len(self._contact)
        wrapped = max(at + end - first - len(self._contact), 0)
        pieces = slice(at, at + end - first), slice(wrapped)
        samples = np.concatenate([self._samples[piece] for piece in pieces])
        return samples, np.concatenate([self._contact[piece] for piece in pieces])
