"""The feeder's data as arrays: once as the settings give it, then with each tolerance put a little off in turn."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hal.jit import kernel
from relay.locate import causes
from relay.locate.finding import SIGMA_PER_LIMIT, Cause
from relay.locate.line.network import Network, filled
from relay.model.arrays import Complexes, Floats, Integers
from relay.model.feeder import Feeder

# Each trial is off by this many standard deviations: few enough to be linear, and far above rounding.
NUDGE = 0.01

_QUANTITIES = ("r0", "x0", "c0", "r1", "x1", "c1")
_MOST_LOAD_GROUPS = 6
_LOAD_SCALING_ROUNDS = 3
# With no record of the load: half of what is installed, at a power factor of 0.9.
_USUAL_LOAD = 0.5 * complex(0.9, -math.sqrt(1 - 0.9**2))


@dataclass(frozen=True, eq=False)
class Trials:
    """Row 0 is the settings; row k + 1 has `causes[k]` off by NUDGE standard deviations."""

    feeder: Feeder
    causes: tuple[Cause, ...]
    parent: Integers
    length_m: Floats
    constants: Floats  # [trial, mode, R L C, segment] per metre; mode 0 is the zero sequence, 1 the others
    leakage_s_m: Floats  # [segment]
    load_s: Floats  # [trial, segment]: the installed load, as an admittance at nominal voltage

    def extended(self, more: list[Cause]) -> "Trials":
        """With further trials that leave the feeder as it is, for errors that the caller applies."""
        rows = np.concatenate((np.arange(len(self.constants)), np.zeros(len(more), np.int64)))
        return self._with(self.causes + tuple(more), rows)

    def nudges(self, named: list[Cause], errors: Complexes) -> Complexes:
        """Spread `errors[k]`, one standard deviation of `named[k]`, over the trials: zero except in that cause's."""
        spread = np.zeros((len(self.constants), *errors.shape[1:]), np.complex128)
        first = 1 + self.causes.index(named[0])
        spread[first : first + len(named)] = NUDGE * errors
        return spread

    def nominal(self) -> "Trials":
        return self._with((), np.zeros(1, np.int64))

    def _with(self, named: tuple[Cause, ...], rows: Integers) -> "Trials":
        return Trials(
            self.feeder, named, self.parent, self.length_m, self.constants[rows], self.leakage_s_m, self.load_s[rows]
        )

    def touching(self, mode: int) -> "Trials":
        """Only the trials that change this mode."""
        changed = (self.constants[:, mode] != self.constants[0, mode]).any(axis=(1, 2))
        rows = np.flatnonzero(changed | (mode > 0) & (self.load_s != self.load_s[0]).any(axis=1))
        return self._with(tuple(self.causes[row - 1] for row in rows), np.concatenate(([0], rows)))

    def mode_network(self, s: Complexes, mode: int, load_scale: Complexes | None = None) -> Network:
        """[trial, complex frequency, segment], with the loads scaled by [trial, complex frequency] or left out."""
        scale = filled((len(self.constants), len(s)), 0 if load_scale is None else load_scale)
        return self._network(np.full(len(s), mode), s, scale)

    def sequence_network(self, frequency_hz: float, load_scale: Complexes) -> Network:
        """[trial, sequence 0 1 2, segment]. Loads lie between phases, so they draw no zero-sequence current."""
        modes = np.array([0, 1, 1])
        return self._network(modes, filled((3,), 2j * math.pi * frequency_hz), load_scale[:, None] * modes)

    def _network(self, modes: Integers, s: Complexes, load_scale: Complexes) -> Network:
        series, shunt, tap = _per_metre(self.constants, self.leakage_s_m, self.load_s, modes, s, load_scale)
        return Network(self.parent, self.length_m, series, shunt, tap)

    def load_scale(self, frequency_hz: float, head_admittance_s: Complexes | None) -> Complexes:
        """For each trial, the factor on all loads with which the model draws what the head measured."""
        count = len(self.constants)
        if head_admittance_s is None or self.feeder.far_source:
            return filled((count,), _USUAL_LOAD)
        s = np.array([2j * math.pi * frequency_hz])

        def excess_s(scale: Complexes) -> Complexes:
            return self.mode_network(s, 1, scale[:, None]).head_admittance[:, 0] - head_admittance_s

        # The admittance is nearly a ratio of two linear functions of the scale, so the secant method is quick.
        scale, excess = filled((count,), 0), excess_s(filled((count,), 0))
        slope = filled((count,), self.load_s.sum(axis=1))
        for _ in range(_LOAD_SCALING_ROUNDS):
            step = -excess / slope
            after = excess_s(scale + step)
            moved = np.abs(step) > 1e-9 * np.abs(scale) + 1e-12
            slope = np.divide(after - excess, step, out=slope, where=moved)
            scale, excess = scale + step, after
        return scale - excess / slope


