"""With a fourth wire, a break looks like a single-phase load that is switched off. This tells the two apart."""

import numpy as np

from relay.model.voltage_classes import LOW_VOLTAGE_V
from relay.protection.superimposed import Superimposed

# No one load leaves less than this share of its phase's current.
_MOST_KEPT, _MOST_KEPT_AT_LOW_VOLTAGE = 0.7, 0.2
_POINT_MARGIN = 1.2  # a load may run above its rating, and at a raised voltage
# Of the lost current: a break leaves its phase short of its share by all of it, and a passing load by none.
# The smaller the loss, the more the phases' everyday unbalance blurs that.
_SHORT, _SHORT_IF_GROSS = 0.5, 0.25


def is_more_than_a_load(c: Superimposed, phase: int) -> bool:
    """The other two phases lost current too, or this one lost more than any point has and is now short of load."""
    levels, others = c.levels, [(phase + 1) % 3, (phase + 2) % 3]
    is_low = c.feeder.voltage_v <= LOW_VOLTAGE_V
    most_kept = _MOST_KEPT_AT_LOW_VOLTAGE if is_low else _MOST_KEPT
    is_gross = bool(abs(c.currents_during[phase]) <= most_kept * abs(c.currents_before[phase]))
    knows_loads = levels.four_wire and min(levels.installed_a) > 0 and not (is_low or c.feeder.far_source)
    if not (knows_loads and c.instruments.zero_current):
        return is_gross
    changes_a = np.abs(c.currents_during - c.currents_before)
    # Loads answer the voltages that the step moves, and motors several times over.
    answer_a = c.passive_s * (abs(c.du[0]) / 3 + abs(c.du[2])) + 3 * c.noise_a + 3 * levels.mismatch * changes_a[phase]
    if changes_a[others].min() > answer_a:
        return True
    along = c.voltages_before.conj() / levels.voltage_v
    before_a, during_a = (c.currents_before * along).real, (c.currents_during * along).real
    generated_a = np.array([0.0, levels.generation_a])  # anything between these hides load from the head
    loading = (before_a[others].sum() + 2 * generated_a) / sum(levels.installed_a[other] for other in others)
    if not is_gross and changes_a[phase] < _POINT_MARGIN * max(loading[0], 1) * levels.point_a:
        return False
    short_a = (loading * levels.installed_a[phase] - generated_a).min() - during_a[phase]
    return bool(short_a > (_SHORT_IF_GROSS if is_gross else _SHORT) * (before_a[phase] - during_a[phase]))
