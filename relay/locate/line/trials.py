"""The feeder's data as arrays: once as the settings give it, then with each tolerance put a little off in turn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.jit import routine, vector_kernel
from relay.locate import causes
from relay.locate.line.network import LINE, Lines, look_ahead
from relay.model.arrays import Complexes, Floats, Integers
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.signals.arithmetic import magnitude, reciprocal, scaled
from relay.signals.components import sequences

Constants = NDArray[Any]  # of _CONSTANTS

# Each trial is off by this many standard deviations: few enough to be linear, and far above rounding.
NUDGE = 0.01
ZERO_MODE, AERIAL_MODE = range(2)  # the zero sequence, and either of the others

_CONSTANTS = np.dtype(
    [
        ("parent", "i8"),
        ("length_m", "f8"),
        ("r_ohm_m", "f8"),
        ("l_h_m", "f8"),
        ("c_f_m", "f8"),
        ("g_s_m", "f8"),
        ("load_s", "f8"),  # installed, at nominal voltage. Loads lie between phases, so the zero mode has none.
    ]
)
_MODES, _SEQUENCE_MODES = np.array([ZERO_MODE, AERIAL_MODE]), np.array([ZERO_MODE, AERIAL_MODE, AERIAL_MODE])
_FIELDS = {"r": "r_ohm_m", "x": "l_h_m", "c": "c_f_m"}
_MOST_LOAD_GROUPS = 6
_LOAD_SCALING_ROUNDS = 3
# With no record of the load: half of what is installed, at a power factor of 0.9.
_USUAL_LOAD = 0.5 * complex(0.9, -math.sqrt(1 - 0.9**2))


@dataclass(frozen=True, slots=True, eq=False)
class Trials:
    """Trial 0 is the settings; trial k + 1 has `causes[k]` off by NUDGE standard deviations."""

    feeder: Feeder
    causes: tuple[Doubt, ...]
    constants: Constants  # [trial, mode, segment]; any later trials have those of trial 0

    def __len__(self) -> int:
        return 1 + len(self.causes)

    def extended(self, more: Sequence[Doubt]) -> "Trials":
        """With further trials that leave the feeder as it is, for errors that the caller applies."""
        return Trials(self.feeder, (*self.causes, *more), self.constants)

    def nominal(self) -> "Trials":
        return Trials(self.feeder, (), self.constants[:1])

    def touching(self, mode: int) -> "Trials":
        """Only the trials that change this mode."""
        rows = np.flatnonzero((self.constants[:, mode] != self.constants[0, mode]).any(axis=1))
        return Trials(self.feeder, tuple(self.causes[row - 1] for row in rows), self.constants[[0, *rows]])

    def nudges(self, named: Sequence[Doubt], errors: Complexes) -> Complexes:
        """Spread `errors[k]`, one standard deviation of `named[k]`, over the trials: zero except in that cause's."""
        spread = np.zeros((len(self), *errors.shape[1:]), np.complex128)
        first = 1 + self.causes.index(named[0])
        spread[first : first + len(named)] = NUDGE * errors
        return spread

    def sequence_lines(self, frequency_hz: float, load_scale: Complexes) -> Lines:
        """[trial, sequence 0 1 2, segment], with each trial's loads scaled."""
        return self._lines(_SEQUENCE_MODES, np.array([2j * math.pi * frequency_hz]), load_scale[:, None])[:, :, 0]

    def mode_lines(self, s: Complexes, load_scale: Complexes) -> Lines:
        """[mode, complex frequency, segment] of the settings' own trial, with the loads scaled at each frequency."""
        return self._lines(_MODES, s, load_scale[None])[0]  # type: ignore[no-any-return]

    def _lines(self, modes: Integers, s: Complexes, load_scale: Complexes) -> Lines:
        lines = np.empty((len(load_scale), len(modes), len(s), len(self.feeder.segments)), LINE)
        _fill_each(self.constants, modes, s, np.ascontiguousarray(load_scale), lines)
        return lines

    def load_scale(self, frequency_hz: float, head_admittance_s: Complexes | None) -> Complexes:
        """For each trial, the factor on all loads with which the model draws what the head measured."""
        scale = np.full(len(self), _USUAL_LOAD)
        if head_admittance_s is not None and not self.feeder.far_source:
            scale[:] = head_admittance_s
            _fit_loads(self.constants, 2j * math.pi * frequency_hz, np.empty(len(self.feeder.segments), LINE), scale)
        return scale


@routine
def fill(tree: Lines, constants: Constants, trial: int, mode: int, s: complex, load_scale: complex) -> None:
    """One trial's tree in one mode, at a complex frequency."""
    own = constants[trial if trial < len(constants) else 0, mode]
    for k in range(len(tree)):
        line, given = tree[k], own[k]
        line["parent"], line["length_m"] = given["parent"], given["length_m"]
        line["series"] = given["r_ohm_m"] + scaled(s, given["l_h_m"])
        line["shunt"] = given["g_s_m"] + scaled(s, given["c_f_m"])
        line["tap"] = scaled(load_scale, given["load_s"])


