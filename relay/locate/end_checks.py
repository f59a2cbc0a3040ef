"""What two ends' records say about each other: their wiring, whether they share an event, and whether it is inside."""

import math

import numpy as np

from relay.locate.fault_loop import Reading
from relay.locate.line_ends import BEFORE, CHANGES, LineEnds, Meeting, line_ends
from relay.locate.trials import effects
from relay.model.feeder import Feeder
from relay.model.phasors import EndPhasors

# Of the currents' change, the share that stays in the line: about 1 for a fault on it, and 0 for one outside.
_THROUGH_SHARE = 0.3
# Two records of one fault agree far better than this, whatever the errors of the line data and the transformers.
_UNRELATED_SHARE = 0.15
_UNRELATED_HZ = 0.3


class UnrelatedEndsError(Exception):
    """The two records are not of one event. The message says what shows it."""


def compare_load(feeder: Feeder, near: EndPhasors, far: EndPhasors) -> tuple[LineEnds, float, tuple[str, ...]]:
    """The ends, the share of the load current that goes astray between them, and what to warn of."""
    ends = line_ends(feeder, near, far)
    stray_a, limit_a, through_a = _load_balance(ends)
    if stray_a <= limit_a:
        return ends, 0.0, ()
    turned = line_ends(feeder, near, far, far_polarity=-1)
    if _load_balance(turned)[0] <= min(limit_a, stray_a / 4):
        return turned, 0.0, ("The far end's currents point out of the line, and were turned round. Check its wiring.",)
    warning = (
        f"Before the fault, {stray_a:.0f} A went missing between the ends: look for a tapped load or a reactor that "
        "the settings lack, or for a wrong transformer ratio."
    )
    # It may be a ratio error, which lasts into the fault, but no more than a third or so is believable as one.
    return ends, min(stray_a / through_a, 0.3), (warning,)


def _load_balance(ends: LineEnds) -> tuple[float, float, float]:
    """The current unaccounted for, the most that the tolerances explain, and the larger end's own current."""
    near, far = (end[..., BEFORE] for end in ends.meet(Meeting(ends.route[-1].end_m / 2, 0.0)))
    if not far[0, 0]:
        return 0.0, 0.0, 0.0
    stray = near[1] + far[1] * np.exp(1j * np.angle(near[0] / far[0]))
    through_a = max(abs(flow.current[0, BEFORE, 0]) for flow in (ends.near, ends.far))
    limit_a = 3 * math.hypot(*effects(stray.real), *effects(stray.imag)) + 0.03 * through_a
    return abs(stray[0]), limit_a, through_a


def require_one_event(ends: LineEnds, meeting: Meeting, near: EndPhasors, far: EndPhasors) -> None:
    if abs(near.frequency_hz - far.frequency_hz) > _UNRELATED_HZ:
        raise UnrelatedEndsError(f"their frequencies are {near.frequency_hz:.2f} and {far.frequency_hz:.2f} Hz")
    from_near, from_far = (end[0, 0, CHANGES] for end in ends.meet(meeting))
    spread = max(np.abs(ends.near.current[0, CHANGES, 0]).max(), np.abs(ends.far.current[0, CHANGES, 0]).max())
    scale_v = max(np.linalg.norm(from_near), np.linalg.norm(from_far), spread * ends.impedance_ohm / 2)
    if (share := np.linalg.norm(from_near - from_far) / scale_v) > _UNRELATED_SHARE:
        kinds = f" ({near.fault_type} and {far.fault_type})" if near.fault_type != far.fault_type else ""
        raise UnrelatedEndsError(f"their faults{kinds} differ by {share:.0%} or more at every point of the line")


def require_resistive(ends: LineEnds, meeting: Meeting, reading: Reading) -> None:
    """Two like faults at different places also meet somewhere, but no resistance there would explain both."""
    impedance_ohm = ends.fault_impedance_ohm(meeting, reading)
    if abs(impedance_ohm.imag) > _UNRELATED_SHARE * (abs(impedance_ohm.real) + ends.impedance_ohm):
        raise UnrelatedEndsError("no single fault on the line explains both")


def passes_through(ends: LineEnds, meeting: Meeting) -> bool:
    near, far = (end[1, 0, CHANGES] for end in ends.meet(meeting))
    return bool(np.abs(near + far).sum() < _THROUGH_SHARE * (np.abs(near) + np.abs(far)).sum())
