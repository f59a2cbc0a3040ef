"""Keeps the Fourier filter's oscillator at the network's frequency."""

import math

import numpy as np

from hal.jit import routine
from relay.core.fourier import TICKS_PER_CYCLE, WINDOW_TICKS, Register, Registers, tune
from relay.model.arrays import Complexes
from relay.signals.arithmetic import magnitude
from relay.signals.sequences import VA, rotation, sequences

TRACKED_SHARE = 0.1  # how far from the nominal frequency the oscillator may go

_HEALTHY_SHARE = 0.5  # of the nominal voltage
_STEADY_SHARE = 0.005  # per cycle; a line that rings down after a trip fades faster, at a frequency of its own

_TRACKER = np.dtype([("nominal_rad", "f8"), ("healthy_v", "f8"), ("calm_ticks", "i8")], align=True)


def new_tracker(rate_hz: float, nominal_hz: float, voltage_v: float) -> Registers:
    return np.array([(2 * math.pi * nominal_hz / rate_hz, _HEALTHY_SHARE * voltage_v, 0)], _TRACKER)


@routine
def track(tracker: Register, fourier: Register, cycle_ago: Complexes, state: Complexes, calm: bool) -> None:
    """Once both windows are calm and were taken at one tuning, the voltage's turn between them is the error."""
    tracker["calm_ticks"] = tracker["calm_ticks"] + 1 if calm else 0
    if tracker["calm_ticks"] <= WINDOW_TICKS + TICKS_PER_CYCLE:
        return
    earlier_v, later_v = _rotating_v(cycle_ago), _rotating_v(state)
    if later_v < tracker["healthy_v"] or abs(later_v - earlier_v) > _STEADY_SHARE * later_v:
        return
    turn = rotation(cycle_ago, state, 0.0)
    scan_rad = fourier["scan_rad"] * (1 + math.atan2(turn.imag, turn.real) / (2 * math.pi))
    reach_rad = TRACKED_SHARE * tracker["nominal_rad"]
    tune(fourier, min(max(scan_rad, tracker["nominal_rad"] - reach_rad), tracker["nominal_rad"] + reach_rad))
    tracker["calm_ticks"] = 0


@routine
def _rotating_v(state: Complexes) -> float:
    _, positive, negative = sequences(state, VA)
    return max(magnitude(positive), magnitude(negative))
