"""The one test for clipping."""

import math

import numpy as np

from hal.jit import kernel
from relay.model.arrays import Flags, Floats
from relay.model.record import CLIPPED_SHARE

# Some recorders repeat a sample now and then, and one of those can fall on a crest.
_REPEATED_SHARE = 0.005
_COARSE_STEP = 0.02  # of the swing: beyond it, a converter flattens any crest


def clipped(samples: Floats, full_scale: float | None, samples_per_cycle: float) -> Flags | None:
    """Samples at the recorder's limit, or on a flat top too long to be the crest of a sine. None if there are none."""
    samples = np.ascontiguousarray(samples, np.float64)  # one layout, or the kernel would be compiled again
    top, bottom, on_top, on_bottom = _extremes(samples)
    peak = max(top, -bottom)
    spoilt = (
        np.abs(samples) >= CLIPPED_SHARE * full_scale if full_scale and peak >= CLIPPED_SHARE * full_scale else None
    )
    for extreme, run in ((top, on_top), (bottom, on_bottom)):
        # Two equal samples may straddle a crest; a coarse converter flattens it further, by the root of its step.
        if run > 2 and 0 < top - bottom < math.inf and abs(extreme) >= peak / 2:
            step = float(np.diff(np.unique(samples[np.isfinite(samples)])).min())
            crest = samples_per_cycle / math.pi * math.sqrt(4 * step / (top - bottom))
            flat = samples == extreme
            if run > 2 + 1.5 * crest and step < _COARSE_STEP * (top - bottom) and flat.mean() > _REPEATED_SHARE:
                spoilt = flat if spoilt is None else spoilt | flat
    return spoilt


@kernel
def _extremes(samples: Floats) -> tuple[float, float, int, int]:
    """The highest and the lowest value, and the longest run of each."""
    top, bottom, on_top, on_bottom, run, previous = -math.inf, math.inf, 0, 0, 0, math.nan
    for value in samples:
        run, previous = run + 1 if value == previous else 1, value
        if value >= top:
            top, on_top = value, max(on_top, run) if value == top else 1
        if value <= bottom:
            bottom, on_bottom = value, max(on_bottom, run) if value == bottom else 1
    return top, bottom, on_top, on_bottom
