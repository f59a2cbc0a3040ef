"""What the first cycle of a change shows, taken as its difference from the cycle before."""

import math
from dataclasses import dataclass

import numpy as np

from relay.core.prepare import Signals
from relay.model.arrays import Floats
from relay.protection.onset import cycle_differences
from relay.signals.sequences import IA, IN, VA, between_phases

_SIGMAS = 3
_LEAD_SCANS = 2  # a bolted fault moves most of the charge within one sample, which the onset must not cut off


@dataclass(frozen=True, slots=True)
class FirstCycle:
    charged_f: float  # the capacitance that would take the zero-sequence energy that went into the feeder
    charged_doubt_f: float
    struck_phase: int | None  # the phase whose current stood apart from the others'


def measure_first_cycle(signals: Signals, cycle: float, steady_from: int, onset: int, limit: int) -> FirstCycle | None:
    """None unless more than a cycle before the onset is steady."""
    first = max(steady_from + math.ceil(cycle) + 1, onset - int(cycle))
    if first > onset:
        return None
    added = cycle_differences(signals.samples, cycle, first, min(onset + int(cycle), limit))
    split = max(onset - first - _LEAD_SCANS, 0)
    quiet, added = added[:, :split], added[:, split:]
    noise_a = math.sqrt(quiet[IN] @ quiet[IN] / max(split, 1))
    charged_f, doubt_f_a = _charged_f(added[VA:IA].sum(axis=0) / 3, added[IN] / 3, signals.rate_hz)
    return FirstCycle(
        charged_f=charged_f,
        charged_doubt_f=_SIGMAS * doubt_f_a * noise_a / 3,
        struck_phase=_struck_phase(added[IA:IN]),
    )


def _charged_f(voltage: Floats, current: Floats, rate_hz: float) -> tuple[float, float]:
    """∫u0·i0 dt is ½·C·u0² at every moment on a healthy feeder, and never positive on the one with the fault.

    Returns C from the means of both sides over the cycle, and its standard deviation per ampere of noise.
    """
    weights = voltage * np.arange(len(voltage) - 0.5, 0, -1) / (rate_hz * max(float(voltage @ voltage) / 2, 1e-30))
    return float(weights @ current), math.sqrt(weights @ weights)


def _struck_phase(added: Floats) -> int | None:
    """An earth fault's current, of whatever shape, leaves the difference between the two healthy phases as it was."""
    pairs: list[float] = [pair @ pair for pair in between_phases(added)]
    return (pairs.index(min(pairs)) + 2) % 3 if min(pairs) < 0.1 * max(pairs) else None