@kernel
def _per_metre(
    constants: Floats, leakage_s_m: Floats, load_s: Floats, modes: Integers, s: Complexes, load_scale: Complexes
) -> Complexes:
    """[series, shunt or tap; trial; pair of mode and frequency; segment]"""
    found = np.empty((3, len(constants), len(s), len(leakage_s_m)), np.complex128)
    for trial in range(len(constants)):
        for pair in range(len(s)):
            line = constants[trial, modes[pair]]
            for k in range(len(leakage_s_m)):
                found[0, trial, pair, k] = line[0, k] + line[1, k] * s[pair]
                found[1, trial, pair, k] = leakage_s_m[k] + line[2, k] * s[pair]
                found[2, trial, pair, k] = load_s[trial, k] * load_scale[trial, pair]
    return found


def effects(values: Floats) -> Floats:
    """From values by trial to the change that one standard deviation of each cause makes: [cause, ...]."""
    change: Floats = (values[1:] - values[0]) / NUDGE
    return change


def spread(values: Floats) -> float:
    """From one value by trial to its standard deviation."""
    change = values[1:] - values[0]
    return math.sqrt(change @ change) / NUDGE


def instrument_errors(feeder: Feeder, channels: tuple[str, ...]) -> tuple[list[Cause], Complexes]:
    """Each channel's ratio and phase error, and the relative change that each makes: [cause, channel]."""
    accuracy = feeder.accuracy
    named = [causes.gain(channel) for channel in channels] + [causes.phase(channel) for channel in channels]
    each = np.eye(len(channels)) * SIGMA_PER_LIMIT
    return named, np.concatenate((each * accuracy.gain_pct / 100, each * 1j * math.radians(accuracy.phase_deg)))


@lru_cache(maxsize=8)
def line_trials(feeder: Feeder) -> Trials:
    """The trials of the conductors' constants and of the loads' shares."""
    conductors = [segment.conductor for segment in feeder.segments]
    constants = np.array(
        [[(c.r0_ohm_m, c.l0_h_m, c.c0_f_m), (c.r1_ohm_m, c.l1_h_m, c.c1_f_m)] for c in conductors]
    ).transpose(1, 2, 0)
    load_s, load_errors = _loads(feeder)
    constant_errors = _constant_errors(feeder)
    constant_rows = [constants * (1 + NUDGE * error) for error in constant_errors.values()]
    load_rows = [load_s * (1 + NUDGE * error) for error in load_errors.values()]
    return Trials(
        feeder=feeder,
        causes=(*constant_errors, *load_errors),
        parent=np.array([segment.parent for segment in feeder.segments], np.int64),
        length_m=np.array([segment.length_m for segment in feeder.segments]),
        constants=np.array([constants, *constant_rows] + [constants] * len(load_rows), order="C"),
        leakage_s_m=np.array([conductor.g_s_m for conductor in conductors]),
        load_s=np.array([load_s] * (1 + len(constant_rows)) + load_rows),
    )


def _constant_errors(feeder: Feeder) -> dict[Cause, Floats]:
    accuracy = feeder.accuracy
    limits_pct = (accuracy.z0_pct, accuracy.z0_pct, accuracy.c_pct, accuracy.z1_pct, accuracy.z1_pct, accuracy.c_pct)
    names = [segment.conductor.name for segment in feeder.segments]
    errors = {}
    for name in dict.fromkeys(names):
        made_of = np.array([other == name for other in names])
        for row, (quantity, limit_pct) in enumerate(zip(_QUANTITIES, limits_pct, strict=True)):
            if limit_pct:
                error = np.zeros((len(_QUANTITIES), len(names)))
                error[row] = made_of * limit_pct / 100 * SIGMA_PER_LIMIT
                errors[causes.constant(quantity, name)] = error.reshape(2, 3, -1)
    return errors


def _loads(feeder: Feeder) -> tuple[Floats, dict[Cause, Floats]]:
    load_va = np.array([segment.load_va for segment in feeder.segments])
    limit = feeder.accuracy.load_pct / 100
    if not load_va.any() and not feeder.far_source:
        # The head's current goes somewhere. Spread it by length, and trust that spread very little.
        load_va, limit = np.array([segment.length_m for segment in feeder.segments]), math.sqrt(3)
    loaded = np.flatnonzero(load_va)
    errors = {}
    if limit and len(loaded):
        # Neighbours move as a group, so that the work grows with the segments and not with their square.
        for group in np.array_split(loaded, min(len(loaded), _MOST_LOAD_GROUPS)):
            error = np.zeros_like(load_va)
            error[group] = limit * SIGMA_PER_LIMIT * math.hypot(*load_va[group]) / load_va[group].sum()
            errors[causes.load(feeder.segments[group[0]].name)] = error
    return load_va / feeder.voltage_v**2, errors
