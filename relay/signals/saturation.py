"""Finds the samples that a saturated current transformer has spoilt."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from relay.model.arrays import Flags, Floats
from relay.signals.phasor_fit import HARMONICS_CYCLES, Window, basis, solver

# Second and third harmonic, as a share of the fundamental. Arcs and supplies stay below this in a fault current.
_SUSPECT_DISTORTION = 0.03
# A saturating current collapses, where one that swells and fades, as behind a series capacitor, stays smooth.
_SUSPECT_KINK = 0.15
_FEWEST_PER_CYCLE = 10  # samples: with fewer, no collapse shows between them
# A knee is sought at these shares of the core's flux swing, on either side.
_KNEES = (1.0, 0.95, 0.85, 0.7, 0.55)


@dataclass(frozen=True, slots=True, eq=False)
class Saturation:
    spoilt: Flags  # all False where no sound stretches could be told from the rest
    doubt: float  # the share by which the phasor may still be wrong


def saturation(window: Window, channel: int) -> Saturation | None:
    """None for a sound current. A core saturates where its flux, the current's integral, is most extreme."""
    current = window.samples[channel]
    known = np.isfinite(current)
    if not known.all() or window.span_cycles < HARMONICS_CYCLES or window.samples_per_cycle < _FEWEST_PER_CYCLE:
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
