"""Cuts a recording's time axis into evenly sampled stretches that are fast enough to analyse."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from relay.formats.timing.even_rate import even_rate_hz
from relay.formats.timing.resampling import Interpolation
from relay.model.arrays import Flags, Floats, Integers
from relay.model.errors import InputError
from relay.model.recording import Recording

SAMPLES_A_CYCLE = 16  # where a file has so many, its slower stretches are only envelopes
FEWEST_A_CYCLE = 4
_TRACKING = 0.95  # a recorder that follows the network's frequency may fall this far short of its nominal rate
_LEAST_SAMPLES = 4
_MOST_UPSAMPLING = 25
_MOST_RESAMPLED = 5_000_000  # samples; the weights take some 300 bytes for each
_SAME_INSTANT = 1e-3  # of a period
_SHORTEST_S = 1e-12
_MOST_LOST = 500  # samples in a row that are marked as missing; a longer hole starts a new stretch


@dataclass(frozen=True, slots=True, eq=False)
class Stretch:
    rate_hz: float
    offset_s: float
    rows: slice | Integers  # of the recording: for each even instant, the last sample up to it
    lost: Flags | None = None  # the instants that lie in a hole
    interpolation: Interpolation | None = None
    nodes: Integers | None = None  # the samples that the interpolation works on
    warnings: tuple[str, ...] = ()

    def signal(self, values: Floats) -> Floats:
        even = self.interpolation(values[self.nodes]) if self.interpolation else values[self.rows]
        return even if self.lost is None else np.where(self.lost, np.nan, even)

    def states(self, states: Flags) -> Flags:
        return states[self.rows]


def fast_stretches(recording: Recording, frequency_hz: float) -> list[Stretch]:
    """The stretches with enough samples a cycle, in order. There is at least one."""
    if len(recording.times_s) < _LEAST_SAMPLES:
        cause = f"the record has only {len(recording.times_s)} samples"
        raise InputError(recording.source, cause, "Export the whole event, with some cycles before it.")
    find = _declared_stretches if recording.rates else _timed_stretches
    stretches = list(find(recording, SAMPLES_A_CYCLE * frequency_hz, frequency_hz))
    stretches = stretches or list(find(recording, _TRACKING * FEWEST_A_CYCLE * frequency_hz, frequency_hz))
    if not stretches:
        rate_hz = max(recording.rates)[0] if recording.rates else (len(recording.times_s) - 1) / recording.times_s[-1]
        cause = (
            f"no stretch has {FEWEST_A_CYCLE} samples a cycle: "
            f"{rate_hz:.6g} a second are {rate_hz / frequency_hz:.3g} a cycle at {frequency_hz:g} Hz"
        )
        mend = "Export the waveforms, not a trend of RMS values, and check frequency_hz and the unit of time."
        raise InputError(recording.source, cause, mend)
    return stretches


def _declared_stretches(recording: Recording, least_hz: float, frequency_hz: float) -> Iterator[Stretch]:
    """Fast rates that follow each other without a pause are one stretch."""
    times_s = recording.times_s
    (rate_hz, count), *later_rates = recording.rates
    if not later_rates and rate_hz >= least_hz and times_s[-1] == (count - 1) / rate_hz:  # the usual file
        yield Stretch(rate_hz, 0.0, slice(0, count))
        return
    counts = [count for _, count in recording.rates]
    rates_hz = np.repeat([rate_hz for rate_hz, _ in recording.rates], counts)
    # A rate that holds for one sample only spans a pause, and that sample starts what follows.
    lone = np.repeat(np.equal(counts, 1), counts)
    before_hz = rates_hz[:-1].copy()
    before_hz[lone[:-1]] = rates_hz[1:][lone[:-1]]
    slower_hz, faster_hz = np.minimum(before_hz, rates_hz[1:]), np.maximum(before_hz, rates_hz[1:])
    joined = (slower_hz >= _TRACKING * least_hz) & (faster_hz <= _MOST_UPSAMPLING * slower_hz) & ~lone[1:]
    steps_s = np.diff(times_s)
    for span in _runs(joined & (steps_s > 0) & (steps_s * slower_hz < 1.5)):
        own_hz = rates_hz[span][int(lone[span.start]) :]
        slowest_hz, fastest_hz = float(own_hz.min()), float(own_hz.max())
        if least_hz <= slowest_hz == fastest_hz:
            yield Stretch(fastest_hz, float(times_s[span.start]), span)
        else:
            anchor = span.stop - len(own_hz) + int(own_hz.argmax())
            yield _resampled(recording, frequency_hz, span, max(fastest_hz, least_hz), slowest_hz, anchor)


def _timed_stretches(recording: Recording, least_hz: float, frequency_hz: float) -> Iterator[Stretch]:
    times_s = recording.times_s
    steps_s = np.diff(times_s)
    if steps_s.min() < 0 or times_s[-1] < _SHORTEST_S:
        place = f"sample {np.argmax(steps_s < 0) + 2}"
        raise InputError(recording.source, "the time does not run forward", "Keep one sweep a file, in order.", place)
    if rate_hz := even_rate_hz(times_s, np.arange(len(times_s), dtype=np.float64)):
        yield from _even_stretch(recording, slice(0, len(times_s)), rate_hz, least_hz, frequency_hz)
        return
    usual_s = _usual_steps_s(steps_s)
    holes = steps_s > 1.5 * np.maximum(usual_s, np.median(steps_s))
    is_short = (steps_s <= 1 / frequency_hz) & (steps_s <= _MOST_LOST * usual_s)
    is_fast = usual_s * _TRACKING * least_hz <= 1
    for span in _runs(is_fast & np.where(holes, is_short, steps_s * _TRACKING * least_hz <= 1)):
        yield from _timed_stretch(recording, span, holes[span.start : span.stop - 1], least_hz, frequency_hz)


def _timed_stretch(
    recording: Recording, span: slice, holes: Flags, least_hz: float, frequency_hz: float
) -> Iterator[Stretch]:
    """Even, even but for lost and repeated rows, or uneven."""
    times_s = recording.times_s[span]
    steps_s = np.diff(times_s)
    ordinary_s = steps_s[~holes & (steps_s > 0)]
    if ordinary_s.sum() < _SHORTEST_S:
        return
    if rate_hz := even_rate_hz(times_s, np.arange(len(times_s), dtype=np.float64)):
        yield from _even_stretch(recording, span, rate_hz, least_hz, frequency_hz)
        return
    slots = np.cumsum(np.where(holes, np.rint(steps_s / ordinary_s.mean()), steps_s > 0), dtype=np.float64)
    slots = np.concatenate(([0], slots))
    rate_hz = even_rate_hz(times_s, slots) if slots[-1] < min(_MOST_UPSAMPLING * len(slots), _MOST_RESAMPLED) else None
    if rate_hz and rate_hz >= least_hz:
        rows = np.searchsorted(slots, np.arange(slots[-1] + 1), "right") - 1
        lost = slots[rows] != np.arange(len(rows))
        warnings = (f"The time skips {np.count_nonzero(lost)} samples, which count as missing.",) * bool(lost.any())
        yield Stretch(rate_hz, float(times_s[0]), span.start + rows, lost, warnings=warnings)
        return
    period_s = max(float(np.percentile(ordinary_s, 10)), steps_s.mean() / _MOST_UPSAMPLING)
    rate_hz = max(float(f"{1 / period_s:.6g}"), least_hz)
    yield _resampled(recording, frequency_hz, span, rate_hz, 1 / float(ordinary_s.max()), span.start, holes)


def _even_stretch(
    recording: Recording, span: slice, rate_hz: float, least_hz: float, frequency_hz: float
) -> Iterator[Stretch]:
    if rate_hz >= least_hz:
        yield Stretch(rate_hz, float(recording.times_s[span.start]), span)
    elif rate_hz >= _TRACKING * least_hz:
        yield _resampled(recording, frequency_hz, span, least_hz, rate_hz, span.start)


def _resampled(
    recording: Recording,
    frequency_hz: float,
    span: slice,
    rate_hz: float,
    slowest_hz: float,
    anchor: int,
    holes: Flags | None = None,
) -> Stretch:
    """The samples of `span` on a grid that passes through the sample `anchor`."""
    anchor_s = recording.times_s[anchor]
    kept = np.flatnonzero(np.diff(recording.times_s[span], prepend=-np.inf) * rate_hz > _SAME_INSTANT)
    times_s = recording.times_s[span][kept]
    first, last = (times_s[[0, -1]] - anchor_s) * rate_hz
    if last - first > _MOST_RESAMPLED:
        cause = f"evening out the sampling would take more than the limit of {_MOST_RESAMPLED:,} samples"
        raise InputError(recording.source, cause, "Export a shorter stretch, or one at a single rate.")
    grid_s = anchor_s + np.arange(np.ceil(first - 1e-6), np.floor(last + 1e-6) + 1) / rate_hz
    rows = np.searchsorted(recording.times_s[span], grid_s + 1e-6 / rate_hz, "right") - 1
    lost = np.append(holes, False)[rows] if holes is not None and holes.any() else None
    warning = (
        f"The sampling rate varies between {slowest_hz:.4g} and {rate_hz:.4g} Hz; the slower part was interpolated."
    )
    warnings = (warning,) * (rate_hz > 1.5 * slowest_hz)
    interpolation = Interpolation(times_s, grid_s, frequency_hz if rate_hz < SAMPLES_A_CYCLE * frequency_hz else None)
    return Stretch(rate_hz, float(grid_s[0]), span.start + rows, lost, interpolation, span.start + kept, warnings)


def _usual_steps_s(steps_s: Floats) -> Floats:
    """The median step around each step: it follows a change of rate, and ignores a hole."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(steps_s, 3, "reflect"), 7)
    usual_s: Floats = np.median(windows, axis=1)
    return usual_s


def _runs(joined: Flags) -> list[slice]:
    """The runs of samples whose steps are all `joined`."""
    edges = [0, *(np.flatnonzero(~joined) + 1).tolist(), len(joined) + 1]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop - start >= _LEAST_SAMPLES]