@vector_kernel
def _fill_each(constants: Constants, modes: Integers, s: Complexes, load_scale: Complexes, lines: Lines) -> None:
    for trial in range(len(lines)):
        for place in range(len(modes)):
            for n in range(len(s)):
                fill(lines[trial, place, n], constants, trial, modes[place], s[n], load_scale[trial, n])


@vector_kernel
def _fit_loads(constants: Constants, s: complex, tree: Lines, values: Complexes) -> None:
    """Replace each trial's measured admittance by its scale.

    The admittance is nearly a ratio of two linear functions of the scale, so the secant method is quick.
    """
    installed_s = 0.0
    for given in constants[0, AERIAL_MODE]:
        installed_s += given["load_s"]
    for trial in range(len(values)):
        scale, step, excess, per_siemens = 0j, 0j, 0j, complex(1 / installed_s)
        for _ in range(_LOAD_SCALING_ROUNDS + 1):
            fill(tree, constants, trial, AERIAL_MODE, s, scale)
            before, excess = excess, look_ahead(tree) - values[trial]
            if magnitude(step) > 1e-9 * magnitude(scale) + 1e-12:
                per_siemens = step * reciprocal(excess - before)
            step = -excess * per_siemens
            scale += step
        values[trial] = scale


def effects(values: Floats) -> Floats:
    """From values by trial to the change that one standard deviation of each cause makes: [cause, ...]."""
    change: Floats = (values[1:] - values[0]) / NUDGE
    return change


@vector_kernel
def spreads(values: Complexes) -> tuple[float, float]:
    """From one value by trial to the standard deviations of its real and its imaginary part."""
    real = imaginary = 0.0
    for value in values:
        change = value - values[0]
        real, imaginary = real + change.real * change.real, imaginary + change.imag * change.imag
    return math.sqrt(real) / NUDGE, math.sqrt(imaginary) / NUDGE


@lru_cache(maxsize=32)
def instrument_errors(feeder: Feeder, channels: tuple[str, ...]) -> tuple[tuple[Doubt, ...], Complexes]:
    """Each channel's ratio and phase error, and the relative change that each makes: [cause, channel]."""
    accuracy = feeder.accuracy
    named = (*map(causes.gain, channels), *map(causes.phase, channels))
    each = np.eye(len(channels)) * SIGMA_PER_LIMIT
    return named, np.concatenate((each * accuracy.gain_pct / 100, each * 1j * math.radians(accuracy.phase_deg)))


@lru_cache(maxsize=8)
def line_trials(feeder: Feeder) -> Trials:
    """The trials of the conductors' constants and of the loads' shares."""
    load_s, load_errors = _loads(feeder)
    errors = _constant_errors(feeder) | {cause: (AERIAL_MODE, "load_s", error) for cause, error in load_errors.items()}
    constants = np.empty((1 + len(errors), 2, len(feeder.segments)), _CONSTANTS)
    for segment in feeder.segments:
        c, shape = segment.conductor, (segment.parent, segment.length_m)
        constants[:, ZERO_MODE, segment.index] = (*shape, c.r0_ohm_m, c.l0_h_m, c.c0_f_m, c.g_s_m, 0.0)
        constants[:, AERIAL_MODE, segment.index] = (*shape, c.r1_ohm_m, c.l1_h_m, c.c1_f_m, c.g_s_m, 0.0)
    constants["load_s"][:, AERIAL_MODE] = load_s
    for trial, (mode, field, error) in enumerate(errors.values(), start=1):
        constants[field][trial, mode] *= 1 + NUDGE * error
    return Trials(feeder, tuple(errors), constants)


def _constant_errors(feeder: Feeder) -> dict[Doubt, tuple[int, str, Floats]]:
    """For each cause: the mode and the field that it changes, and by what share in each segment."""
    accuracy = feeder.accuracy
    names = [segment.conductor.name for segment in feeder.segments]
    errors = {}
    for name in dict.fromkeys(names):
        made_of = np.array([other == name for other in names])
        for mode, impedance_pct in ((ZERO_MODE, accuracy.z0_pct), (AERIAL_MODE, accuracy.z1_pct)):
            for letter, field in _FIELDS.items():
                if limit_pct := accuracy.c_pct if letter == "c" else impedance_pct:
                    error = made_of * limit_pct / 100 * SIGMA_PER_LIMIT
                    errors[causes.constant(f"{letter}{mode}", name)] = mode, field, error
    return errors


def _loads(feeder: Feeder) -> tuple[Floats, dict[Doubt, Floats]]:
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


def load_scale(trials: Trials, measurement: Measurement, gains: Complexes) -> Complexes:
    """The factor on all loads in each trial, whose channels have these gains: [trial, channel]."""
    if measurement.healthy is None or not measurement.healthy[:3].any():
        return trials.load_scale(measurement.frequency_hz, None)
    voltage, current = sequences(measurement.healthy[:6] * gains[:, :6])
    return trials.load_scale(measurement.frequency_hz, current[:, 1] / voltage[:, 1])
