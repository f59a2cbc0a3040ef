"""Decides, tick by tick, when a capture opens and when it is complete.

A capture stays open while a fault stands, up to a limit. An earth fault on an unearthed network may stand or restrike
for hours: after its first capture, only a change well beyond those already seen opens another.
"""

import numpy as np

from hal.jit import routine
from relay.core.fourier import TICKS_PER_CYCLE, Register, Registers
from relay.core.levels import Levels
from relay.core.triggers import CURRENT, UNBALANCE, VOLTAGE, largest_current_a
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.signals.arithmetic import magnitude
from relay.signals.sequences import IA, IN, VA, sequences

TAIL_CYCLES = 4
RESTRIKE_S = 1.0  # an earth fault that strikes again within this time is the same fault
OPEN_SHARE = 0.15  # of its load: a phase that carries less is open

_SAG_SHARE = 0.1
_BEYOND_SEEN = 2.0

_RECORDER = np.dtype(
    [
        ("load_step_a", "f8"),
        ("current_a", "f8"),
        ("sag_v", "f8"),
        ("longest_ticks", "i8"),
        ("restrike_ticks", "i8"),
        ("capturing", "?"),
        ("continues", "?"),  # the capture opened inside an earth fault
        ("trigger_index", "i8"),
        ("open_ticks", "i8"),
        ("quiet_ticks", "i8"),
        ("standing_ticks", "i8"),  # counts down once the neutral is back
        ("was_open", "?"),
        ("seen_a", "f8"),  # the largest changes within the last capture
        ("seen_v", "f8"),
        ("load_a", "f8"),  # this and the next four: from before the fault
        ("positive_a", "f8"),
        ("unbalance_a", "f8"),
        ("residual_a", "f8"),
        ("voltage_v", "f8"),
    ],
    align=True,
)


def new_recorder(feeder: Feeder, levels: Levels) -> Registers:
    registers = np.zeros(1, _RECORDER)
    ticks_per_s = TICKS_PER_CYCLE * feeder.frequency_hz
    registers["load_step_a"], registers["current_a"] = levels.load_step_a, levels.current_a
    registers["sag_v"] = _SAG_SHARE * levels.voltage_v
    registers["longest_ticks"] = feeder.triggers.longest_capture_s * ticks_per_s
    registers["restrike_ticks"] = RESTRIKE_S * ticks_per_s if feeder.earthing in ("isolated", "resonant") else 1
    return registers


@routine
def completes(recorder: Register, triggers: Register, earlier: Complexes, tick: Register, contact_moved: bool) -> bool:
    """Take one tick, and a state from before any change that it shows. Returns whether a capture ends here."""
    state = tick["state"][:]
    is_open = largest_current_a(state) < OPEN_SHARE * recorder["load_a"] - recorder["current_a"] / 10
    switched = contact_moved or (is_open and not recorder["was_open"])
    recorder["was_open"] = is_open
    standing = recorder["standing_ticks"] > 0
    if not recorder["capturing"]:
        if not standing:
            _remember(recorder, earlier)
        news = tick["triggered"] and (not standing or _beyond_seen(recorder, triggers))
        if contact_moved or news or (standing and switched):
            _open(recorder, tick["end"] - 1, standing)
    if is_open:
        recorder["standing_ticks"] = 0
    elif _is_earth_fault(triggers, state) and (standing or recorder["capturing"]):
        recorder["standing_ticks"] = recorder["restrike_ticks"]
    elif standing and tick["whole"]:
        recorder["standing_ticks"] -= 1
    if not recorder["capturing"]:
        return False
    recorder["seen_a"] = max(recorder["seen_a"], triggers["change"][CURRENT])
    recorder["seen_v"] = max(recorder["seen_v"], triggers["change"][VOLTAGE])
    busy = switched or tick["triggered"] or not tick["whole"] or (not is_open and _is_faulty(recorder, triggers, state))
    recorder["quiet_ticks"] = 0 if busy else recorder["quiet_ticks"] + 1
    recorder["open_ticks"] += 1
    if recorder["quiet_ticks"] >= TAIL_CYCLES * TICKS_PER_CYCLE or recorder["open_ticks"] >= recorder["longest_ticks"]:
        recorder["capturing"] = False
    return not recorder["capturing"]


@routine
def _open(recorder: Register, index: int, continues: bool) -> None:
    recorder["capturing"], recorder["continues"], recorder["trigger_index"] = True, continues, index
    recorder["open_ticks"], recorder["quiet_ticks"] = 0, 0
    if not continues:
        recorder["seen_a"], recorder["seen_v"] = 0.0, 0.0


@routine
def _remember(recorder: Register, state: Complexes) -> None:
    load_a = largest_current_a(state)
    if np.isfinite(load_a):
        recorder["load_a"], recorder["voltage_v"] = load_a, magnitude(sequences(state, VA)[1])
        _, positive, negative = sequences(state, IA)
        recorder["positive_a"], recorder["unbalance_a"] = magnitude(positive), magnitude(negative)
        recorder["residual_a"] = magnitude(state[IN])


@routine
def _beyond_seen(recorder: Register, triggers: Register) -> bool:
    change, threshold = triggers["change"], triggers["threshold"]
    beyond_a = threshold[CURRENT] + min(_BEYOND_SEEN * recorder["seen_a"], 10 * recorder["load_step_a"])
    beyond_v = min(threshold[VOLTAGE] + _BEYOND_SEEN * recorder["seen_v"], recorder["sag_v"])
    return bool(change[CURRENT] > beyond_a or change[VOLTAGE] > beyond_v)


@routine
def _is_earth_fault(triggers: Register, state: Complexes) -> bool:
    """The neutral is displaced and the line voltages are whole, which a lost fuse does not leave them."""
    zero, _, negative = sequences(state, VA)
    return bool(triggers["displaced"] and magnitude(negative) < magnitude(zero) / 2)


@routine
def _is_faulty(recorder: Register, triggers: Register, state: Complexes) -> bool:
    """A rough test that only holds the capture open; relay.protection judges what it caught."""
    current_a = largest_current_a(state)
    margin_a = recorder["current_a"] + 0.05 * current_a
    _, positive, negative = sequences(state, IA)
    # A broken conductor takes a second or so to reach the ground, and which end does shows only beside the break.
    fine_a = triggers["fixed"][UNBALANCE] + triggers["current_shares"][UNBALANCE] * current_a
    lost_a, unbalanced_a = recorder["positive_a"] - magnitude(positive), magnitude(negative) - recorder["unbalance_a"]
    return bool(
        triggers["displaced"]
        or (lost_a > fine_a and abs(unbalanced_a) > max(fine_a, lost_a / 4))
        or current_a > recorder["load_a"] + recorder["load_step_a"]
        or unbalanced_a > margin_a
        or magnitude(state[IN]) > recorder["residual_a"] + margin_a
        or magnitude(sequences(state, VA)[1]) < recorder["voltage_v"] - recorder["sag_v"]
    )
