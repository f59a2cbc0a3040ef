"""The sizes that tell a fault from service on one feeder, from its settings and from physics.

Each takes one pass over the segments, and is kept for the feeder.
"""

import functools
import math
from dataclasses import dataclass

from relay.model.feeder import Feeder, Segment
from relay.model.plant import EARTH
from relay.model.voltage_classes import TRANSMISSION_V

_HIGHEST_FAULT_OHM = 10e3
_LEAST_CURRENT_A = 1.0
# A conductor at its rating sheds about 40 W/m, and lines gain a subconductor for about every 170 kV.
_RATED_LOSS_W_M = 40.0
_VOLTS_PER_SUBCONDUCTOR = 170e3
_FUSED_SHARE = 1 / 3  # of the installed current: planners keep the phases closer than this, whatever one lateral holds


@dataclass(frozen=True, slots=True)
class Levels:
    voltage_v: float  # nominal, phase to earth
    current_a: float  # the smallest change of a phase current that counts
    current_share: float  # and of the current that was flowing
    residual_a: float  # the same two for the residual current
    residual_share: float
    unbalance_a: float  # and for the negative sequence
    unbalance_share: float
    displacement_v: float  # the zero-sequence voltage that means an earth fault
    load_step_a: float  # the most that switching a load adds
    lateral_step_a: float  # the same for the largest load or lateral between one phase and earth
    installed_a: tuple[float, ...]  # the load of each phase
    point_a: float  # the most that one point can switch on a single phase
    tap_spread: float  # the share of a current between phases that regulators on unequal taps send to earth
    four_wire: bool  # loads may hang between phase and earth
    generation_a: float  # by so much, the loads may exceed the current at the head
    mismatch: float  # the largest error of one channel's phasor, as a share of it
    phase_loop_ohm: complex  # the most that the line can add to a fault between phases
    earth_loop_ohm: complex
    charging_s: float  # the lines' susceptance in the positive sequence

    @property
    def live_v(self) -> float:
        """Below it a voltage is dead, and gives no angle."""
        return 0.2 * self.voltage_v

    @property
    def listed_spread(self) -> float:
        """The share by which the phase with the least installed load falls short of that with the most."""
        return 1 - min(self.installed_a) / max(self.installed_a) if any(self.installed_a) else 0.0

    @property
    def charging_a(self) -> float:
        return self.charging_s * self.voltage_v


@functools.lru_cache(maxsize=8)
def levels_of(feeder: Feeder) -> Levels:
    triggers, accuracy = feeder.triggers, feeder.accuracy
    omega = 2 * math.pi * feeder.frequency_hz
    current_a = triggers.min_current_a or max(_LEAST_CURRENT_A, feeder.phase_voltage_v / _HIGHEST_FAULT_OHM)
    phase_loop_ohm, earth_loop_ohm = _largest_loops_ohm(feeder, omega)
    four_wire = feeder.earthing == "solid" and feeder.voltage_v < TRANSMISSION_V
    lateral_step_a = _lateral_step_a(feeder) if four_wire else 0.0
    # A break moves the negative sequence by half the lost current. So does any load on a single-phase lateral, and
    # whatever happens beyond a second source.
    is_restless = lateral_step_a > 0 or feeder.far_source is not None
    generation_w = sum(generator.rated_w for segment in feeder.segments for generator in segment.generators)
    return Levels(
        voltage_v=feeder.phase_voltage_v,
        current_a=current_a,
        current_share=triggers.current_change_pct / 100,
        residual_a=triggers.residual_current_a or current_a,
        # Only a solid neutral has loads between phase and earth, and they come and go.
        residual_share=0.03 if feeder.earthing == "solid" else 0.003,
        unbalance_a=current_a if is_restless else (triggers.min_current_a or _LEAST_CURRENT_A) / 4,
        unbalance_share=triggers.current_change_pct / 100 / (1 if is_restless else 25),
        displacement_v=triggers.residual_voltage_pct / 100 * feeder.phase_voltage_v,
        load_step_a=triggers.load_step_a or _load_step_a(feeder),
        lateral_step_a=0.0 if triggers.residual_current_a else lateral_step_a,
        installed_a=tuple(sum(_load_a(each, phase, feeder) for each in feeder.segments) for phase in range(3)),
        point_a=_point_a(feeder),
        tap_spread=_tap_spread(feeder),
        four_wire=four_wire,
        generation_a=generation_w / (3 * feeder.phase_voltage_v),
        mismatch=math.hypot(accuracy.gain_pct / 100, math.radians(accuracy.phase_deg)),
        phase_loop_ohm=phase_loop_ohm,
        earth_loop_ohm=earth_loop_ohm,
        charging_s=omega * sum(_referred_capacitance_f(segment, feeder) for segment in feeder.segments),
    )


