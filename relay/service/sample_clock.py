"""Maps the sample count to the host's monotonic clock, which a step of the time of day cannot disturb."""

from collections import deque

_SPAN_S = 60
_MAX_DRIFT = 1e-3  # far beyond any crystal


class SampleClock:
    """A block can arrive late but never early, so the line is fitted to the earliest arrivals, not to the mean."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._earliest: deque[tuple[float, float]] = deque(maxlen=_SPAN_S)  # (offset, sample time), one a second

    def restart(self) -> None:
        """Forget the past: the length of a gap is only an estimate."""
        self._earliest.clear()

    def observe(self, index: int, arrival_s: float) -> None:
        sample_s = index / self._rate_hz
        point = (arrival_s - sample_s, sample_s)
        if not self._earliest or int(sample_s) > int(self._earliest[-1][1]):
            self._earliest.append(point)
        elif point < self._earliest[-1]:
            self._earliest[-1] = point

    def monotonic_s(self, index: int) -> float:
        sample_s = index / self._rate_hz
        drift = self._drift()
        return sample_s + min(offset_s + drift * (sample_s - at_s) for offset_s, at_s in self._earliest)

    def roughly_s(self, index: int) -> float:
        """The same without the drift, and much quicker."""
        return index / self._rate_hz + min(self._earliest)[0]

    def _drift(self) -> float:
        """The slope of a resistant line, through the earliest arrival of the first and of the last third."""
        points = list(self._earliest)
        third = len(points) // 3
        if not third:
            return 0.0
        (early_offset_s, early_s), (late_offset_s, late_s) = min(points[:third]), min(points[-third:])
        return min(max((late_offset_s - early_offset_s) / (late_s - early_s), -_MAX_DRIFT), _MAX_DRIFT)
