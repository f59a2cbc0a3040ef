"""What two ends' records say about each other: their wiring, whether they share an event, and whether it is inside."""

import math
from dataclasses import dataclass

import numpy as np

from relay.locate.line.fault_loop import Reading
from relay.locate.line.trials import spreads
from relay.locate.methods.ends.line_ends import BEFORE, CHANGES, LineEnds, Meeting, line_ends
from relay.model.feeder import Feeder
from relay.model.phasors import EndPhasors

# Of the currents' change, the share that stays in the line: about 1 for a fault on it, and 0 for one outside.
_THROUGH_SHARE = 0.3
# Two records of one fault agree far better than this, whatever the errors of the line data and the transformers.
_UNRELATED_SHARE = 0.15
_UNRELATED_HZ = 0.3
_IN_LINE = 0.15  # the sine of the angle
_WORST_RATIO_ERROR = 0.6


class UnrelatedEndsError(Exception):
    """The two records are not of one event. The message says what shows it."""


@dataclass(frozen=True, slots=True)
class Stray:
    """Load current that entered at one end and did not leave at the other."""

    current_a: float = 0.0
    fault_share: float = 0.0  # by which it may falsify one end's fault current


def compare_load(feeder: Feeder, near: EndPhasors, far: EndPhasors) -> tuple[LineEnds, Stray, tuple[str, ...]]:
    """The ends, what goes astray between them, and what to warn of."""
    ends = line_ends(feeder, near, far)
    stray = _stray(ends)
    if not stray.current_a:
        return ends, stray, ()
    turned = line_ends(feeder, near, far, far_polarity=-1)
    if not _stray(turned).current_a:
        warning = "The far end's currents point out of the line, and were turned round. Check its wiring."
        return turned, Stray(), (warning,)
    warning = (
        f"Before the fault, {stray.current_a:.0f} A went missing between the ends: look for a tapped load or a "
        "reactor that the settings lack, or for a wrong transformer ratio."
    )
    return ends, stray, (warning,)


def _stray(ends: LineEnds) -> Stray:
    """Nothing, if the tolerances explain it."""
    near, far = (end[..., BEFORE] for end in ends.meet(Meeting(ends.route[-1].end_m / 2, 0.0)))
    measured_a = np.array([flow.current[0, BEFORE, 0] for flow in (ends.near, ends.far)])
    if not (near[0, 0] and far[0, 0]):
        return Stray()
    turn = np.exp(1j * np.angle(near[0] / far[0]))
    stray_a = near[1] + far[1] * turn
    size_a, through_a = abs(stray_a[0]), np.abs(measured_a).max()
    if size_a <= 3 * math.hypot(*spreads(stray_a)) + 0.03 * through_a + 1e-6:
        return Stray()
    # A wrong ratio leaves a stray current in line with that end's own, and lasts into the fault. A tap does not grow.
    skew = np.abs(np.sin(np.angle(stray_a[0]) - np.angle(measured_a * [1, turn[0]]))).min()
    fault_a = max(np.abs(flow.current[0, CHANGES, 0]).max() for flow in (ends.near, ends.far))
    return Stray(size_a, size_a / max(through_a if skew < _IN_LINE else fault_a, size_a / _WORST_RATIO_ERROR))


def require_one_event(ends: LineEnds, meeting: Meeting, near: EndPhasors, far: EndPhasors) -> None:
    if abs(near.frequency_hz - far.frequency_hz) > _UNRELATED_HZ:
        raise UnrelatedEndsError(f"their frequencies are {near.frequency_hz:.2f} and {far.frequency_hz:.2f} Hz")
    from_near, from_far = (end[0, 0, CHANGES] for end in ends.meet(meeting))
    current_a = max(np.abs(ends.near.current[0, CHANGES, 0]).max(), np.abs(ends.far.current[0, CHANGES, 0]).max())
    scale_v = max(np.linalg.norm(from_near), np.linalg.norm(from_far), current_a * ends.impedance_ohm / 2)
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
