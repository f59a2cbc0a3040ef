"""The supply behind the head, which the settings leave open: measured, read off the readings, or assumed."""

import cmath
import math
from dataclasses import replace

import numpy as np

from relay.locate.methods.sections.earth_fault import Places, Supply
from relay.locate.methods.sensors import sees_all_phases
from relay.model.arrays import Floats
from relay.model.connections import CURRENT_SENSORS, VOLTAGE_SENSORS
from relay.model.feeder import Feeder
from relay.model.formulas import Readings
from relay.model.measurement import Measurement
from relay.signals.components import sequences_of_both

_SOURCE_VA = 100e6
_SOURCE_ANGLE = math.radians(80)
_NEUTRAL_LIMIT_A = 300.0

_RESISTANCES_OHM = np.geomspace(0.5, 10e3, 128)
_EARTHING_FACTORS = np.geomspace(0.01, 300, 64)


def assumed_supply(feeder: Feeder) -> Supply:
    """A feeder alone on its bus, as a railway line is behind its isolating transformer."""
    source_ohm = cmath.rect(feeder.voltage_v**2 / _SOURCE_VA, _SOURCE_ANGLE)
    earthing_s = {
        "isolated": 0j,
        "resistance": complex(_NEUTRAL_LIMIT_A / (3 * feeder.phase_voltage_v)),
        "solid": 1 / source_ohm,
    }[feeder.earthing]
    return Supply(feeder.phase_voltage_v, source_ohm, earthing_s)


def measured_supply(feeder: Feeder, measurement: Measurement) -> Supply:
    assumed, loaded = assumed_supply(feeder), measurement.healthy
    voltage, current = sequences_of_both(measurement.during - (0 if loaded is None else loaded))
    source_ohm = complex(-voltage[2] / current[2]) if current[2] else 0j
    # A weak fault moves the negative-sequence voltage by less than its transformers' errors; nor does it matter then.
    trusted = abs(voltage[2]) > 0.03 * feeder.phase_voltage_v
    return Supply(
        assumed.voltage_v if loaded is None else float(abs(sequences_of_both(loaded)[0][1])),
        source_ohm if trusted and source_ohm else assumed.source_ohm,
        complex(-current[0] / voltage[0]) if has_zero_sequence(measurement) and voltage[0] else assumed.earthing_s,
    )


def has_zero_sequence(measurement: Measurement) -> bool:
    return all(sees_all_phases(measurement.sensors, family) for family in (VOLTAGE_SENSORS, CURRENT_SENSORS))


def likeliest_supply(feeder: Feeder, assumed: Supply, middle: Places, readings: Readings) -> Supply:
    """The assumed supply, with as much of a neutral or of other feeders as gives the current that was read."""
    if feeder.earthing == "isolated":
        own_s = 2j * math.pi * feeder.frequency_hz * feeder.earth_capacitance_f
        choices_s = own_s * (_EARTHING_FACTORS - _EARTHING_FACTORS[0])
    else:
        choices_s = assumed.earthing_s * _EARTHING_FACTORS
    misfits = _misfits(middle.readings(replace(assumed, earthing_s=choices_s), _RESISTANCES_OHM), readings)
    return replace(assumed, earthing_s=complex(choices_s[misfits.min(axis=(1, 2)).argmin()]))


def likeliest_resistance(places: Places, supply: Supply, readings: Readings) -> tuple[float, float]:
    """The fault resistance that best gives the readings, and by what share it misses them."""
    misfits = _misfits(places.readings(supply, _RESISTANCES_OHM), readings).min(axis=0)
    return float(_RESISTANCES_OHM[misfits.argmin()]), float(misfits.min())


def _misfits(modelled: tuple[Floats, Floats, Floats], readings: Readings) -> Floats:
    current_a, head_v, far_v = modelled
    voltages = np.log((head_v + far_v) / (readings.head_voltage_v + readings.far_voltage_v))
    misfits: Floats = np.hypot(np.log(current_a / readings.head_current_a), voltages)
    return misfits
