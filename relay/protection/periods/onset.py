"""Finds the very sample at which a change began, once the phasors have shown that there is one.

Each channel is predicted in two ways. Its value a cycle earlier knows every harmonic, but needs that cycle. A sine and
a decaying offset, fitted to the samples so far, need only a part of a cycle. From the largest error of each prediction,
the search walks back to where the errors were last as small as the noise.
"""

import math

import numpy as np

from hal.jit import routine, vector_kernel
from relay.core.fourier import Samples
from relay.model.arrays import Floats, Integers
from relay.signals.prediction import PREDICTOR_TERMS, cycle_differences, fit_errors
from relay.signals.sequences import IA, IN, between_phases

# From the phase and residual currents: themselves, and the phases' differences.
_AND_PAIRS = np.vstack((np.eye(4), between_phases(np.eye(3, 4))))
_FITTED_CYCLES = 3.0
_COMPARED_CYCLES = 12.0  # a resonant neutral may drift for this long before it triggers
_LOUD = 5.0  # times the noise
_LEAST_PROMINENCE = 2 * _LOUD
_MOST_PROMINENCE = 500.0  # what lies further below the peak may be a filter's pre-ringing


def find_onset(
    samples: Samples, cycle: float, span: range, earliest_peak: int, misfit: tuple[float, float]
) -> int | None:
    """The first sample of a change that is at its largest from `earliest_peak` on; None if it crept in.

    The samples of `span` are in one state up to the change. Errors within `misfit`, in volts and amperes, are noise.
    """
    found = []
    compared = max(span.start + math.ceil(cycle) + 2, span.stop - round(_COMPARED_CYCLES * cycle))
    if compared < span.stop:
        errors = cycle_differences(samples, cycle, compared, span.stop)
        found += _onsets(errors, compared, earliest_peak, cycle, misfit, lately=0)
    fitted = max(span.start, span.stop - round(_FITTED_CYCLES * cycle))
    if fitted + PREDICTOR_TERMS < span.stop:
        errors = fit_errors(samples[fitted : span.stop], cycle)
        # The fit follows any smooth signal at first, so its quietest run says too little about harmonics.
        found += _onsets(errors, span.stop - errors.shape[1], earliest_peak, cycle, misfit, lately=round(cycle / 2))
    least = max(_LEAST_PROMINENCE, *(prominence / 4 for prominence, _ in found), 0)
    onsets = [onset for prominence, onset in found if prominence >= least]
    # Only a change that builds up slowly can be older than the phasors say, and then every channel agrees.
    return min([onset for onset in onsets if onset >= earliest_peak] or onsets, default=None)


def find_first_pole(samples: Samples, cycle: float, span: range, onset: int) -> int:
    """Move an onset back to where a phase's current stopped for good, however small it was beside a fault's."""
    length = round(cycle)
    first = max(onset - 2 * length, span.start)
    if onset - first < length / 2 or span.stop - onset < length / 2:
        return onset
    currents = samples[first : min(onset + length, span.stop), IA:IN].T.copy()
    before, after = currents[:, : onset - first], currents[:, onset - first :]
    highest, lowest = after.max(axis=1, keepdims=True), after.min(axis=1, keepdims=True)
    sizes = np.abs(before - (highest + lowest) / 2)
    swings = zip(sizes, (highest - lowest).ravel().tolist(), sizes.max(axis=1).tolist(), strict=True)
    stopped = (own[::-1] > max(swing, 0.02 * peak) for own, swing, peak in swings if swing < 0.15 * peak)
    return onset - max((int(flowing.argmax()) for flowing in stopped), default=0)


def find_joining(samples: Samples, cycle: float, onset: int, stop: int) -> int | None:
    """Where the last phase, or earth, joined a change within its first cycle; None if all began together.

    The cycle before `onset` must be steady.
    """
    added = cycle_differences(samples, cycle, onset, min(onset + int(cycle), stop))[IA:]
    sizes = np.abs(_AND_PAIRS @ added)
    peaks = sizes.max(axis=1).tolist()
    highest = max(peaks)
    delays = [
        int((own > max(0.03 * peak, 0.005 * highest)).argmax())
        for own, peak in zip(sizes, peaks, strict=True)
        if peak > 0.15 * highest
    ]
    # A fully offset current starts as 1 − cos, and still takes less than this to show.
    return onset + max(delays) if delays and max(delays) - min(delays) > cycle / 5 + 1 else None


def _onsets(
    errors: Floats, first: int, earliest_peak: int, cycle: float, misfit: tuple[float, float], lately: int
) -> list[tuple[float, int]]:
    """The prominence and the onset in each channel, whose errors begin at the sample `first`.

    The noise is at least the errors' size in the `lately` samples before the earliest peak.
    """
    quiet_run = max(round(cycle / 6), 3)
    noise_run = round(min(max(errors.shape[1] / 4, cycle / 4, 8), max(cycle / 2, 16)))  # as long as the samples allow
    sizes, skipped = np.abs(errors), max(earliest_peak - first, 0)
    if skipped >= sizes.shape[1]:
        return []
    onsets, prominences = skipped + sizes[:, skipped:].argmax(axis=1), np.empty(len(sizes))
    _walk_back_each(sizes, max(skipped - lately, 0), skipped, *misfit, quiet_run, noise_run, onsets, prominences)
    return list(zip(prominences.tolist(), (first + onsets).tolist(), strict=True))


@vector_kernel
def _walk_back_each(
    sizes: Floats,
    recent_from: int,
    recent_to: int,
    least_v: float,
    least_a: float,
    quiet_run: int,
    noise_run: int,
    places: Integers,
    prominences: Floats,
) -> None:
    """Move each channel's place from its peak to its onset."""
    for channel in range(len(sizes)):
        if channel < IA:
            least_v = max(least_v, sizes[channel, places[channel]] / _MOST_PROMINENCE)
        else:
            least_a = max(least_a, sizes[channel, places[channel]] / _MOST_PROMINENCE)
    for channel in range(len(sizes)):
        own, least = sizes[channel], least_v if channel < IA else least_a
        recent = own[recent_from:recent_to]
        prominences[channel], places[channel] = _walk_back(own, places[channel], recent, least, quiet_run, noise_run)


@routine
def _walk_back(
    sizes: Floats, peak_at: int, recent: Floats, least_noise: float, quiet_run: int, noise_run: int
) -> tuple[float, int]:
    """The peak as a multiple of the noise, and the first sample after the last quiet run; (0, 0) if there is none."""
    least, squares = math.inf, 0.0  # the noise is that of the quietest run before the peak
    for scan in range(peak_at):
        squares += sizes[scan] * sizes[scan]
        if scan >= noise_run - 1:
            least = min(least, squares)
            squares -= sizes[scan - noise_run + 1] * sizes[scan - noise_run + 1]
    squares = 0.0
    for size in recent:
        squares += size * size / len(recent)
    noise = max(math.sqrt(max(least / noise_run, squares)), least_noise)
    onset = peak_at
    for scan in range(peak_at - 1, -1, -1):
        if sizes[scan] > _LOUD * noise:
            onset = scan
        elif onset - scan >= quiet_run:
            return sizes[peak_at] / noise, onset
    return 0.0, 0
