"""What the settings do not fix about the healthy network in a fault: the load, and the source at the far end."""

import cmath
import math

import numpy as np

from relay.locate import causes
from relay.model.arrays import Complexes
from relay.model.doubts import SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder
from relay.model.measurement import Measurement
from relay.signals.components import sequences

_FAR = "the far source"


def tap_errors(feeder: Feeder, measurement: Measurement) -> dict[Doubt, tuple[Complexes, Complexes]]:
    """One standard deviation of each doubt, as relative changes by sequence: of the loads, and of the far source."""
    none = np.zeros(3, np.complex128)
    # Motors draw more negative-sequence current, and later, than the impedances that stand for them.
    motors = feeder.accuracy.load_pct / 100 * SIGMA_PER_LIMIT
    errors = {Doubt(causes.LOAD_BEHAVIOUR, "motors"): (np.array([0, 0, -1j * motors]), none)}
    if measurement.healthy is None or feeder.far_source:
        errors[Doubt(causes.LOAD_BEHAVIOUR, "size")] = (np.array([0, 0.6, 0.6], np.complex128), none)
    if source := feeder.far_source:
        for name, given, which in (("z0", source.z0_ohm, [1, 0, 0]), ("z1", source.z1_ohm, [0, 1, 1])):
            # A source's strength moves with the day's switching. An unknown one is taken to be like the near one.
            size, angle_deg = (0.7, 5.0) if given is None else (0.1, 1.0)
            errors[Doubt(_FAR, f"{name} size")] = (none, np.array(which) * complex(size))
            errors[Doubt(_FAR, f"{name} angle")] = (none, np.array(which) * 1j * math.radians(angle_deg))
    return errors


def far_source_admittance(feeder: Feeder, measurement: Measurement) -> Complexes:
    """By sequence; zeros on a radial feeder."""
    if feeder.far_source is None:
        return np.zeros(3, np.complex128)
    voltage, current = sequences(measurement.during - measurement.before)
    clearest = 2 if abs(current[2]) > 0.25 * abs(current[1]) else 1
    z1_ohm = feeder.far_source.z1_ohm or _like_source(-voltage[clearest] / current[clearest])
    z0_ohm = feeder.far_source.z0_ohm
    if z0_ohm is None and feeder.earthing == "solid":
        earthed = abs(current[0]) > 0.05 * abs(current[1])
        z0_ohm = _like_source(-voltage[0] / current[0]) if earthed else z1_ohm
    elif z0_ohm is None and feeder.earthing == "resistance" and abs(current[0]) > 0:
        z0_ohm = complex(-voltage[0] / current[0])
    return np.array([1 / z0_ohm if z0_ohm else 0, 1 / z1_ohm, 1 / z1_ohm])


def _like_source(measured_ohm: complex) -> complex:
    angle = min(max(cmath.phase(measured_ohm), math.radians(70)), math.radians(88))
    return cmath.rect(max(abs(measured_ohm), 1e-3), angle)
