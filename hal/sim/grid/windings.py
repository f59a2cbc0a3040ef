"""Plant in the line: transformers, regulators and reactors. Each is laid from a node onward, to a node of its own."""

import math
from collections.abc import Sequence

import numpy as np

from hal.sim.grid.apparatus import henry_and_farad, wiring_of
from hal.sim.grid.modes import split
from hal.sim.grid.network import Regulator, Transformer
from hal.sim.solving.circuit import CONTACT_OHM, MODES, PHASES, Circuit, Complexes, Floats, Wiring

_WINDING_F = 1e-9  # to earth: on a secondary that is not earthed, nothing else may hold the neutral


def add_transformer(circuit: Circuit, start: int, phases: tuple[int, ...], given: Transformer, omega: float) -> int:
    """The vector group turns the α and β modes by its clock number. The neutrals say where the zero mode goes."""
    node, ohm, henry = circuit.add_node(start), given.leakage_ohm.real, given.leakage_ohm.imag / omega
    windings: list[tuple[Wiring, Floats]] = [(PHASES[phase], np.array(PHASES[phase], float)) for phase in phases]
    if len(phases) == 3:
        alpha, beta, zero = np.array(MODES)
        cosine, sine = math.cos(given.clock * math.pi / 6), math.sin(given.clock * math.pi / 6)
        windings = [(MODES[0], cosine * alpha + sine * beta), (MODES[1], cosine * beta - sine * alpha)]
        match given.primary, given.secondary:
            case "earthed star", "earthed star":
                windings.append((MODES[2], -zero if given.clock % 4 else zero))
            case "delta", "earthed star":
                circuit.add_branch(node, MODES[2], ohm=ohm, henry=henry)
            case "earthed star", "delta":
                circuit.add_branch(start, MODES[2], ohm=ohm / given.ratio**2, henry=henry / given.ratio**2)
        if given.secondary != "earthed star" or given.primary == "star":
            circuit.add_capacitance(node, _WINDING_F * np.eye(3))
    for secondary, primary in windings:
        origin_wiring = tuple((given.ratio * primary).tolist())
        circuit.add_branch(node, secondary, series=True, origin_wiring=origin_wiring, ohm=ohm, henry=henry)
    return node


def regulator_ratios(regulators: Sequence[Regulator], taps: Sequence[float]) -> Floats:
    """The voltages that leave a bank of regulators, from those that enter it."""
    ratios = np.eye(3)
    for regulator, tap in zip(regulators, taps, strict=True):
        if len(regulator.legs) == 3 and len(regulator.legs[0]) == 2:
            ratios += tap * (np.eye(3) - 1 / 3)
        else:
            for leg in regulator.legs:
                ratios[leg[0]] += tap * np.array(wiring_of(leg))
    return ratios


def add_reactor(circuit: Circuit, start: int, phases: tuple[int, ...], ohm: Complexes, omega: float) -> int:
    node = circuit.add_node(start)
    for wiring, resistance_ohm, reactance_ohm in split(ohm.real + CONTACT_OHM * np.eye(3), ohm.imag, phases):
        henry, farad = henry_and_farad(reactance_ohm, omega)
        circuit.add_branch(node, wiring, series=True, ohm=resistance_ohm, henry=henry, farad=farad)
    return node
