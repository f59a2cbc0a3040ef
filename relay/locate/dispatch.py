"""What a distance relay at the head would report, from which a distribution management system locates by itself."""

import math
from datetime import timedelta

import numpy as np
from msgspec import structs

from relay.model.arrays import Complexes
from relay.model.feeder import Feeder, Segment
from relay.model.measurement import Measurement
from relay.model.record import CURRENTS, RESIDUAL
from relay.model.result import Result
from relay.protection.lookout import Lookout, Sighting
from relay.signals.components import faulted_phases, sequences_of_both


def with_relay_values(result: Result, feeder: Feeder, head: Lookout) -> Result:
    """Of the state that names the event."""
    seen = head.principal
    if seen is None or result.status == "no-fault":
        return result
    if start := seen.record.start:
        began = start + timedelta(seconds=seen.shot.origin / seen.record.rate_hz)
        result = structs.replace(result, fault_time=began.isoformat(timespec="milliseconds"))
    measurement = seen.measurement
    if seen.shot.kind != "forward":
        return result
    if seen.shot.strikes and (measurement is None or seen.kind == "intermittent"):
        return structs.replace(result, fault_current_a=_crest_current_a(seen))
    if measurement is None:
        return result
    largest_a = np.abs(measurement.during[3:6]).max() or abs(measurement.during[6])
    result = structs.replace(result, fault_current_a=round(float(largest_a), 1))
    if seen.trouble or head.distrust or result.status == "outside" or not seen.shot.fault_type:
        return result
    if result.second and result.second.on_this_feeder:
        return result  # no one loop leads to either foot
    voltage, current = _loop(measurement, faulted_phases(seen.shot.fault_type), feeder, result)
    if not current:
        return result
    ohm = voltage / current
    return structs.replace(result, loop_resistance_ohm=round(ohm.real, 4), loop_reactance_ohm=round(ohm.imag, 4))


def _crest_current_a(seen: Sighting) -> float | None:
    """An arc too brief for phasors is given the RMS value of a sine with its highest crest."""
    record = seen.record
    currents = [record.signals[role] for role in (*CURRENTS, RESIDUAL) if record.has(role)]
    burning = np.concatenate([each[one.first : one.last + 1] for each in currents for one in seen.shot.strikes])
    return round(float(np.abs(np.nan_to_num(burning)).max(initial=0)) / math.sqrt(2), 1) or None


def _loop(measurement: Measurement, phases: list[int], feeder: Feeder, result: Result) -> tuple[complex, complex]:
    """The voltage and the current whose ratio is the positive-sequence impedance up to a bolted fault."""
    during: Complexes = measurement.during
    if len(phases) == 3:
        voltage, current = sequences_of_both(during)
        return complex(voltage[1]), complex(current[1])
    if len(phases) == 2:
        one, other = phases
        return complex(during[one] - during[other]), complex(during[3 + one] - during[3 + other])
    place = feeder.by_name[result.segment] if result.segment else feeder.farthest
    k0 = _residual_compensation(feeder, place, (result.distance_km or place.end_m / 1e3) * 1e3)
    return complex(during[phases[0]]), complex(during[3 + phases[0]] + k0 * during[6])


def _residual_compensation(feeder: Feeder, place: Segment, distance_m: float) -> complex:
    """k0 = (Z0 − Z1) / 3·Z1 of the lines that lead to a place."""
    omega, z1_ohm, z0_ohm = 2 * np.pi * feeder.frequency_hz, 0j, 0j
    for segment in feeder.route_to(place):
        passed_m, conductor = min(max(distance_m - segment.start_m, 1e-3), segment.length_m), segment.conductor
        z1_ohm += complex(conductor.r1_ohm_m, omega * conductor.l1_h_m) * passed_m
        z0_ohm += complex(conductor.r0_ohm_m, omega * conductor.l0_h_m) * passed_m
    return (z0_ohm - z1_ohm) / (3 * z1_ohm) if z1_ohm else 0j
