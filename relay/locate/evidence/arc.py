"""How far an arc can falsify the rule that a fault takes no reactive power."""

import math
from functools import lru_cache

from relay.model.arrays import Complexes
from relay.model.doubts import Doubt
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.model.shot import FaultType
from relay.signals.components import faulted_phases

ARC = Doubt("the arc")
# An arc cools and must strike again in each half cycle, so its current lags, by up to about 9°.
_LAG_SIGMA_RAD = 0.08


def arc_sigma_v(feeder: Feeder, measurement: Measurement, fault_type: FaultType) -> float:
    """One standard deviation of the arc's reactive voltage, in the loop of the faulted phases.

    An arc's voltage is nearly a square wave, whose third harmonic is a third of its fundamental. The head sees that
    harmonic less its drop along the line.
    """
    first, *others = faulted_phases(fault_type)

    def in_loop(phasors: Complexes) -> float:
        return float(abs(phasors[first] - (phasors[others[0]] if others else 0)))

    voltage_v, current_a = in_loop(measurement.during), in_loop((measurement.during - measurement.before)[3:])
    line_h = _longest_loop_h(feeder, to_earth=not others)
    reactance_ohm = min(2 * math.pi * feeder.frequency_hz * line_h, voltage_v / (current_a + 1e-12))
    third_v = in_loop(measurement.third) + 3 * reactance_ohm * in_loop(measurement.third[3:])
    # The balance of a three-phase fault is taken on one phase's voltage.
    return float(_LAG_SIGMA_RAD * min(3 * third_v, voltage_v) / (math.sqrt(3) if len(others) == 2 else 1))


@lru_cache(maxsize=16)
def _longest_loop_h(feeder: Feeder, *, to_earth: bool) -> float:
    conductors = ((segment.conductor, segment.length_m) for segment in feeder.route_to(feeder.farthest))
    return sum(((c.l0_h_m + 2 * c.l1_h_m) / 3 if to_earth else c.l1_h_m) * length_m for c, length_m in conductors)
