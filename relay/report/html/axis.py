"""A linear axis with round ticks. Places along it are percentages, so a drawing stretches to any width."""

import math
from dataclasses import dataclass

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# What fits side by side on a phone, spaces between the labels included.
_CHARACTERS_ACROSS = 34


@dataclass(frozen=True, slots=True)
class Tick:
    at_pct: float
    text: str


@dataclass(frozen=True, slots=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: tuple[Tick, ...]

    def pct(self, value: float) -> float:
        """Where a value lies; the nearer end if it lies outside."""
        return min(max(100 * (value - self.low) / (self.high - self.low), 0.0), 100.0)


def axis_over(label: str, low: float, high: float, most_steps: int = 8) -> Axis:
    """An axis from `low` to `high`. Very large or small values move their power of ten into the label."""
    if high <= low:
        low, high = low - (abs(low) or 1), high + (abs(high) or 1)
    magnitude = max(abs(low), abs(high))
    exponent = 0 if 0.01 <= magnitude < 1e4 else 3 * math.floor(math.log10(magnitude) / 3)
    if exponent:
        label = f"{label} × 10{str(exponent).translate(_SUPERSCRIPTS)}"
    for steps in range(most_steps, 1, -1):
        ticks = _ticks(low / 10.0**exponent, high / 10.0**exponent, steps)
        if len(ticks) * (2 + max((len(tick.text) for tick in ticks), default=0)) <= _CHARACTERS_ACROSS:
            break
    return Axis(label, low, high, ticks)


def _ticks(low: float, high: float, most_steps: int) -> tuple[Tick, ...]:
    least_step = (high - low) / most_steps
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least_step * (1 - 1e-9))
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return tuple(
        Tick(100 * (multiple * step - low) / (high - low), f"{multiple * step:.{decimals}f}".replace("-", "−"))
        for multiple in multiples
    )
