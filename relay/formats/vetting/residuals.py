"""Checks a residual channel that a phase is derived from, where no sum of three phases can check it."""

import numpy as np

from relay.formats.vetting.cycles import Phases, lasting

_QUIET = 0.05  # zero-sequence voltage, per unit: below it there is no earth fault, and its scale matters little
# An earth fault shifts the neutral by one phase voltage at most. An open delta's usual winding reads √3 times that,
# so only the sum of the three phases reads much more.
_ONLY_A_SUM = 1.9 / 3
_BALANCED = 0.1
_MARGIN = 0.2
_CLEAR_A = 0.2  # of the largest phase current


def residual_voltage_flaw(voltages: Phases, *, is_sum: bool) -> str:
    """`is_sum` says that its name and its ratio make it va + vb + vc, and no share of that."""
    positive_v = np.maximum(*voltages.rotating)
    phase_v = positive_v.max(initial=0)
    zero = voltages.residual / 3
    shift = lasting(np.abs(zero)).max(initial=0) / phase_v if phase_v else 0.0
    if shift > 1 + 2 * _MARGIN:
        return f"would shift the neutral by {shift:.1f} times the phase voltage"
    if not is_sum and _QUIET / 3 < shift < _ONLY_A_SUM:
        return "may be the sum of the phase voltages or a share of it"
    # Any fault resistance draws the neutral into the circle whose diameter ends at minus its phase's voltage.
    steady = (np.minimum(*voltages.rotating) < _BALANCED * positive_v) & (np.abs(zero) > 0.7 * phase_v)
    sources = voltages.phasors - zero
    outside = [
        np.abs(sign * zero + sources / 2).min(axis=0)[steady] > (0.5 + _MARGIN) * positive_v[steady] for sign in (1, -1)
    ]
    return "is reversed" if steady.sum() > 1 and (outside[0] & ~outside[1]).mean() > 0.5 else ""


def residual_current_flaw(voltages: Phases, currents: Phases, derived: int) -> str:
    """In a fault from one phase to earth, the currents of the two healthy phases change alike."""
    if currents.phasors.shape[1] < 3:
        return ""
    for faulted in set(range(3)) - {derived}:
        healthy = 3 - faulted - derived
        # Such a fault leaves the voltage between the healthy phases as it was. Its first cycles set the pace.
        across_v = voltages.phasors[healthy] - voltages.phasors[derived]
        if not across_v[:2].all():
            continue
        turn = np.exp(-1j * np.angle(across_v[1] / across_v[0]) * np.arange(len(across_v)))
        change_v, change_a = (one.phasors * turn - (one.phasors * turn)[:, :1] for one in (voltages, currents))
        zero_v, expected_a = np.abs(change_v.sum(axis=0)) / 3, change_a[faulted] + 2 * change_a[healthy]
        is_clear = (
            (zero_v > _QUIET * np.abs(across_v[0]))
            & (np.abs(change_v[healthy] - change_v[derived]) < _BALANCED * zero_v)
            & (np.abs(voltages.phasors[faulted]) < np.abs(voltages.phasors[[healthy, derived]]).min(axis=0))
            & (np.abs(change_a[healthy]) < _BALANCED * np.abs(change_a[faulted]))
            & (np.abs(change_a[faulted]) > _CLEAR_A * np.abs(currents.phasors[faulted]))
        )
        if is_clear.sum() > 1:
            ratio = float(np.median((change_a.sum(axis=0)[is_clear] / expected_a[is_clear]).real))
            if abs(ratio - 1) > _MARGIN:
                return f"reads {ratio:.2g} times the earth-fault current that the phases show"
    return ""
