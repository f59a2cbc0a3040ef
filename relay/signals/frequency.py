"""The one frequency estimate: zero crossings find it, and the drift of the fitted phasors refines it."""

import math

import numpy as np

from hal.jit import routine, vector_kernel
from relay.model.arrays import Floats
from relay.model.record import CURRENTS, VOLTAGES, Record
from relay.signals.phasor_fit import Window, basis, solver

_SMOOTHING_S = 0.002  # passes 50 and 60 Hz, and stops ringing and most harmonics
_SPAN_S = 0.25  # after a trip, a line may ring for seconds at a frequency of its own
_AGREEMENT = 0.05
_LARGEST_VALUE = 1e30
_SHORTEST_REFINED_CYCLES = 1.5
_SETTLED_SHARE = 1e-4


def measure_frequency(record: Record) -> float | None:
    """What a record really holds: the median over the first live cycles of the voltages, or else of the currents.

    None if the record is shorter than a cycle, dead, or holds no steady alternation.
    """
    for roles in (VOLTAGES, CURRENTS):
        signals = [record.signals[role] for role in roles if role in record.signals]
        if signals and (frequency_hz := _frequency_hz(signals, record.rate_hz)):
            return frequency_hz
    return None


def refined_cycle(samples: Floats, cycle: float) -> float:
    """The samples in a cycle of steady signals [channel, sample], from a figure within a few per cent of it."""
    known = np.isfinite(samples.sum(axis=0))
    if samples.shape[1] < _SHORTEST_REFINED_CYCLES * cycle or known.mean() < 0.5:
        return cycle
    samples = np.where(known, samples, 0.0)
    from_middle = np.arange((1 - len(known)) / 2, len(known) / 2)
    for _ in range(3):
        window = Window(samples, cycle)
        terms = basis(window, decaying=False, harmonics=window.span_cycles >= 2.5)
        found = samples @ solver(np.concatenate((terms, terms[:2] * (from_middle / cycle))), known).T
        phasors, drift = found[:, 0] + 1j * found[:, 1], found[:, -2] + 1j * found[:, -1]
        error = float(np.vdot(phasors, drift).imag / (np.vdot(phasors, phasors).real + 1e-300) / math.tau)
        if not abs(error) <= _AGREEMENT:  # noise, not a sine
            break
        cycle /= 1 + error
        if abs(error) < _SETTLED_SHARE:
            break
    return cycle


def _frequency_hz(signals: list[Floats], rate_hz: float) -> float | None:
    width = max(round(_SMOOTHING_S * rate_hz), 1)
    if len(signals[0]) < 4 * width:
        return None
    smooth = np.empty((len(signals), len(signals[0]) - width))
    for signal, sums in zip(signals, smooth, strict=True):
        _moving_sums(np.ascontiguousarray(signal, np.float64), sums)
    size = np.abs(smooth).max(axis=0)
    first = int((size > 0.2 * size.max()).argmax())
    live = slice(first, first + round(_SPAN_S * rate_hz))
    band, room = 0.15 * size[live].sum() / len(size[live]), np.empty(len(size[live]))
    periods = sorted(period for sums in smooth for period in room[: _find_periods(sums[live], band, room)].tolist())
    if not periods:
        return None
    median = periods[len(periods) // 2]
    agreeing = [period for period in periods if abs(period - median) < _AGREEMENT * median]
    # Noise crosses zero too, but at no steady pace, and about as often as the smoothing allows.
    if len(agreeing) <= len(periods) / 2 or median < 3.5 * width:
        return None
    middle = agreeing[len(agreeing) // 4 : len(agreeing) - len(agreeing) // 4]
    return rate_hz * len(middle) / sum(middle)


@vector_kernel
def _moving_sums(signal: Floats, sums: Floats) -> None:
    width, total = len(signal) - len(sums), 0.0
    for scan in range(1, len(signal)):
        total += _known(signal[scan]) - (_known(signal[scan - width]) if scan > width else 0.0)
        if scan >= width:
            sums[scan - width] = total


@routine
def _known(value: float) -> float:
    """A damaged file may hold any number."""
    return value if abs(value) < _LARGEST_VALUE else 0.0


@vector_kernel
def _find_periods(signal: Floats, band: float, periods: Floats) -> int:
    """In samples, between crossings in one direction, and their count. One counts once it has left the band about 0."""
    count, side, last, last_but_one = 0, 0.0, math.nan, math.nan
    for scan in range(len(signal)):
        value = signal[scan]
        if abs(value) > band:
            if value * side < 0:
                crossing = scan - (value - math.copysign(band, value)) / (value - signal[scan - 1])
                if not math.isnan(last_but_one):
                    periods[count], count = crossing - last_but_one, count + 1
                last, last_but_one = crossing, last
            side = math.copysign(1.0, value)
    return count
