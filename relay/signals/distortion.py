"""Finds the samples that a clipping recorder or a saturated current transformer has spoilt."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hal.jit import kernel
from relay.model.arrays import Flags, Floats
from relay.model.record import CLIPPED_SHARE
from relay.signals.sine_fit import Window, basis, solver

# Second and third harmonic, as a share of the fundamental. Arcs and supplies stay below this in a fault current.
_SUSPECT_DISTORTION = 0.03
# A saturating current collapses, where one that swells and fades, as behind a series capacitor, stays smooth.
_SUSPECT_KINK = 0.15
# Some recorders repeat a sample now and then, and one of those can fall on a crest.
_REPEATED_SHARE = 0.005
_COARSE_STEP = 0.02  # of the swing: beyond it, a converter flattens any crest
_FEWEST_TO_JUDGE = 8
# A knee is sought at these shares of the core's flux swing, on either side.
_KNEES = (1.0, 0.95, 0.85, 0.7, 0.55)


@dataclass(frozen=True, slots=True, eq=False)
class Saturation:
    spoilt: Flags  # all False where no sound stretches could be told from the rest
    doubt: float  # the share by which the phasor may still be wrong


def clipped(samples: Floats, full_scale: float | None, samples_per_cycle: float) -> Flags | None:
    """Samples at the recorder's limit, or on a flat top too long to be the crest of a sine. None if there are none."""
    top, bottom, on_top, on_bottom = _extremes(samples)
    peak = max(top, -bottom)
    spoilt = (
        np.abs(samples) >= CLIPPED_SHARE * full_scale if full_scale and peak >= CLIPPED_SHARE * full_scale else None
    )
    for extreme, run in ((top, on_top), (bottom, on_bottom)):
        # Two equal samples may straddle a crest; a coarse converter flattens it further, by the root of its step.
        if run > 2 and top > bottom and abs(extreme) >= peak / 2:
            step = _step(samples)
            crest = samples_per_cycle / math.pi * math.sqrt(4 * step / (top - bottom))
            flat = samples == extreme
            if run > 2 + 1.5 * crest and step < _COARSE_STEP * (top - bottom) and flat.mean() > _REPEATED_SHARE:
                spoilt = flat if spoilt is None else spoilt | flat
    return spoilt


def is_mostly_clipped(signal: Floats, span: slice) -> bool:
    """Whether a stretch lies on two flat tops for most of its time. The whole signal shows the converter's step."""
    samples = signal[span]
    top, bottom, _, _ = _extremes(samples)
    if not bottom < 0 < top or np.count_nonzero((samples == top) | (samples == bottom)) <= len(samples) / 2:
        return False
    return _step(signal) < _COARSE_STEP * (top - bottom) and len(samples) > _FEWEST_TO_JUDGE


def _step(samples: Floats) -> float:
    return float(np.diff(np.unique(samples[np.isfinite(samples)])).min())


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


def saturation(window: Window, channel: int) -> Saturation | None:
    """None for a sound current. A core saturates where its flux, the current's integral, is most extreme."""
    current = window.samples[channel]
    known = np.isfinite(current)
    if not known.all() or window.span_cycles < 1.4:
        return None
    if (kink := _sharpest_kink(current, window.samples_per_cycle)) < _SUSPECT_KINK:
        return None
    found = solver(basis(window, decaying=True, harmonics=True), known) @ current
    fundamental = math.hypot(*found[:2])
    distortion = math.hypot(*found[2:6]) / (fundamental + 1e-300)
    if distortion < _SUSPECT_DISTORTION:
        return None

    terms = basis(window, decaying=True, harmonics=False)

    def misfit(kept: Flags) -> float:
        fitted: Floats = np.dot(solver(terms, kept), current) @ terms
        left = (current - fitted)[kept]
        return math.sqrt(left @ left / (len(left) - len(terms))) / fundamental

    enough = [kept for kept in _below_knees(current) if kept.sum() > max(2 * len(terms), 0.15 * len(current))]
    # Fewer samples always fit better, and tell less.
    best = min(enough, key=lambda kept: misfit(kept) / kept.mean() ** 2, default=known)
    if misfit(best) < misfit(known) / 3:
        return Saturation(~best, misfit(best) / best.mean())
    return Saturation(~known, distortion) if distortion > 3 * _SUSPECT_DISTORTION and kink > 2 * _SUSPECT_KINK else None


def _sharpest_kink(current: Floats, samples_per_cycle: float) -> float:
    """The worst miss, as a share of the peak, of a sine drawn through samples a sixteenth of a cycle either side."""
    gap = max(round(samples_per_cycle / 16), 1)
    miss = (
        current[2 * gap :]
        + current[: -2 * gap]
        - 2 * math.cos(2 * math.pi * gap / samples_per_cycle) * current[gap:-gap]
    )
    return float(np.abs(miss).max() / (np.abs(current).max() + 1e-300))


def _below_knees(current: Floats) -> list[Flags]:
    flux = np.cumsum(current) - current / 2
    share = (flux - flux.min()) / np.ptp(flux)
    return [(share <= upper) & (share >= 1 - lower) for upper, lower in itertools.product(_KNEES, repeat=2)]
