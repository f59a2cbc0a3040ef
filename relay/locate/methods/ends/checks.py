"""What two ends' records say about each other: their wiring, whether they share an event, and whether it is inside."""

import math

import numpy as np

from relay.circuit.patterns import Patterns
from relay.locate.evidence.far_end import Stray
from relay.locate.evidence.plant import USUAL_LOAD
from relay.locate.methods.ends.carried import BEFORE, CHANGES, Carried
from relay.model.doubts import SIGMA_PER_LIMIT
from relay.model.phasors import EndPhasors

# Of the currents' change, the share that stays in the line: about 1 for a fault on it, and 0 for one outside.
_THROUGH_SHARE = 0.3
# Two records of one fault agree far better than this, whatever the errors of the line data and the transformers.
_UNRELATED_SHARE = 0.15
_UNRELATED_HZ = 0.3
_IN_LINE = 0.15  # the sine of the angle
_WORST_RATIO_ERROR = 0.6
_UNLISTED_LOSSES = 0.03  # of the load that passes


class UnrelatedEndsError(Exception):
    """The two records are not of one event. The message says what shows it."""


def stray_of(ends: Carried, patterns: Patterns) -> Stray:
    """Nothing, if the tolerances explain it."""
    feeder, middle = patterns.cells.feeder, len(ends.line.at_m) // 2
    near_v, far_v = ends.line.near[middle, BEFORE], ends.line.far[middle, BEFORE]
    if not (near_v and far_v):
        return Stray()
    measured_a = np.array([ends.near_a[BEFORE], ends.far_a[BEFORE] * np.exp(1j * np.angle(near_v / far_v))])
    stray_a = ends.arriving_a[BEFORE] + measured_a[1]
    size_a, through_a, accuracy = float(abs(stray_a)), float(np.abs(measured_a).max()), feeder.accuracy
    instruments_a = math.hypot(accuracy.gain_pct / 100, math.radians(accuracy.phase_deg)) * through_a
    charging_a = accuracy.c_pct / 100 * abs(ends.arriving_a[BEFORE] - ends.near_a[BEFORE])
    sigma_a = SIGMA_PER_LIMIT * math.hypot(instruments_a, charging_a)
    if size_a <= 3 * sigma_a + USUAL_LOAD * patterns.installed_a + _UNLISTED_LOSSES * through_a + 1e-6:
        return Stray()
    # A wrong ratio leaves a stray current in line with that end's own, and lasts into the fault. A tap does not grow.
    skew = np.abs(np.sin(np.angle(stray_a) - np.angle(measured_a))).min()
    return Stray(size_a, size_a / max(through_a if skew < _IN_LINE else change_a(ends), size_a / _WORST_RATIO_ERROR))


def change_a(ends: Carried) -> float:
    return float(np.abs([ends.near_a[CHANGES], ends.far_a[CHANGES]]).max())


def require_one_event(ends: Carried, distance_m: float, angle_rad: float, near: EndPhasors, far: EndPhasors) -> None:
    if abs(near.frequency_hz - far.frequency_hz) > _UNRELATED_HZ:
        raise UnrelatedEndsError(f"their frequencies are {near.frequency_hz:.2f} and {far.frequency_hz:.2f} Hz")
    from_near, from_far = (
        np.array([np.interp(distance_m, ends.line.at_m, state) for state in end.T[CHANGES]])
        for end in (ends.line.near, ends.line.far * np.exp(1j * angle_rad))
    )
    scale_v = max(*np.linalg.norm([from_near, from_far], axis=1).tolist(), change_a(ends) * ends.line_ohm / 2)
    if (share := np.linalg.norm(from_near - from_far) / scale_v) > _UNRELATED_SHARE:
        kinds = f" ({near.fault_type} and {far.fault_type})" if near.fault_type != far.fault_type else ""
        raise UnrelatedEndsError(f"their faults{kinds} differ by {share:.0%} or more at every point of the line")


def require_resistive(fault_ohm: complex, line_ohm: float) -> None:
    """Two like faults at different places also meet somewhere, but no resistance there would explain both."""
    if abs(fault_ohm.imag) > _UNRELATED_SHARE * (abs(fault_ohm.real) + line_ohm):
        raise UnrelatedEndsError("no single fault on the line explains both")


def passes_through(ends: Carried, angle_rad: float) -> bool:
    near, far = ends.arriving_a[CHANGES], ends.far_a[CHANGES] * np.exp(1j * angle_rad)
    return bool(np.abs(near + far).sum() < _THROUGH_SHARE * (np.abs(near) + np.abs(far)).sum())
