"""The sizes that tell a fault from service on one feeder, from its settings and from physics."""

import functools
import math
from dataclasses import dataclass

from relay.model.feeder import Feeder

_HIGHEST_FAULT_OHM = 10e3
_LEAST_CURRENT_A = 1.0
# A conductor at its rating sheds about 40 W/m, and lines gain a subconductor for about every 170 kV.
_RATED_LOSS_W_M = 40.0
_VOLTS_PER_SUBCONDUCTOR = 170e3


@dataclass(frozen=True, slots=True)
class Levels:
    voltage_v: float  # nominal, phase to earth
    current_a: float  # the smallest change of a phase current that counts
    current_share: float  # and of the current that was flowing
    residual_a: float  # the same two for the residual current
    residual_share: float
    displacement_v: float  # the zero-sequence voltage that means an earth fault
    load_step_a: float  # the most that switching a load adds
    mismatch: float  # the largest error of one channel's phasor, as a share of it
    phase_loop_ohm: complex  # the most that the line can add to a fault between phases
    earth_loop_ohm: complex
    charging_s: float  # the whole feeder's susceptance in the positive sequence

    @property
    def live_v(self) -> float:
        """Below it a voltage is dead, and gives no angle."""
        return 0.2 * self.voltage_v

    @property
    def charging_a(self) -> float:
        return self.charging_s * self.voltage_v


@functools.lru_cache(maxsize=8)
def levels_of(feeder: Feeder) -> Levels:
    triggers, accuracy = feeder.triggers, feeder.accuracy
    omega = 2 * math.pi * feeder.frequency_hz
    current_a = triggers.min_current_a or max(_LEAST_CURRENT_A, feeder.phase_voltage_v / _HIGHEST_FAULT_OHM)
    phase_loop_ohm, earth_loop_ohm = _largest_loops_ohm(feeder, omega)
    return Levels(
        voltage_v=feeder.phase_voltage_v,
        current_a=current_a,
        current_share=triggers.current_change_pct / 100,
        residual_a=triggers.residual_current_a or current_a,
        # Only a solid neutral has loads between phase and earth, and they come and go.
        residual_share=0.03 if feeder.earthing == "solid" else 0.003,
        displacement_v=triggers.residual_voltage_pct / 100 * feeder.phase_voltage_v,
        load_step_a=triggers.load_step_a or _load_step_a(feeder),
        mismatch=math.hypot(accuracy.gain_pct / 100, math.radians(accuracy.phase_deg)),
        phase_loop_ohm=phase_loop_ohm,
        earth_loop_ohm=earth_loop_ohm,
        charging_s=omega * sum(segment.conductor.c1_f_m * segment.length_m for segment in feeder.segments),
    )


def rated_current_a(feeder: Feeder) -> float:
    """About what the first segment can carry for long, from its resistance."""
    subconductors = 1 + feeder.voltage_v / _VOLTS_PER_SUBCONDUCTOR
    return math.sqrt(_RATED_LOSS_W_M * subconductors / max(feeder.segments[0].conductor.r1_ohm_m, 1e-5))


def installed_current_a(feeder: Feeder) -> float:
    return sum(segment.load_va for segment in feeder.segments) / (3 * feeder.phase_voltage_v)


def _load_step_a(feeder: Feeder) -> float:
    if feeder.far_source:  # it takes only its share of a load that is switched elsewhere
        return max(installed_current_a(feeder), 0.15 * rated_current_a(feeder))
    return installed_current_a(feeder) or 0.5 * rated_current_a(feeder)


def _largest_loops_ohm(feeder: Feeder, omega: float) -> tuple[complex, complex]:
    loops: dict[int, tuple[complex, complex]] = {-1: (0j, 0j)}
    for segment in feeder.segments:
        conductor = segment.conductor
        z1 = complex(conductor.r1_ohm_m, omega * conductor.l1_h_m) * segment.length_m
        z0 = complex(conductor.r0_ohm_m, omega * conductor.l0_h_m) * segment.length_m
        phase, earth = loops[segment.parent]
        loops[segment.index] = phase + z1, earth + (2 * z1 + z0) / 3
    phases, earths = zip(*loops.values(), strict=True)
    return max(phases, key=lambda loop: loop.imag), max(earths, key=lambda loop: loop.imag)
