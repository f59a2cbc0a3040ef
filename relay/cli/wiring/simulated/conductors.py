"""The conductors as they really are, and as the simulator's lines."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from hal.sim.grid.lines import Line
from hal.sim.grid.modes import at_least
from relay.cli.wiring.simulated.chance import factor_within, random_stream
from relay.model.arrays import Floats
from relay.model.conductor import Conductor
from relay.model.feeder import Feeder
from relay.model.settings.sim import SimTable

_LEAST_CAPACITANCE_F_M = 1e-16
_LIGHT_M_S = 299_792_458


def true_conductors(feeder: Feeder, sim: SimTable) -> list[Conductor]:
    """Of each segment. A kind of conductor has the same errors wherever it is laid, on whichever phases."""
    conductors = [segment.conductor for segment in feeder.segments]
    if not sim.line_errors:
        return conductors
    random, given = random_stream(sim, "lines"), feeder.accuracy
    limits_pct = (given.c_pct, given.wave_pct, given.z1_pct, given.z1_pct, given.z0_pct, given.z0_pct)
    names = dict.fromkeys(conductor.name for conductor in conductors if conductor.name)
    factors = {name: [factor_within(random, limit_pct) for limit_pct in limits_pct] for name in names}
    drawn = {each: _drawn(each, *factors[each.name]) for each in set(conductors) if each.name}
    return [drawn.get(conductor, conductor) for conductor in conductors]


def _drawn(conductor: Conductor, c: float, speed: float, r1: float, l1: float, r0: float, l0: float) -> Conductor:
    present = np.isin(range(3), conductor.phases)

    def scaled(matrix: Floats, between_phases: float, by_earth: float) -> Floats:
        scale = math.sqrt(between_phases) * (np.eye(3) - 1 / 3) + math.sqrt(by_earth) / 3
        return np.asarray(scale @ matrix @ scale * np.outer(present, present), np.float64)

    return dataclasses.replace(
        conductor,
        r_ohm_m=scaled(conductor.r_ohm_m, r1, r0),
        l_h_m=scaled(conductor.l_h_m, l1, l0),
        c_f_m=conductor.c_f_m * c,
        wave_m_s=conductor.wave_m_s and conductor.wave_m_s * speed,
    )


def true_lines(feeder: Feeder, sim: SimTable, as_line: Callable[[Conductor], Line]) -> list[Line | None]:
    """Of each segment, or None where it has no length."""
    once, conductors = cache(as_line), true_conductors(feeder, sim)
    return [once(conductors[segment.index]) if segment.length_m else None for segment in feeder.segments]


def wave_speed_m_s(conductor: Conductor) -> float:
    slowness_squared = conductor.l1_h_m * max(conductor.c1_f_m, _LEAST_CAPACITANCE_F_M)
    return conductor.wave_m_s or 1 / math.sqrt(max(slowness_squared, _LIGHT_M_S**-2))


def arrivals_s(feeder: Feeder, conductors: Sequence[Conductor]) -> list[float]:
    """How long a wave takes from the head to the end of each segment."""
    times_s: list[float] = []
    for segment, conductor in zip(feeder.segments, conductors, strict=True):
        start_s = times_s[segment.parent] if segment.parent >= 0 else 0.0
        times_s.append(start_s + segment.length_m / wave_speed_m_s(conductor))
    return times_s


def line_of(conductor: Conductor, *, for_waves: bool = False) -> Line:
    """For waves, the capacitances give way to the wave speed: the series impedances stay as they are."""
    phases = conductor.phases
    farad_m = at_least(conductor.c_f_m, phases, _LEAST_CAPACITANCE_F_M)
    if for_waves:
        where, all_alike = np.ix_(phases, phases), np.zeros((3, 3))
        all_alike[where] = np.linalg.inv(at_least(conductor.l_h_m, phases)[where]) / wave_speed_m_s(conductor) ** 2
        if len(phases) > 1:  # the wave that returns by earth may be slower
            all_alike[where] += max(farad_m.sum() - all_alike.sum(), 0) / len(phases) ** 2
        farad_m = all_alike
    return Line(phases, conductor.r_ohm_m, conductor.l_h_m, farad_m, conductor.g_s_m)
