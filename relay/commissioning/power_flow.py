"""Tells a feeder that exports power from current transformers that face the wrong way, as far as a record can.

Steady load cannot: the two look exactly alike. A fault can, because a feeder takes a large fault current only inwards.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from relay.commissioning.finding import WiringFinding
from relay.commissioning.load import measure_load
from relay.core.levels import levels_of
from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.model.record import Record

_INVERTER_LIMIT = 1.5  # times its rated current
_MARGIN = 2.0
_FAULT_LAG_DEG = (-30, 115)  # of resistance and inductance, with room for the load and for instruments


def lag_deg(voltages: Complexes, currents: Complexes) -> float:
    return math.degrees(cmath.phase(np.vdot(currents, voltages)))


def power_flow(
    voltages: Complexes, currents: Complexes, feeder: Feeder, record: Record, inception: int | None
) -> list[WiringFinding]:
    """`voltages` and `currents` are the load before `inception`. Its charging current may lead by a right angle."""
    levels = levels_of(feeder)
    load_deg, size_a = lag_deg(voltages, currents), float(np.abs(currents).mean())
    beyond_charging = size_a > 3 * levels.charging_a + 2 * levels.current_a
    if feeder.far_source or (-93 if beyond_charging else -105) < load_deg < 95:
        return []
    flow = f"Power flows out of the feeder: the currents lag the voltages by {load_deg % 360:.0f}°."
    is_inward = None if inception is None else _fault_flows_in(record, feeder, inception, currents)
    if is_inward is False:
        message = (
            f"{flow} So does the fault's current. Either all three current transformers are reversed, or each is "
            "on the wrong phase, or the settings lack a [far_source] or a machine in [[generators]]."
        )
        return [WiringFinding(message, serious=True)]
    if is_inward or -size_a * math.cos(math.radians(load_deg)) <= _INVERTER_LIMIT * levels.generation_a:
        return []
    message = (
        f"{flow} If it generates so much, list that in [[generators]]. If not, the current transformers are reversed "
        "or on the wrong phases, which load alone cannot show, and a fault on the feeder may seem to be outside it."
    )
    return [WiringFinding(message, serious=False)]


def _fault_flows_in(record: Record, feeder: Feeder, inception: int, load: Complexes) -> bool | None:
    """None unless the current rose beyond what the feeder's own generators could give."""
    cycle = record.rate_hz / feeder.frequency_hz
    span = slice(inception + round(cycle / 2), inception + round(2 * cycle))
    signals = {role: signal[span] for role, signal in record.signals.items()}
    fault = measure_load(replace(record, signals=signals, breaker_closed=None), feeder)
    if fault.voltages is None or fault.currents is None:
        return None
    risen = np.abs(fault.currents) > _MARGIN * np.abs(load).max()
    if not risen.any():
        return None
    if _FAULT_LAG_DEG[0] < lag_deg(fault.voltages[risen], fault.currents[risen]) < _FAULT_LAG_DEG[1]:
        return True
    return False if np.abs(fault.currents).max() > _MARGIN * _infeed_a(feeder) else None


def _infeed_a(feeder: Feeder) -> float:
    """The most that the generators give a fault behind the head."""
    powers_va = (
        each.voltage_v**2 / abs(one.subtransient_ohm) if one.subtransient_ohm else _INVERTER_LIMIT * one.rated_w
        for each in feeder.segments
        for one in each.generators
    )
    return sum(powers_va) / (3 * feeder.phase_voltage_v)
