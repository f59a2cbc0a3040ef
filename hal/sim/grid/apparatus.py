"""Sources, loads, faults and the like, as branches at a node. Each function returns those that can be switched."""

import math
from collections.abc import Iterable

import numpy as np

from hal.sim.grid.events import ShortCircuit
from hal.sim.grid.network import Bank, Leg, Network, Source
from hal.sim.solving.circuit import BETWEEN_PHASES, CLOSED, CONTACT_OHM, MODES, OPEN, PHASES, Circuit, Wiring

_STRAY_F = 10e-9  # of busbars and windings
_OTHER_FEEDERS_LOSS_FACTOR = 0.01
_BANK_LOSS_FACTOR = 0.002
_RESTRIKE_BURNS_S = 0.002  # its channel is too hot to go out at the zeros of the discharge
# A distribution transformer, per unit: where its core saturates, its remanence, and its winding once saturated.
_KNEE, _REMANENCE, _SATURATED_R, _SATURATED_X = 1.15, (0.6, 0.0, -0.6), 0.01, 0.2


def _omega(network: Network) -> float:
    return 2 * math.pi * network.rated_hz


def wiring_of(leg: Leg) -> Wiring:
    a, b, c = ((phase == leg[0]) - (phase in leg[1:]) for phase in range(3))
    return a, b, c


def legs_on(phases: tuple[int, ...]) -> tuple[Leg, ...]:
    """How a load is usually wired: between the phases, or to earth where there is only one."""
    return ((0, 1), (1, 2), (2, 0)) if len(phases) == 3 else (phases,)


def rated_v(leg: Leg, line_v: float) -> float:
    return line_v if len(leg) == 2 else line_v / math.sqrt(3)


def add_source(circuit: Circuit, node: int, network: Network, source: Source, voltage_v: float) -> None:
    orders, shares = np.array([(1, 1.0), *network.harmonics]).T
    angles = source.angle_rad - 2 * np.pi / 3 * np.arange(3)
    phases_v = math.sqrt(2 / 3) * voltage_v * shares * np.exp(1j * np.outer(angles, orders))
    circuit.add_capacitance(node, _STRAY_F * np.eye(3))
    for wiring, z_ohm in zip(MODES, (source.z1_ohm, source.z1_ohm, source.z0_ohm), strict=True):
        if z_ohm is not None:
            emf_v = np.array(wiring) @ phases_v
            circuit.add_branch(node, wiring, ohm=z_ohm.real, henry=z_ohm.imag / _omega(network), emf_v=emf_v)


def add_other_feeders(circuit: Circuit, node: int, network: Network) -> None:
    """The rest of the bus: its lines' capacitance, with a resistance that damps as their losses do."""
    if network.other_feeders_f > 0:
        ohm = _OTHER_FEEDERS_LOSS_FACTOR / (_omega(network) * network.other_feeders_f)
        for wiring in MODES:
            circuit.add_branch(node, wiring, ohm=ohm, farad=network.other_feeders_f)
    if network.neutral_siemens > 0:
        circuit.add_branch(node, MODES[2], ohm=1 / network.neutral_siemens)


def add_loads(
    circuit: Circuit, node: int, network: Network, loads_siemens: Iterable[tuple[Leg, complex]], state: int = CLOSED
) -> list[int]:
    """Each is a resistance in series with an inductance or a capacitance."""
    branches = []
    for leg, siemens in loads_siemens:
        ohm = 1 / siemens
        henry, farad = henry_and_farad(ohm.imag, _omega(network))
        branches.append(circuit.add_branch(node, wiring_of(leg), state=state, ohm=ohm.real, henry=henry, farad=farad))
    return branches


def henry_and_farad(reactance_ohm: float, omega: float) -> tuple[float, float]:
    """In series."""
    return (reactance_ohm / omega, math.inf) if reactance_ohm >= 0 else (0.0, -1 / (omega * reactance_ohm))


def add_bank(circuit: Circuit, node: int, network: Network, bank: Bank) -> list[int]:
    siemens = bank.siemens / complex(_BANK_LOSS_FACTOR, -1)
    return add_loads(circuit, node, network, [(leg, siemens) for leg in bank.legs], CLOSED if bank.is_on else OPEN)


def add_core(
    circuit: Circuit, node: int, network: Network, legs: tuple[Leg, ...], line_v: float, size_va: float
) -> list[int]:
    """An unloaded transformer, whose limbs draw current only while they are saturated."""
    winding_v = rated_v(legs[0], line_v)
    base_ohm = len(legs) * winding_v**2 / size_va
    crest_vs = math.sqrt(2) * winding_v / _omega(network)
    ohm, henry, knee_vs = _SATURATED_R * base_ohm, _SATURATED_X * base_ohm / _omega(network), _KNEE * crest_vs
    return [
        circuit.add_branch(
            node, wiring_of(leg), state=OPEN, ohm=ohm, henry=henry, knee_vs=knee_vs, flux_vs=-remanence * crest_vs
        )
        for leg, remanence in zip(legs, _REMANENCE, strict=False)
    ]


def fault_wiring(fault: ShortCircuit) -> Wiring:
    """The voltage to which the inception angle refers."""
    return BETWEEN_PHASES[fault.phases[0]] if len(fault.phases) == 2 else PHASES[fault.phases[0]]


def add_fault(circuit: Circuit, node: int, fault: ShortCircuit, state: int = OPEN) -> list[int]:
    """Two phases that meet earth are joined solidly. Three phases have half the resistance in each leg of a star."""
    paths: list[tuple[Wiring, float]]
    if len(fault.phases) == 3:
        paths = [(wiring, 1.5 * fault.ohm) for wiring in BETWEEN_PHASES]
    elif len(fault.phases) == 2 and fault.earthed:
        a, b, c = (0.5 * (phase in fault.phases) for phase in range(3))
        paths = [(fault_wiring(fault), 0.0), ((a, b, c), fault.ohm)]
    else:
        paths = [(fault_wiring(fault), fault.ohm)]
    hold_s = _RESTRIKE_BURNS_S if fault.restrike_v else 0.0
    return [
        circuit.add_branch(
            node,
            wiring,
            state=state,
            ohm=max(ohm, CONTACT_OHM),
            arc_v=fault.arc_v,
            strike_v=fault.restrike_v,
            hold_s=hold_s,
        )
        for wiring, ohm in paths
    ]
