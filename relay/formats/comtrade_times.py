"""Works out when each sample of a COMTRADE record was taken."""

import numpy as np

from relay.formats.comtrade_header import Header
from relay.formats.timing.clocks import unwrapped_steps
from relay.model.arrays import Floats, Integers
from relay.model.errors import InputError

Rates = tuple[tuple[float, int], ...]  # each rate, and how many samples it holds for

_WRAP = 2.0**32
_MOST_PAUSES = 16  # beyond one for each rate; more mean erratic timestamps


def declared_count(header: Header, held: int) -> int:
    """How many samples the header announces."""
    return max(_last_samples(header, held), default=0)


def sample_times(header: Header, timestamps: Floats, source: str) -> tuple[Floats, Rates]:
    """Seconds from the first sample, and the header's rates where they tell the time."""
    has_rates = bool(header.rates) and all(rate_hz for rate_hz, _ in header.rates)
    if header.rates_are_binding or (has_rates and not np.nansum(_ticks_between(timestamps)) > 0):
        rates = _held_rates(header, len(timestamps))
        times_s = _times_by_rates(rates)
        lateness_s = (timestamps[-1] - timestamps[0]) * header.tick_s - times_s[-1]
        if len(rates) > 1 or not abs(lateness_s) < 0.2 / rates[0][0]:
            times_s += _pauses_s(
                np.diff(times_s), _ticks_between(timestamps) * header.tick_s, header.tick_s, len(rates)
            )
        return times_s, rates
    known = np.flatnonzero(np.isfinite(timestamps))
    ticks = np.concatenate(([0], np.cumsum(_ticks_between(timestamps[known]))))
    if len(timestamps) == 1:
        return np.zeros(1), ()
    if not 0 < ticks[-1] * header.tick_s < 1e12:
        cause = "the header gives no sampling rate, and the timestamps do not advance"
        raise InputError(source, cause, "Write the rate in the header, or export the record again.")
    return _filled(known, ticks, len(timestamps)) * header.tick_s, ()


def _last_samples(header: Header, held: int) -> list[int]:
    """Some recorders write each rate's own count of samples, not the number of its last one."""
    numbers = [last for _, last in header.rates]
    if numbers != sorted(numbers) or sum(numbers) == held:
        return [sum(numbers[: index + 1]) for index in range(len(numbers))]
    return numbers


def _held_rates(header: Header, held: int) -> Rates:
    """The rates, cut or extended to the samples that the file really holds."""
    ends = [min(last, held) for last in _last_samples(header, held)[:-1]] + [held]
    counts = np.diff([0, *ends]).tolist()
    return tuple((rate_hz, count) for (rate_hz, _), count in zip(header.rates, counts, strict=True) if count)


def _times_by_rates(rates: Rates) -> Floats:
    """Each sample follows the one before it by its own rate's period."""
    parts = [np.arange(rates[0][1], dtype=np.float64) / rates[0][0]]
    for rate_hz, count in rates[1:]:
        parts.append(parts[-1][-1] + np.arange(1, count + 1) / rate_hz)
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def _pauses_s(periods_s: Floats, steps_s: Floats, tick_s: float, rate_count: int) -> Floats | float:
    """The time by which each sample is later than the rates say.

    Recorders stop and start again within one file, and only the timestamps show it. They are believed where they
    agree with the rates nearly everywhere else.
    """
    late_s = steps_s - periods_s
    odd = ~(np.abs(late_s) <= 0.2 * periods_s + 1.5 * tick_s)
    if not 0 < np.count_nonzero(odd) <= min(rate_count + _MOST_PAUSES, len(odd) / 10):
        return 0.0
    forward = odd & (steps_s > 0) & (steps_s < 1e9)
    backward = odd & ~forward
    forward[:-1] &= ~backward[1:]  # one stray timestamp leaps there and back
    forward[1:] &= ~backward[:-1]
    return np.concatenate(([0], np.cumsum(np.where(forward, late_s, 0))))


def _ticks_between(timestamps: Floats) -> Floats:
    """A counter may wrap, and one of 32 bits may start below zero."""
    ticks = unwrapped_steps(np.where(np.abs(timestamps) < 1e18, timestamps, np.nan))
    ticks[ticks < -_WRAP / 2] += _WRAP
    return ticks


def _filled(known: Integers, ticks: Floats, count: int) -> Floats:
    """Ticks for every sample, evenly spaced where a timestamp is missing."""
    mean_step = ticks[-1] / (known[-1] - known[0])
    trend = np.arange(count) * mean_step
    filled: Floats = trend + np.interp(np.arange(count), known, ticks - trend[known])
    return ticks if len(known) == count else filled - filled[0]
