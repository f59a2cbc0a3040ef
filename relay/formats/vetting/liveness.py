"""Finds channels that are no waveforms, and samples that a recorder only repeated."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from relay.model.arrays import Flags, Floats
from relay.model.errors import InputError
from relay.signals.runs import run_edges

_TREND_SPREAD = 0.8  # the least that one phase's highest RMS voltage is of another's; idle inputs' offsets differ more
_TREND_RIPPLE = 0.1  # of the level, in half a cycle; a wave on an offset swings by more
_CLEAR_STEPS = 8  # of the converter: a wave that moves less may repeat a sample by rounding
_CLEAR_SHARE = 0.1  # of a channel's peak: nearer zero it may just be dead
_SMOOTH_SHARE = 0.3  # of the last step
_RAIL_SHARE = 0.98
_LEAST_ALONE_CYCLES = 0.125  # one channel repeats a few samples at every crest


def require_waveforms(source: str, voltages: Sequence[Floats], currents: Sequence[Floats], cycle: float) -> None:
    """Refuses RMS values. `cycle` is in samples."""
    half = max(round(cycle / 2), 1)
    signals = [signal[np.isfinite(signal)] for signal in voltages]
    if len(signals) < 2 or any(len(signal) < 2 * half or signal.min() < 0 for signal in signals):
        return
    tops = [float(signal.max()) for signal in signals]
    ripple = max(float(np.median(np.abs(signal[half:] - signal[:-half]))) for signal in signals)
    is_trend = ripple < _TREND_RIPPLE * min(tops) and not any((signal < 0).any() for signal in currents)
    if is_trend and sorted(tops)[-2] > _TREND_SPREAD * max(tops):
        mend = "Export the event's waveforms, which a relay may call its raw, unfiltered or oscillographic record."
        raise InputError(source, "its channels hold RMS values, not waveforms: they never go negative", mend)


def without_frozen(channels: Mapping[str, Floats], cycle: float) -> tuple[dict[str, Floats], int]:
    """The channels with NaN for each frozen sample, and how many instants have one."""
    repeats = {role: values[1:] == values[:-1] for role, values in channels.items()}
    everywhere = np.logical_and.reduce(list(repeats.values()))
    together = np.zeros(len(everywhere), np.bool_)
    if len(channels) > 2 and everywhere.any():
        together = np.logical_or.reduce(
            [_stalls(values, everywhere, cycle, alone=False) for values in channels.values()]
        )
        together |= _dropouts(channels, everywhere, cycle)
    cleaned, frozen = dict(channels), together
    for role, values in channels.items():
        own = together | _stalls(values, repeats[role], cycle, alone=True)
        if own.any():
            cleaned[role], frozen = np.where(np.append(False, own), np.nan, values), frozen | own
    return cleaned, int(np.count_nonzero(frozen))


def _dropouts(channels: Mapping[str, Floats], repeats: Flags, cycle: float) -> Flags:
    """Zeros in place of lost samples. No breaker opens and closes again within a cycle."""
    dropouts = np.zeros(len(repeats), np.bool_)
    signals = np.array(list(channels.values()))
    starts, stops = run_edges(repeats & ~signals[:, 1:].any(axis=0))
    sizes = np.fmax.reduce(np.abs(signals), axis=0)
    least = _CLEAR_SHARE * np.fmax.reduce(sizes)
    for start, stop in zip(starts, stops, strict=True):
        if start > 0 and stop < len(repeats) and stop - start < cycle:
            dropouts[start - 1 : stop] = min(sizes[start - 1], sizes[stop + 1]) > least
    return dropouts


def _stalls(values: Floats, repeats: Flags, cycle: float, *, alone: bool) -> Flags:
    """The repeats in which a moving wave stopped dead, as neither clipping, rounding nor a breaker makes it."""
    stalls = np.zeros(len(repeats), np.bool_)
    starts, stops = run_edges(repeats)
    kept = (starts >= 3) & (stops - starts >= (max(2, _LEAST_ALONE_CYCLES * cycle) if alone else 1))
    if not kept.any():
        return stalls
    starts, stops = starts[kept], stops[kept]
    before = values[starts - np.arange(3, -1, -1)[:, None]]
    held, step = before[-1], np.abs(before[-1] - before[-2])
    peak = max(-(lowest := np.fmin.reduce(values)), highest := np.fmax.reduce(values))
    # Noise, and a wave of a few of the converter's steps, do not follow a sine from sample to sample.
    off_sine = np.abs(before[2:] - 2 * math.cos(2 * math.pi / cycle) * before[1:-1] + before[:-2]).max(axis=0)
    was_moving = (off_sine < _SMOOTH_SHARE * step) & (step > np.abs(held) * math.pi / 2 / cycle)
    if was_moving.any():
        levels = np.unique(values[np.isfinite(values)])
        was_moving &= step > _CLEAR_STEPS * np.diff(levels).min(initial=peak)
    is_frozen = np.abs(held) > _CLEAR_SHARE * peak
    if alone:
        is_frozen &= (_RAIL_SHARE * lowest < held) & (held < _RAIL_SHARE * highest)
    for start, stop in zip(starts[was_moving & is_frozen], stops[was_moving & is_frozen], strict=True):
        stalls[start:stop] = True
    return stalls
