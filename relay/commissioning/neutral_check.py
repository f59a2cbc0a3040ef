"""Finds voltage inputs that cannot show a residual voltage, as with two transformers in V or an unearthed star."""

import numpy as np

from relay.core.levels import levels_of
from relay.model.feeder import Feeder
from relay.model.record import POWER_ROLES, Record
from relay.signals.phasor_fit import Window, fit_phasors
from relay.signals.sequences import IA, IN, VA, rotation


def lacks_residual_voltage(record: Record, feeder: Feeder, inception: int) -> bool:
    """An earth fault moved one phase's current and the voltages, but not their sum: no source has so small a Z0."""
    levels, cycle = levels_of(feeder), record.rate_hz / feeder.frequency_hz
    length = round(cycle)
    start, stop = inception - length, inception + length + length // 2
    if start < 0 or stop > record.sample_count:
        return False
    samples = np.array([record.signals[role][start:stop] for role in POWER_ROLES[:IN]], np.float64)
    windows = Window(samples[:, :length], cycle), Window(samples[:, -length:], cycle, (stop - start - length) / cycle)
    before, during = (fit_phasors(window, decaying=True, with_noise=False).phasors for window in windows)
    change = during - before * rotation(before, during, levels.live_v)
    moved_v, (_, middle_a, most_a) = np.abs(change[VA:IA]).max(), sorted(np.abs(change[IA:IN]))
    one_phase = middle_a < 0.3 * most_a and most_a > 5 * levels.current_a
    return bool(one_phase and moved_v > 0.003 * levels.voltage_v and abs(change[VA:IA].sum()) < 0.1 * moved_v)
