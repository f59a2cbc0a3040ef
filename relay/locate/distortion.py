"""Finds the samples that a clipping recorder or a saturated current transformer has spoilt."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from relay.locate.sine_fit import Window, basis, solver
from relay.model.arrays import Flags, Floats

# Second and third harmonic, as a share of the fundamental. Arcs and supplies stay below this in a fault current.
_SUSPECT_DISTORTION = 0.03
# A knee is sought at these shares of the core's flux swing, on either side.
_KNEES = (1.0, 0.95, 0.85, 0.7, 0.55)


@dataclass(frozen=True, slots=True, eq=False)
class Saturation:
    spoilt: Flags  # all False where no sound stretches could be told from the rest
    doubt: float  # the share by which the phasor may still be wrong


def clipped(samples: Floats, full_scale: float | None, samples_per_cycle: float) -> Flags:
    """Samples at the recorder's limit, or on a flat top that is too long to be the crest of a sine."""
    spoilt = np.abs(samples) >= 0.999 * full_scale if full_scale else np.zeros(len(samples), np.bool_)
    finite = samples[np.isfinite(samples)]
    if len(finite) < 4:
        return spoilt
    top, bottom = finite.max(), finite.min()
    for extreme in (top, bottom):
        flat = samples == extreme
        # Two equal samples may straddle a crest; a coarse converter flattens it further, by the root of its step.
        runs = np.count_nonzero(flat[1:] & ~flat[:-1]) + int(flat[0])
        if top > bottom and abs(extreme) >= max(top, -bottom) / 2 and flat.sum() > 2 * runs:
            step = np.diff(np.unique(finite)).min()
            crest = samples_per_cycle / math.pi * math.sqrt(4 * step / (top - bottom))
            if flat.sum() > (2 + 1.5 * crest) * runs and step < 0.02 * (top - bottom):
                spoilt |= flat
    return spoilt


def saturation(window: Window, channel: int) -> Saturation | None:
    """None for a sound current. A core saturates where its flux, the current's integral, is most extreme."""
    current = window.samples[:, channel]
    known = np.isfinite(current)
    if known.mean() < 0.95 or window.span_cycles < 1.4:
        return None
    current = np.where(known, current, 0.0)
    found = solver(basis(window, decaying=True, harmonics=True), known) @ current
    fundamental = math.hypot(*found[:2])
    distortion = math.hypot(*found[2:6]) / (fundamental + 1e-300)
    if distortion < _SUSPECT_DISTORTION:
        return None

    terms = basis(window, decaying=True, harmonics=False)

    def misfit(kept: Flags) -> float:
        fitted: Floats = terms @ np.dot(solver(terms, kept), current)
        left = (current - fitted)[kept]
        return math.sqrt(left @ left / (len(left) - terms.shape[1])) / fundamental

    sound = (kept & known for kept in _below_knees(current))
    enough = [kept for kept in sound if kept.sum() > max(2 * terms.shape[1], 0.15 * len(current))]
    # Fewer samples always fit better, and tell less.
    best = min(enough, key=lambda kept: misfit(kept) / kept.mean() ** 2, default=known)
    if misfit(best) < misfit(known) / 3:
        return Saturation(~best, misfit(best) / best.mean())
    return Saturation(~known, distortion) if distortion > 3 * _SUSPECT_DISTORTION else None


def _below_knees(current: Floats) -> list[Flags]:
    flux = np.cumsum(current) - current / 2
    share = (flux - flux.min()) / np.ptp(flux)
    return [(share <= upper) & (share >= 1 - lower) for upper, lower in itertools.product(_KNEES, repeat=2)]
