"""The periodic state of the stepped circuit, as phasors, so that a run starts with no transient.

Derivatives and delays are those of the steps, not of the continuous circuit: the solver continues this state exactly.
"""

from dataclasses import dataclass

import numpy as np

from hal.sim.circuit import CLOSED, EARTH, Complexes, Tables


@dataclass(frozen=True, slots=True)
class SteadyState:
    """Peak phasors at one frequency."""

    omega: float
    derivative: complex  # what the trapezoidal rule makes of jω
    nodes_v: Complexes  # [node, phase]
    branches_a: Complexes
    arriving_v: Complexes  # by wave end


def steady_state(tables: Tables, order: int) -> SteadyState:
    omega, branches = float(tables.omegas[order]), tables.branches
    derivative = 2j / tables.step_s * np.tan(omega * tables.step_s / 2)
    wirings = np.stack([branches["a"], branches["b"], branches["c"]], axis=1)
    nodes, origins = branches["node"], branches["origin"]
    ohms = branches["ohm"] + derivative * branches["henry"] + branches["per_farad"] / derivative
    siemens = np.where(branches["state"] >= CLOSED, 1 / ohms, 0)
    ends = tables.wave_ends["branch"].astype(np.intp)
    partners = ends[np.arange(len(ends)) ^ 1]
    siemens[ends], transfer_siemens = _two_ports(tables, omega)
    emfs_v = np.zeros(len(branches), dtype=np.complex128)
    emfs_v[tables.sources] = tables.emfs_v[:, order]

    patterns = wirings[:, :, None] * wirings[:, None, :]
    stamps, series = siemens[:, None, None] * patterns, origins != EARTH
    own, link = np.zeros((2, len(tables.parents), 3, 3), dtype=np.complex128)
    np.add.at(own, nodes, stamps)
    np.add.at(own, origins, stamps)
    np.add.at(link, nodes[series], stamps[series])
    np.add.at(link, nodes[ends[1::2]], -transfer_siemens[1::2, None, None] * patterns[ends[1::2]])
    injected_a = np.zeros((len(tables.parents), 3), dtype=np.complex128)
    np.add.at(injected_a, nodes, (siemens * emfs_v)[:, None] * wirings)
    nodes_v = _solve_tree(tables, own, link, injected_a)

    across_v = (wirings * (nodes_v[origins] - nodes_v[nodes])).sum(axis=1)
    branches_a = siemens * (across_v + emfs_v)
    branches_a[ends] += transfer_siemens * across_v[partners]
    arriving_v = branches["ohm"][ends] * branches_a[ends] - across_v[ends]
    return SteadyState(omega, derivative, nodes_v, branches_a, arriving_v)


def _two_ports(tables: Tables, omega: float) -> tuple[Complexes, Complexes]:
    """The own and the transfer admittance of each wave end, from the line driven alike and oppositely at its ends."""
    ends = tables.wave_ends
    one_step = np.exp(-1j * omega * tables.step_s)
    fraction, whole = np.modf(ends["delay_steps"])
    passage = one_step**whole * (1 - fraction + fraction * one_step)
    passage *= ends["sharpness"] / (1 - (1 - ends["sharpness"]) * one_step)
    end_ohm = tables.branches["ohm"][ends["branch"]]
    alike, opposite = (1 / (end_ohm + 2 * ends["surge_ohm"] * gain / (1 - gain)) for gain in (passage, -passage))
    return (alike + opposite) / 2, (alike - opposite) / 2


def _solve_tree(tables: Tables, own: Complexes, link: Complexes, injected_a: Complexes) -> Complexes:
    nodes_v, shares = np.zeros_like(injected_a), np.zeros_like(link)
    for node in range(len(tables.parents) - 1, 0, -1):
        solved = np.linalg.solve(own[node], np.column_stack([link[node], injected_a[node]]))
        shares[node], nodes_v[node] = solved[:, :3], solved[:, 3]
        own[tables.parents[node]] -= link[node] @ shares[node]
        injected_a[tables.parents[node]] += link[node] @ nodes_v[node]
    for node in range(1, len(tables.parents)):
        nodes_v[node] += shares[node] @ nodes_v[tables.parents[node]]
    return nodes_v
