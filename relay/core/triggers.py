"""Notices that the phasors have changed since a cycle ago.

Each threshold floats: it is a fixed part plus a multiple of the change that was already going on. So a noisy input,
a swing or a line that rings down does not trigger again and again, and a fault on top of them still does.
"""

import math

import numpy as np

from hal.jit import kernel, routine
from relay.core.fourier import TICKS_PER_CYCLE, Register, Registers
from relay.core.levels import Levels
from relay.model.arrays import Complexes, Floats
from relay.signals.arithmetic import magnitude
from relay.signals.sequences import IA, IN, STATE_SIZE, VA, rotation, sequences

CURRENT, RESIDUAL, UNBALANCE, VOLTAGE, DISPLACEMENT = range(5)  # the measures of a change, the currents first
MEASURES = 5

_VOLTAGE_CHANGE = 0.03  # of nominal: above a tap changer's step
_DISPLACEMENT_CHANGE = 0.2  # of the level that means an earth fault, which a resonant neutral reaches only slowly
_UNMEASURED_FAULT = 0.003  # of nominal: a change of about 1 % in one phase
_DROP_OFF = 0.8
_FLOATING_MARGIN = 3.0
_NOISE_TICKS = 200

_TRIGGERS = np.dtype(
    [
        ("fixed", "f8", MEASURES),
        ("current_shares", "f8", MEASURES),  # of the largest phase current, added to the fixed parts
        ("live_v", "f8"),
        ("service_a", "f8"),
        ("displacement_v", "f8"),
        ("states", "c16", (TICKS_PER_CYCLE, STATE_SIZE)),  # the last cycle's, passing over gaps
        ("changes", "f8", (2 * TICKS_PER_CYCLE, MEASURES)),
        ("noise", "f8", MEASURES),
        ("change", "f8", MEASURES),  # at this tick
        ("threshold", "f8", MEASURES),
        ("count", "i8"),
        ("displaced", "?"),
    ],
    align=True,
)


def new_triggers(levels: Levels) -> Registers:
    registers = np.zeros(1, _TRIGGERS)
    voltages_v = _VOLTAGE_CHANGE * levels.voltage_v, _DISPLACEMENT_CHANGE * levels.displacement_v
    registers["fixed"] = levels.current_a, levels.residual_a, levels.unbalance_a, *voltages_v
    registers["current_shares"] = levels.current_share, levels.residual_share, levels.unbalance_share, 0, 0
    registers["changes"][..., UNBALANCE] = levels.current_a  # until its own unrest is known
    registers["service_a"] = 2 * levels.load_step_a
    registers["live_v"], registers["displacement_v"] = levels.live_v, levels.displacement_v
    return registers


def watch_unmeasured_phase(triggers: Registers, levels: Levels) -> None:
    """With two current transformers on a stiff neutral, only a small zero-sequence voltage shows the third's fault."""
    if levels.four_wire:
        triggers["fixed"][:, DISPLACEMENT] = _UNMEASURED_FAULT * levels.voltage_v


@kernel
def largest_current_a(state: Complexes) -> float:
    return max(magnitude(state[IA]), magnitude(state[IA + 1]), magnitude(state[IA + 2]))


@routine
def compare(triggers: Register, earlier: Complexes, later: Complexes, change: Floats, threshold: Floats) -> None:
    """Write the measures of the change between two states, and the fixed thresholds for them."""
    turn = rotation(earlier, later, triggers["live_v"])  # a frequency that is not yet tracked is no change
    change[CURRENT] = 0.0
    for place in range(IA, IN):
        change[CURRENT] = max(change[CURRENT], magnitude(later[place] - earlier[place] * turn))
    change[RESIDUAL] = magnitude(later[IN] - earlier[IN] * turn)
    earlier0, earlier1, earlier2 = sequences(earlier, VA)
    later0, later1, later2 = sequences(later, VA)
    change[VOLTAGE] = max(magnitude(later1 - earlier1 * turn), magnitude(later2 - earlier2 * turn))
    change[DISPLACEMENT] = magnitude(later0 - earlier0 * turn)
    flowing_a = largest_current_a(earlier)
    # This measure is for broken conductors. It is so fine that a fault's own unrest would pick it up.
    in_service = flowing_a < triggers["service_a"] and magnitude(earlier0) < triggers["displacement_v"]
    change[UNBALANCE] = magnitude(sequences(later, IA)[2] - sequences(earlier, IA)[2] * turn) if in_service else 0.0
    for measure in range(MEASURES):
        threshold[measure] = triggers["fixed"][measure] + triggers["current_shares"][measure] * flowing_a


@routine
def is_triggered(triggers: Register, state: Complexes) -> bool:
    """Take one tick's state. The first state after a gap is compared with one from before the gap."""
    if not is_whole(state):
        return False
    count = triggers["count"]
    earlier = triggers["states"][count % TICKS_PER_CYCLE]
    triggered = _becomes_displaced(triggers, state)
    if count >= TICKS_PER_CYCLE:
        compare(triggers, earlier, state, triggers["change"][:], triggers["threshold"][:])
        for measure in range(MEASURES):
            triggered |= _exceeds(triggers, measure)
    for place in range(STATE_SIZE):
        earlier[place] = state[place]
    triggers["count"] += 1
    return triggered


@routine
def is_whole(state: Complexes) -> bool:
    """Whether no sample of the six phase signals was missing."""
    total = 0.0
    for place in range(IN):
        total += state[place].real
    return math.isfinite(total)


@routine
def _becomes_displaced(triggers: Register, state: Complexes) -> bool:
    was_displaced = triggers["displaced"]
    level_v = triggers["displacement_v"] * (_DROP_OFF if was_displaced else 1.0)
    triggers["displaced"] = magnitude(sequences(state, VA)[0]) > level_v
    return bool(triggers["displaced"] and not was_displaced)


@routine
def _exceeds(triggers: Register, measure: int) -> bool:
    changes, change, noise = triggers["changes"], triggers["change"][measure], triggers["noise"][measure]
    going_on = noise
    for age in range(TICKS_PER_CYCLE, 2 * TICKS_PER_CYCLE + 1):  # a new change takes a cycle to fill the window
        going_on = max(going_on, changes[(triggers["count"] - age) % (2 * TICKS_PER_CYCLE), measure])
    threshold = triggers["threshold"][measure] + _FLOATING_MARGIN * going_on
    changes[triggers["count"] % (2 * TICKS_PER_CYCLE), measure] = change
    # A fault must not raise the noise, so each tick may add only a little to it.
    triggers["noise"][measure] += (min(change, noise + triggers["fixed"][measure]) - noise) / _NOISE_TICKS
    return bool(change > threshold)
