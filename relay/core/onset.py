"""Finds the very sample at which a change began, once the phasors have shown that there is one.

Each channel is predicted in two ways. Its value a cycle earlier knows every harmonic, but needs that cycle. A sine and
a decaying offset, fitted to the samples so far, need only a part of a cycle. From the largest error of each prediction,
the search walks back to where the errors were last as small as the noise.
"""

import math
from itertools import repeat

import numpy as np

from hal.jit import kernel
from relay.core.fourier import Samples
from relay.core.sequences import IA, STATE_SIZE, VA, between_phases
from relay.model.arrays import Floats

_TERMS = 4  # cosine, sine, constant, decaying offset
_OFFSET_CYCLES = 1.0
_FITTED_CYCLES = 3.0
_COMPARED_CYCLES = 12.0  # a resonant neutral may drift for this long before it triggers
_LOUD = 5.0  # times the noise
_LEAST_CONTRAST = 2 * _LOUD
_MOST_CONTRAST = 500.0  # what lies further below the peak may be a filter's pre-ringing


def find_onset(samples: Samples, cycle: float, span: range, earliest_peak: int, least_noise: Floats) -> int | None:
    """The first sample of a change that is at its largest from `earliest_peak` on; None if it crept in.

    The samples of `span` are in one state up to the change. `cycle` is in samples, `least_noise` by channel.
    """
    found = []
    compared = max(span.start + math.ceil(cycle) + 2, span.stop - round(_COMPARED_CYCLES * cycle))
    if compared < span.stop:
        errors = cycle_differences(samples, cycle, compared, span.stop)
        found += _onsets(errors, compared, earliest_peak, cycle, least_noise)
    fitted = max(span.start, span.stop - round(_FITTED_CYCLES * cycle))
    errors, work = np.empty((STATE_SIZE, span.stop - fitted)), np.zeros((_TERMS + 1, _TERMS + STATE_SIZE))
    _fit_errors(samples[fitted : span.stop], 2 * math.pi / cycle, work, errors)
    # The fit follows any smooth signal at first, so its quietest run says too little about harmonics.
    lately = errors[:, max(earliest_peak - fitted - round(cycle / 2), 0) : max(earliest_peak - fitted, 1)]
    least_noise = np.maximum(least_noise, np.sqrt(np.mean(lately**2, axis=1)))
    found += _onsets(errors[:, _TERMS:], fitted + _TERMS, earliest_peak, cycle, least_noise)
    best = max((contrast for contrast, _ in found), default=0.0)
    onsets = [onset for contrast, onset in found if contrast >= max(best / 4, _LEAST_CONTRAST)]
    # Only a change that builds up slowly can be older than the phasors say, and then every channel agrees.
    return min([onset for onset in onsets if onset >= earliest_peak] or onsets, default=None)


def find_joining(samples: Samples, cycle: float, onset: int, stop: int) -> int | None:
    """Where the last phase, or earth, joined a change within its first cycle; None if all began together.

    The cycle before `onset` must be steady.
    """
    added = cycle_differences(samples, cycle, onset, min(onset + int(cycle), stop))[IA:]
    sizes = np.abs(np.vstack([added, between_phases(added[:3])]))
    peaks = sizes.max(axis=1, keepdims=True)
    shows = sizes > np.maximum(0.03 * peaks, 0.005 * peaks.max())
    delays = np.argmax(shows, axis=1)[peaks[:, 0] > 0.15 * peaks.max()]
    # A fully offset current starts as 1 − cos, and still takes less than this to show.
    return onset + int(delays.max()) if len(delays) and delays.max() - delays.min() > cycle / 5 + 1 else None


def cycle_differences(samples: Samples, cycle: float, start: int, stop: int) -> Floats:
    """Each sample less the value a cycle earlier, which is interpolated exactly for the fundamental."""
    whole, scan_rad = math.floor(cycle), 2 * math.pi / cycle
    fraction = cycle - whole
    near, far = (math.sin(share * scan_rad) / math.sin(scan_rad) for share in (1 - fraction, fraction))
    earlier = samples[start - whole - 1 : stop - whole].T.astype(np.float64)
    return samples[start:stop].T - near * earlier[:, 1:] - far * earlier[:, :-1]


def _onsets(
    errors: Floats, first: int, earliest_peak: int, cycle: float, least_noise: Floats
) -> list[tuple[float, int]]:
    """The contrast and the onset in each channel, whose errors begin at the sample `first`."""
    quiet_run = max(round(cycle / 6), 3)
    noise_run = round(min(max(errors.shape[1] / 4, cycle / 4, 8), max(cycle / 2, 16)))  # as long as the samples allow
    sizes, skipped = np.abs(errors, order="C"), max(earliest_peak - first, 0)
    if skipped >= sizes.shape[1]:
        return []
    peaks = skipped + sizes[:, skipped:].argmax(axis=1)
    largest = np.repeat([sizes[VA:IA, skipped:].max(), sizes[IA:, skipped:].max()], (3, 4))
    floors = np.maximum(least_noise, largest / _MOST_CONTRAST)
    walks = map(_walk_back, sizes, peaks.tolist(), floors.tolist(), repeat(quiet_run), repeat(noise_run))
    return [(contrast, first + onset) for contrast, onset in walks]


@kernel
def _fit_errors(samples: Samples, scan_rad: float, work: Floats, errors: Floats) -> None:
    """Recursive residuals (Brown, Durbin and Evans, 1975), by Givens rotations into the triangle in `work`.

    Each is a sample's error against the fit to all those before it, scaled so that noise gives it one variance.
    """
    row = work[_TERMS]
    for scan in range(len(samples)):
        angle = scan * scan_rad
        row[0], row[1], row[2] = math.cos(angle), math.sin(angle), 1.0
        row[3] = math.exp(-angle / (2 * math.pi * _OFFSET_CYCLES))
        for channel in range(samples.shape[1]):
            row[_TERMS + channel] = samples[scan, channel]
        for term in range(_TERMS):
            pivot = math.sqrt(work[term, term] ** 2 + row[term] ** 2)
            if pivot > 0:
                cosine, sine = work[term, term] / pivot, row[term] / pivot
                for place in range(term, len(row)):
                    kept = work[term, place]
                    work[term, place] = cosine * kept + sine * row[place]
                    row[place] = cosine * row[place] - sine * kept
        for channel in range(samples.shape[1]):
            errors[channel, scan] = row[_TERMS + channel]


@kernel
def _walk_back(sizes: Floats, peak_at: int, least_noise: float, quiet_run: int, noise_run: int) -> tuple[float, int]:
    """The peak as a multiple of the noise, and the first sample after the last quiet run; (0, 0) if there is none."""
    least, squares = math.inf, 0.0  # the noise is that of the quietest run before the peak
    for scan in range(peak_at):
        squares += sizes[scan] ** 2
        if scan >= noise_run - 1:
            least = min(least, squares)
            squares -= sizes[scan - noise_run + 1] ** 2
    noise = max(math.sqrt(max(least, 0.0) / noise_run), least_noise)
    onset = peak_at
    for scan in range(peak_at - 1, -1, -1):
        if sizes[scan] > _LOUD * noise:
            onset = scan
        elif onset - scan >= quiet_run:
            return sizes[peak_at] / noise, onset
    return 0.0, 0
