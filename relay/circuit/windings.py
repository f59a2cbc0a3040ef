"""Transformers, regulators and legs of load as matrices over the three phases."""

import cmath
import math

import numpy as np

from relay.model.arrays import Complexes, Floats
from relay.model.plant import EARTH, Leg, Regulator, Transformer
from relay.signals.sequences import BALANCED

ZERO_SEQUENCE: Floats = np.full((3, 3), 1 / 3)  # projects three phasors on to that sequence, as do the next two
POSITIVE_SEQUENCE: Complexes = np.outer(BALANCED, BALANCED.conj()) / 3
OTHER_SEQUENCES: Floats = np.eye(3) - ZERO_SEQUENCE
# A winding that passes no zero sequence stands for this many times its leakage impedance.
_BLOCKED = 1e6


def leg_matrix(leg: Leg) -> Floats:
    """The admittance matrix of one siemens on this leg."""
    across = np.eye(EARTH + 1)[leg[0]] - np.eye(EARTH + 1)[leg[1]]
    return np.outer(across[:EARTH], across[:EARTH])


def transformer_two_port(transformer: Transformer) -> tuple[Floats, Complexes, Complexes]:
    """Its ideal ratio, its impedance on the secondary side, and its admittance to earth on the primary side."""
    primary, secondary, leakage_ohm = transformer.primary, transformer.secondary, transformer.leakage_ohm
    turn = cmath.exp(-1j * math.pi / 6 * transformer.clock)
    ratio = 2 * (turn * POSITIVE_SEQUENCE).real
    passes = primary == secondary == "earthed star"
    if passes:
        ratio += ZERO_SEQUENCE * (-1) ** (transformer.clock // 2)
    earths_secondary = passes or (primary, secondary) == ("delta", "earthed star")
    series_ohm = leakage_ohm * (OTHER_SEQUENCES + ZERO_SEQUENCE * (1 if earths_secondary else _BLOCKED))
    earthing_s = transformer.ratio**2 / leakage_ohm * ((primary, secondary) == ("earthed star", "delta"))
    return transformer.ratio * ratio, np.asarray(series_ohm), np.asarray(earthing_s * ZERO_SEQUENCE)


def tap_matrix(regulator: Regulator) -> Floats:
    """What a tap of 1 adds to the ratio: each leg's voltage, to that leg's first phase."""
    added = np.zeros((3, 3))
    for leg in regulator.legs:
        added[leg[0]] += leg_matrix(leg)[leg[0]]
    # In a closed delta, each winding moves two of the line voltages.
    return added / 1.5 if len(regulator.legs) == 3 and regulator.legs[0][1] != EARTH else added
