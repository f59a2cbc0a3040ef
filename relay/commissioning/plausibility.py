"""Finds values in a feeder's settings that are allowed but unlikely, such as a slip of the unit."""

import math
from collections import defaultdict
from collections.abc import Iterator

from relay.core.levels import installed_current_a, levels_of, rated_current_a
from relay.model.conductor import Conductor
from relay.model.feeder import Feeder

_LIGHT_M_S = 299.8e6
_JUMPER_M = 2.0  # models write switches and busbars as lines this short, with made-up values


def implausible_values(feeder: Feeder) -> list[str]:
    """An imported feeder may have thousands of conductors, so each kind of doubt is told once."""
    longest_m: dict[Conductor, float] = defaultdict(float)
    for segment in feeder.segments:
        longest_m[segment.conductor] = max(longest_m[segment.conductor], segment.length_m)
    by_kind: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for conductor in sorted(longest_m, key=lambda one: -longest_m[one]):
        if longest_m[conductor] > _JUMPER_M:
            for kind, doubt in _conductor_doubts(conductor, 2 * math.pi * feeder.frequency_hz):
                by_kind[kind].append((conductor.name, doubt))
    doubts = [
        f'Conductor "{name}": {doubt}' + f" The like holds for {len(others)} more." * bool(others)
        for (name, doubt), *others in by_kind.values()
    ]
    return [*doubts, *_feeder_doubts(feeder)]


def _conductor_doubts(conductor: Conductor, omega: float) -> Iterator[tuple[str, str]]:
    """Each with its kind."""
    x1_ohm_km, r1_ohm_km = omega * conductor.l1_h_m * 1e3, conductor.r1_ohm_m * 1e3
    # A lone wire's impedance includes its return through the neutral and the earth.
    if not 0.03 <= x1_ohm_km <= (0.7 if len(conductor.phases) > 1 else 1.4):
        yield "x1", f"x1_ohm_km is {x1_ohm_km:.3g}; cables have about 0.1 and overhead lines about 0.4. Check the unit."
    if not 0.003 <= r1_ohm_km <= 15:
        yield "r1", f"r1_ohm_km is {r1_ohm_km:.3g}, beyond any power conductor. Check the unit."
    if conductor.r0_ohm_m < 0.99 * conductor.r1_ohm_m:
        yield "r0", "r0_ohm_km is below r1_ohm_km, although the return path can only add to it. Are the two exchanged?"
    if not conductor.is_cable and conductor.c1_f_m and conductor.l0_h_m < 0.99 * conductor.l1_h_m:
        yield "x0", "x0_ohm_km is below x1_ohm_km, but an overhead line has about three times more. Are they exchanged?"
    if conductor.c0_f_m > 1.01 * conductor.c1_f_m:
        yield "c0", "c0_uf_km is above c1_uf_km, which includes it. Are the two exchanged?"
    if not conductor.c1_f_m or not conductor.c0_f_m:
        yield "c", "it has no capacitance, which earth faults on isolated and resonant networks and long lines need."
    elif conductor.l1_h_m * conductor.c1_f_m > 0:
        yield from (("speed", doubt) for doubt in _speed_doubts(conductor))


def _speed_doubts(conductor: Conductor) -> Iterator[str]:
    speed_m_s = 1 / math.sqrt(conductor.l1_h_m * conductor.c1_f_m)
    if not 0.1 < speed_m_s / _LIGHT_M_S < 1.1:
        yield (
            f"x1_ohm_km and c1_uf_km give waves {speed_m_s / _LIGHT_M_S:.2g} times the speed of light. "
            "Check that the capacitance is in µF/km."
        )
    elif conductor.wave_m_s and (conductor.wave_m_s > 0.75 * _LIGHT_M_S) == conductor.is_cable:
        yield (
            f"wave_m_us is {conductor.wave_m_s / 1e6:g}; cables have 150 to 200 and overhead lines about 295. "
            "Give the speed itself, not half of it."
        )
    elif conductor.wave_m_s and conductor.wave_m_s < 0.35 * _LIGHT_M_S:
        yield f"wave_m_us is {conductor.wave_m_s / 1e6:g}, which looks like half the speed. Give the speed itself."


def _feeder_doubts(feeder: Feeder) -> Iterator[str]:
    levels, voltage_kv, length_km = levels_of(feeder), feeder.voltage_v / 1e3, feeder.length_m / 1e3
    if voltage_kv < 0.1:
        yield f"voltage_kv is {voltage_kv:g}. Give the primary voltage between phases, in kilovolts."
    if length_km > 10 * voltage_kv + 5:
        yield f"{length_km:g} km is very long for {voltage_kv:g} kV. Check that the lengths are in kilometres."
    if feeder.earthing != "solid" and voltage_kv > 170:
        yield f"Networks of {voltage_kv:g} kV are solidly earthed. Check `earthing`, and that voltage_kv is in kV."
    installed_a = installed_current_a(feeder)
    if installed_a > 4 * rated_current_a(feeder):
        yield (
            f"The installed load would draw {installed_a:.0f} A, and the first segment carries about "
            f"{rated_current_a(feeder):.0f} A. Check that load_kva is in kVA."
        )
    if feeder.sections and (
        bare := [segment.name for segment in feeder.segments if segment.length_m and not segment.section]
    ):
        yield f'The segment to "{bare[0]}" is in no section, so the indicators can never point to it.'
    if not feeder.accuracy.gain_pct or not feeder.accuracy.phase_deg:
        yield "[accuracy] claims perfect transformers, so the intervals will be too narrow on real records."
    if levels.load_step_a < levels.current_a:
        yield "Any load step that triggers is larger than the installed load. Check load_kva and [triggers]."
