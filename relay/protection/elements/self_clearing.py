"""Faults that end with the breaker closed: a joint's flash, or a fault that a fuse takes away with its lateral."""

import math
from dataclasses import replace

import numpy as np

from relay.core.levels import Levels
from relay.core.prepare import Signals
from relay.model.measurement import Measurement
from relay.model.shot import Shot, Strike
from relay.protection.periods.period import BRIEF_CYCLES, fit_state
from relay.signals.components import sequences_of_both
from relay.signals.sequences import IA, IN

FASTEST_BREAKER_CYCLES = 2.0  # with its relay; whatever ends a fault sooner is a fuse or the arc itself

_BURNING = 0.1  # of the flash's peak
_MOTOR_DROP_OUT = 0.25  # contactors that drop out in a dip shed a balanced load: less of it than this is unbalanced
_THIRD_PHASE = 0.3  # of the highest peak: more than its load and the ringing give a sound phase
_STEADY = 0.01  # of the load: larger steps are common on four wires, but seldom within the few cycles of a fault
_SIGMAS = 4


def with_flash(shot: Shot, signals: Signals) -> Shot:
    """A fault too brief for a breaker, with its first and last sample."""
    cycle = signals.rate_hz / shot.frequency_hz
    length, origin = math.ceil(cycle), shot.origin
    if shot.kind not in ("forward", "reverse") or shot.tripped or shot.strikes or shot.cleared_at is None:
        return shot
    if shot.cleared_at - origin > FASTEST_BREAKER_CYCLES * cycle or origin < length + 2 or shot.began_unseen:
        return shot
    load = fit_state(signals, range(origin - length - 2, origin - 2), cycle, origin, unskewed=False)[0][IA:]
    stop = min(max(shot.cleared_at, origin + length // 2) + length // 2, len(signals.samples))
    turning = math.sqrt(2) * np.exp(2j * math.pi / cycle * np.arange(stop - origin))
    added = np.nan_to_num(signals.samples[origin:stop, IA:] - (turning[:, None] * load).real)
    # The phase that carried most is followed, or the residual current if that is all there is.
    current = added[:, np.abs(added[:, : IN - IA] if added[:, : IN - IA].any() else added).max(axis=0).argmax()]
    burning = int(np.flatnonzero(np.abs(current) >= _BURNING * np.abs(current).max())[-1])
    flowing = np.append(current[burning:] * current[burning] > 0.01 * np.abs(current).max() * abs(current[burning]), 0)
    last = origin + burning + max(int(flowing.argmin()) - 1, 0)
    peaks = np.abs(added[:, : IN - IA]).max(axis=0)
    # The phasor of half a cycle hides a third phase whose current came late.
    is_three_phase = len((shot.fault_type or "").removesuffix("G")) == 2 and peaks.min() > _THIRD_PHASE * peaks.max()
    shot = replace(shot, fault_type="ABC") if is_three_phase and shot.kind == "forward" else shot
    forward = shot.kind == "forward" if shot.directed else None
    is_brief = shot.end - shot.inception < BRIEF_CYCLES * cycle
    end = max(last + 1, shot.inception + 1) if is_brief else shot.end
    return replace(shot, strikes=(Strike(origin, last, forward),), end=end, cleared_at=max(last + 1, end))


def blew_a_fuse(loads: Measurement, is_flash: bool, levels: Levels) -> bool:
    """Whether load went with the fault, in a way that neither a recloser nor the dip explains."""
    voltage, load_a = (parts[1] for parts in sequences_of_both(loads.before))
    _, positive_a, negative_a = sequences_of_both(loads.during - loads.before)[1]
    lost_a = -(positive_a * voltage.conjugate()).real / max(abs(voltage), 1.0)
    noise_a = float(np.linalg.norm(sequences_of_both(loads.noise)[1][:, 1]))
    if lost_a < _SIGMAS * noise_a + levels.unbalance_a + min(levels.unbalance_share, _STEADY) * abs(load_a):
        return False
    return is_flash or abs(negative_a) > _MOTOR_DROP_OUT * abs(positive_a)
