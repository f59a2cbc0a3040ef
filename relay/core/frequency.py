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
    finite = np.nan_to_num(signals, nan=0, posinf=0, neginf=0)
    sums = np.cumsum(finite, axis=1)
    smooth = sums[:, width:] - sums[:, :-width]
    size = np.abs(smooth).max(axis=0)
    first = int(np.argmax(size > 0.2 * size.max()))
    live = smooth[:, first : first + round(_SPAN_S * rate_hz)]
    band = 0.15 * size[first : first + live.shape[1]].mean()
    periods = np.concatenate([_periods(signal, band) for signal in live])
    if not len(periods):
        return None
    median = np.sort(periods)[len(periods) // 2]
    agreeing = np.sort(periods[np.abs(periods - median) < _AGREEMENT * median])
    # Noise crosses zero too, but at no steady pace, and about as often as the smoothing allows.
    if len(agreeing) <= len(periods) / 2 or median < 4 * width:
        return None
    quarter = len(agreeing) // 4
    return float(rate_hz / agreeing[quarter : len(agreeing) - quarter].mean())


def _periods(signal: Floats, band: float) -> Floats:
    """In samples, between crossings in one direction. A crossing counts once the signal has left the band about 0."""
    outside = np.flatnonzero(np.abs(signal) > band)
    above = signal[outside] > 0
    after = outside[1:][above[1:] != above[:-1]]
    edge = np.copysign(band, signal[after])
    crossings = after - (signal[after] - edge) / (signal[after] - signal[after - 1])
    return np.asarray(crossings[2:] - crossings[:-2])