@functools.lru_cache(maxsize=8)
def rated_current_a(feeder: Feeder) -> float:
    """About what the first line can carry for long, from its resistance."""
    subconductors = 1 + feeder.voltage_v / _VOLTS_PER_SUBCONDUCTOR
    first = next(segment for segment in feeder.segments if segment.length_m)
    return math.sqrt(_RATED_LOSS_W_M * subconductors / max(first.conductor.r1_ohm_m, 1e-5))


@functools.lru_cache(maxsize=8)
def installed_current_a(feeder: Feeder) -> float:
    return sum(segment.load_va for segment in feeder.segments) / (3 * feeder.phase_voltage_v)


def _load_step_a(feeder: Feeder) -> float:
    if feeder.far_source:  # it takes only its share of a load that is switched elsewhere
        return max(installed_current_a(feeder), 0.15 * rated_current_a(feeder))
    return installed_current_a(feeder) or 0.5 * rated_current_a(feeder)


def _lateral_step_a(feeder: Feeder) -> float:
    beyond_va, largest_va = [0.0] * len(feeder.segments), 0.0
    for segment in reversed(feeder.segments):
        beyond_va[segment.index] += segment.load_va
        if segment.parent >= 0:
            beyond_va[segment.parent] += beyond_va[segment.index]
        legs_s = [sum(abs(load.admittance_s) for load in segment.loads if load.leg == (p, EARTH)) for p in range(3)]
        lopsided_va = (max(legs_s) - min(legs_s)) * segment.voltage_v**2 / 3
        largest_va = max(largest_va, beyond_va[segment.index] if len(segment.phases) == 1 else lopsided_va)
    return min(largest_va / feeder.phase_voltage_v, _FUSED_SHARE * installed_current_a(feeder))


def _load_a(segment: Segment, phase: int, feeder: Feeder) -> float:
    """At the head's voltage. A load between two phases counts half on each."""
    load_s = sum(
        abs(load.admittance_s) / (3 if EARTH in load.leg else 2) for load in segment.loads if phase in load.leg
    )
    return load_s * segment.voltage_v**2 / feeder.phase_voltage_v


def _point_a(feeder: Feeder) -> float:
    """Where the settings give no single-phase load, a point's whole share of a phase may be one."""
    points_a = [[_load_a(segment, phase, feeder) for phase in range(3)] for segment in feeder.segments]
    lopsided_a = max(max(each) - min(each) for each in points_a)
    load_a = lopsided_a if lopsided_a > _LEAST_CURRENT_A else max(map(max, points_a))
    # An inverter that starts takes as much off its phase as a load that stops.
    lone_w = (one.rated_w for segment in feeder.segments for one in segment.generators if len(one.phases) < 3)
    return max(load_a, max(lone_w, default=0.0) / feeder.phase_voltage_v)


def _tap_spread(feeder: Feeder) -> float:
    """Taps that have each their own control are taken to stand up to half their range apart.

    Those in cascade even out one unbalance of the voltages between them, so their spreads do not add.
    """
    fixed, wander = {-1: (0.0, 0.0, 0.0)}, 0.0
    for segment in feeder.segments:
        taps = list(fixed[segment.parent])
        for regulator in segment.regulators:
            for phase in (leg[0] for leg in regulator.legs if leg[1] == EARTH):
                if regulator.target_v is None:
                    taps[phase] += regulator.tap
                elif len(regulator.legs) < 3:
                    wander = max(wander, regulator.tap_range / 2)
        fixed[segment.index] = taps[0], taps[1], taps[2]
    return max(max(taps) - min(taps) for taps in fixed.values()) + wander


def _referred_capacitance_f(segment: Segment, feeder: Feeder) -> float:
    own_f = segment.conductor.c1_f_m * segment.length_m * len(segment.phases) / 3
    return own_f * (segment.voltage_v / feeder.voltage_v) ** 2


def _largest_loops_ohm(feeder: Feeder, omega: float) -> tuple[complex, complex]:
    """Of the lines alone, referred to the head's voltage."""
    loops: dict[int, tuple[complex, complex]] = {-1: (0j, 0j)}
    for segment in feeder.segments:
        conductor, length_m = segment.conductor, segment.length_m * (feeder.voltage_v / segment.voltage_v) ** 2
        z1 = complex(conductor.r1_ohm_m, omega * conductor.l1_h_m) * length_m
        z0 = complex(conductor.r0_ohm_m, omega * conductor.l0_h_m) * length_m
        phase, earth = loops[segment.parent]
        loops[segment.index] = phase + z1, earth + (2 * z1 + z0) / 3
    phases, earths = zip(*loops.values(), strict=True)
    return max(phases, key=lambda loop: loop.imag), max(earths, key=lambda loop: loop.imag)
