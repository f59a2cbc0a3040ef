"""Generators. A rotating plant is a steady EMF behind its subtransient impedance; an inverter steers its EMF."""

import math

import numpy as np

from hal.sim.grid.apparatus import wiring_of
from hal.sim.grid.network import Generator
from hal.sim.solving.circuit import BALANCED, MODES, Circuit

_CURRENT_LIMIT = 1.2  # of the rated current
_INVERTER_OHM = 3.0  # per unit


def add_generator(circuit: Circuit, node: int, generator: Generator, line_v: float, omega: float) -> list[int]:
    wirings = MODES[:2] if len(generator.legs) == 3 else [wiring_of(leg) for leg in generator.legs]
    crest_v, weight = math.sqrt(2 / 3) * line_v, float((np.abs(np.array(wirings) @ BALANCED) ** 2).sum())
    rated_a = 2 * generator.rated_w / (weight * crest_v)
    z_ohm = generator.subtransient_ohm or complex(_INVERTER_OHM * crest_v / rated_a)
    idle_v = np.zeros(len(circuit.frequencies_hz), np.complex128)
    branches = [circuit.add_branch(node, w, ohm=z_ohm.real, henry=z_ohm.imag / omega, emf_v=idle_v) for w in wirings]
    if generator.subtransient_ohm is None:
        circuit.add_inverter(branches, generator.output_w, _CURRENT_LIMIT * rated_a, crest_v)
    return branches
