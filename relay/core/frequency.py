"""The frequency that a record really holds, whatever its header or the settings say."""

import numpy as np

from relay.model.arrays import Floats
from relay.model.record import CURRENTS, VOLTAGES, Record

_SMOOTHING_S = 0.002  # passes 50 and 60 Hz, and stops ringing and most harmonics
_SPAN_S = 0.25  # after a trip, a line may ring for seconds at a frequency of its own
_AGREEMENT = 0.05


@np.errstate(over="ignore", invalid="ignore")  # a damaged file may hold any number
def measure_frequency(record: Record) -> float | None:
    """The median over the first live cycles of the voltages, or else of the currents.

    None if the record is shorter than a cycle, dead, or holds no steady alternation.
    """
    for roles in (VOLTAGES, CURRENTS):
        signals = [record.signals[role] for role in roles if role in record.signals]
        if signals and (frequency_hz := _frequency_hz(signals, record.rate_hz)):
            return frequency_hz
    return None


def _frequency_hz(signals: list[Floats], rate_hz: float) -> float | None:
    width = max(round(_SMOOTHING_S * rate_hz), 1)
    if len(signals[0]) < 4 * width:
        return None
    finite = np.array(signals)
    finite[~np.isfinite(finite)] = 0
    sums = finite.cumsum(axis=1)
    smooth = sums[:, width:] - sums[:, :-width]
    size = np.abs(smooth).max(axis=0)
    first = int((size > 0.2 * size.max()).argmax())
    live = slice(first, first + round(_SPAN_S * rate_hz))
    periods = sorted(_periods(smooth[:, live], 0.15 * size[live].sum() / len(size[live])))
    if not periods:
        return None
    median = periods[len(periods) // 2]
    agreeing = [period for period in periods if abs(period - median) < _AGREEMENT * median]
    # Noise crosses zero too, but at no steady pace, and about as often as the smoothing allows.
    if len(agreeing) <= len(periods) / 2 or median < 4 * width:
        return None
    middle = agreeing[len(agreeing) // 4 : len(agreeing) - len(agreeing) // 4]
    return rate_hz * len(middle) / sum(middle)


def _periods(signals: Floats, band: float) -> list[float]:
    """In samples, between crossings in one direction. A crossing counts once a signal has left the band about 0."""
    joined = signals.ravel()
    outside = (np.abs(joined) > band).nonzero()[0]
    above, row = joined[outside] > 0, outside // signals.shape[1]
    after = outside[1:][(above[1:] != above[:-1]) & (row[1:] == row[:-1])]
    reached, row = joined[after], after // signals.shape[1]
    crossings = after - (reached - np.copysign(band, reached)) / (reached - joined[after - 1])
    periods: list[float] = (crossings[2:] - crossings[:-2])[row[2:] == row[:-2]].tolist()
    return periods
