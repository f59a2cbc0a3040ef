"""The fixed step: scans go through the filter, and each tick through the triggers, the tracker and the recorder."""

import cmath
import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from hal.jit import kernel, routine
from relay.core.fourier import (
    CHANNELS,
    TICKS_PER_CYCLE,
    WINDOW_TICKS,
    Register,
    Registers,
    Samples,
    filter_to_tick,
    new_filter,
    start_at,
)
from relay.core.levels import levels_of
from relay.core.recorder import completes, new_recorder
from relay.core.tracking import new_tracker, track
from relay.core.triggers import is_triggered, is_whole, new_triggers
from relay.model.arrays import Flags
from relay.model.feeder import Feeder
from relay.model.record import POWER_ROLES
from relay.signals.sequences import IA, IN, STATE_SIZE

LEAST_TICKS = 4 * TICKS_PER_CYCLE
NO_CAPTURE = -1
NO_CONTACT = np.zeros(0, np.bool_)

_TICK = np.dtype(
    [
        ("state", "c16", STATE_SIZE),
        ("end", "i8"),  # the index of the first scan that it has not seen
        ("whole", "?"),
        ("triggered", "?"),
    ],
    align=True,
)

_INPUTS = np.dtype(
    [
        ("columns", "i8", STATE_SIZE),  # of each role; -1 where the residual current is not measured
        ("unskew", "c16", STATE_SIZE),
        ("index", "i8"),  # of the next scan
        ("contact", "i1"),  # 1 closed, 0 open, -1 unknown
        ("contact_moved", "?"),  # since the last tick
    ],
    align=True,
)


def new_registers(
    feeder: Feeder, rate_hz: float, frequency_hz: float, roles: Sequence[str], skew_s: Mapping[str, float]
) -> Registers:
    """All that `advance` remembers, for blocks whose columns have these roles. The filter starts at `frequency_hz`."""
    if len(roles) > CHANNELS:
        raise ValueError(f"the core takes at most {CHANNELS} inputs, not {len(roles)}")
    if missing := [role for role in POWER_ROLES[:IN] if role not in roles]:
        raise ValueError(f"the core needs the inputs {', '.join(missing)}")
    blank = _blank_registers(feeder, rate_hz)
    registers = np.frombuffer(bytearray(blank.tobytes()), blank.dtype)  # NumPy would copy it field by field
    inputs = registers["inputs"]
    inputs["columns"] = [roles.index(role) if role in roles else -1 for role in POWER_ROLES]
    inputs["unskew"] = [cmath.exp(-2j * math.pi * frequency_hz * skew_s.get(role, 0.0)) for role in POWER_ROLES]
    start_at(registers["fourier"], rate_hz, frequency_hz)
    return registers


@functools.lru_cache(maxsize=8)
def _blank_registers(feeder: Feeder, rate_hz: float) -> Registers:
    levels = levels_of(feeder)
    parts = {
        "inputs": np.array([(0, 1, 0, -1, False)], _INPUTS),
        "fourier": new_filter(rate_hz, feeder.frequency_hz),
        "tracker": new_tracker(rate_hz, feeder.frequency_hz, levels.voltage_v),
        "triggers": new_triggers(levels),
        "recorder": new_recorder(feeder, levels),
    }
    layout = _layout(tuple((name, part.dtype) for name, part in parts.items()))
    return np.array([tuple(part[0] for part in parts.values())], layout)


def new_ticks(count: int) -> Registers:
    """Room for the last `count` ticks: tick n is written at n modulo `count`."""
    ticks = np.zeros(max(count, LEAST_TICKS), _TICK)
    ticks["state"] = np.nan
    return ticks


@functools.cache
def _layout(parts: tuple[tuple[str, np.dtype[np.void]], ...]) -> np.dtype[np.void]:
    """One dtype object for every core, because numba types an array quickly only if it has met that object."""
    return np.dtype(list(parts), align=True)


@kernel
def advance(registers: Registers, ticks: Registers, samples: Samples, breaker_closed: Flags) -> int:
    """Take a block, and its contact states unless they are empty.

    Returns NO_CAPTURE, or stops where a capture is complete and returns how many scans it has taken.
    """
    own = registers[0]
    inputs, fourier = own["inputs"], own["fourier"]
    start = 0
    while start < len(samples):
        stop, ticked = filter_to_tick(fourier, samples, start)
        inputs["index"] += stop - start
        for scan in range(start, min(stop, len(breaker_closed))):
            _watch_contact(inputs, breaker_closed[scan])
        if ticked and _tick(own, ticks):
            return stop
        start = stop
    return NO_CAPTURE


@routine
def _watch_contact(inputs: Register, closed: bool) -> None:
    inputs["contact_moved"] |= inputs["contact"] == 1 - closed
    inputs["contact"] = closed


@routine
def _tick(own: Register, ticks: Registers) -> bool:
    inputs, fourier, triggers = own["inputs"], own["fourier"], own["triggers"]
    number = fourier["ticks"]
    tick = ticks[number % len(ticks)]
    state = tick["state"][:]  # as a plain array, for which the kernels are compiled anyway
    for role in range(STATE_SIZE):
        state[role] = fourier["phasors"][inputs["columns"][role]] * inputs["unskew"][role]
    if inputs["columns"][IN] < 0 or not math.isfinite(state[IN].real):
        state[IN] = state[IA] + state[IA + 1] + state[IA + 2]
    tick["end"], tick["whole"], tick["triggered"] = inputs["index"], is_whole(state), is_triggered(triggers, state)

    cycle_ago = ticks[(number - TICKS_PER_CYCLE) % len(ticks)]["state"][:]
    track(own["tracker"], fourier, cycle_ago, state, tick["whole"] and not tick["triggered"])
    before_change = ticks[(number - 2 * WINDOW_TICKS) % len(ticks)]["state"][:]
    contact_moved, inputs["contact_moved"] = inputs["contact_moved"], False
    return completes(own["recorder"], triggers, before_change, tick, contact_moved)
