"""Sources, loads, faults and the like, as branches at a node. Each function returns those that can be switched."""

import math

import numpy as np

from hal.sim.circuit import BETWEEN_PHASES, CLOSED, CONTACT_OHM, MODES, OPEN, PHASES, Circuit, Wiring
from hal.sim.network import Network, ShortCircuit, Source

_STRAY_F = 10e-9  # of busbars and windings
_OTHER_FEEDERS_LOSS_FACTOR = 0.01
_BANK_LOSS_FACTOR = 0.002
# A distribution transformer, per unit: where its core saturates, its remanence, and its winding once saturated.
_KNEE, _REMANENCE, _SATURATED_R, _SATURATED_X = 1.15, (0.6, 0.0, -0.6), 0.01, 0.2


def _omega(network: Network) -> float:
    return 2 * math.pi * network.rated_hz


def add_source(circuit: Circuit, node: int, network: Network, source: Source) -> None:
    orders, shares = np.array([(1, 1.0), *network.harmonics]).T
    angles = source.angle_rad - 2 * np.pi / 3 * np.arange(3)
    phases_v = math.sqrt(2 / 3) * network.voltage_v * shares * np.exp(1j * np.outer(angles, orders))
    for wiring, z_ohm in zip(MODES, (source.z1_ohm, source.z1_ohm, source.z0_ohm), strict=True):
        circuit.add_capacitance(node, wiring, _STRAY_F)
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


def add_load(
    circuit: Circuit, node: int, network: Network, loads_va: tuple[complex, ...], state: int = CLOSED
) -> list[int]:
    """A resistance and an inductance in series between each two phases."""
    branches = []
    for wiring, load_va in zip(BETWEEN_PHASES, loads_va, strict=True):
        if load_va:
            z_ohm = network.voltage_v**2 / load_va.conjugate()
            branches.append(
                circuit.add_branch(node, wiring, state=state, ohm=z_ohm.real, henry=z_ohm.imag / _omega(network))
            )
    return branches


def add_capacitor_bank(circuit: Circuit, node: int, network: Network, size_var: float) -> list[int]:
    reactance_ohm = 3 * network.voltage_v**2 / size_var
    ohm, farad = _BANK_LOSS_FACTOR * reactance_ohm, 1 / (_omega(network) * reactance_ohm)
    return [circuit.add_branch(node, wiring, state=OPEN, ohm=ohm, farad=farad) for wiring in BETWEEN_PHASES]


def add_transformer(circuit: Circuit, node: int, network: Network, size_va: float) -> list[int]:
    """An unloaded delta winding, whose limbs draw current only while they are saturated."""
    base_ohm = 3 * network.voltage_v**2 / size_va
    crest_vs = math.sqrt(2) * network.voltage_v / _omega(network)
    ohm, henry = _SATURATED_R * base_ohm, _SATURATED_X * base_ohm / _omega(network)
    return [
        circuit.add_branch(
            node, wiring, state=OPEN, ohm=ohm, henry=henry, knee_vs=_KNEE * crest_vs, flux_vs=-remanence * crest_vs
        )
        for wiring, remanence in zip(BETWEEN_PHASES, _REMANENCE, strict=True)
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
    return [
        circuit.add_branch(node, wiring, state=state, ohm=max(ohm, CONTACT_OHM), arc_v=fault.arc_v)
        for wiring, ohm in paths
    ]
