"""Transient earth-fault direction: a healthy feeder only charges its own capacitance, whatever the coil's tuning."""

import math
from dataclasses import dataclass

import numpy as np

from relay.core.prepare import Signals
from relay.model.arrays import Floats
from relay.signals.phasor_fit import Window, basis, solver
from relay.signals.prediction import cycle_differences
from relay.signals.sequences import IA, IN, VA, between_phases

LEAST_CAPACITANCE = 0.3  # of the settings' value: what a healthy feeder shows at the least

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


def strike_direction(signals: Signals, first: int, cycle: float, own_f: float) -> bool | None:
    """Whether an arc that strikes at this sample is on this feeder, however the neutral was swinging before.

    The charge that has gone into a healthy feeder follows the neutral's voltage. On the faulted one it opposes it.
    """
    around = signals.samples[max(first - round(cycle / 2), 0) : first + max(round(cycle / 4), 3)].astype(np.float64)
    if not signals.instruments.zero_current or not np.isfinite(around).all():
        return None
    current = around[:, IN] / 3
    both = np.array([around[:, VA:IA].mean(axis=1), (current.cumsum() - current / 2) / signals.rate_hz])
    # Unbalanced loads, the transformers' errors and the coil add only a sine and a constant.
    terms = basis(Window(both, cycle), decaying=False, harmonics=False)
    voltage, charge = both - both @ solver(terms, np.ones(len(current))).T @ terms
    charged_f = float(charge @ voltage) / max(float(voltage @ voltage), 1e-30)
    doubt_f = float(np.linalg.norm(charge - charged_f * voltage)) / max(float(np.linalg.norm(voltage)), 1e-30)
    margin_f = abs(charged_f - LEAST_CAPACITANCE * own_f)
    return charged_f < LEAST_CAPACITANCE * own_f if margin_f > _SIGMAS * doubt_f / math.sqrt(len(current)) else None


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
