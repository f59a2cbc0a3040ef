"""Distances and probabilities, in as many digits as they deserve."""

import math

from relay.model.result import Interval

_TO_THE_METRE_KM = 0.1  # an interval narrower than this is given in three decimals


def kilometres(distance_km: float, interval_km: Interval) -> str:
    """A distance in as many decimals as its interval deserves."""
    return f"{distance_km:.{_decimals(interval_km)}f}"


def interval_text(interval_km: Interval | None, word: str = "to") -> str:
    """Rounded outwards, so that the text never promises more than the numbers do."""
    if interval_km is None:
        return ""
    decimals = _decimals(interval_km)
    low, high = (round(end * 10**decimals, 6) for end in interval_km)
    return f"{math.floor(low) / 10**decimals:.{decimals}f} {word} {math.ceil(high) / 10**decimals:.{decimals}f}"


def length_text(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m < 999.5 else f"{length_m / 1e3:.2f} km"


def percent(probability: float) -> str:
    """Never nought and never certain."""
    return "<1 %" if probability < 0.005 else f"{min(100 * probability, 99):.0f} %"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def _decimals(interval_km: Interval) -> int:
    return 3 if interval_km[1] - interval_km[0] < _TO_THE_METRE_KM else 2
