"""The periodic state of the stepped circuit, as phasors, so that a run starts with no transient.

Derivatives and delays are those of the steps, not of the continuous circuit: the solver continues this state exactly.
"""

from dataclasses import dataclass

import numpy as np

from hal.sim.solving.circuit import CLOSED, CONTACT_OHM, EARTH, LEAK_SIEMENS, Complexes, Floats, Tables


@dataclass(frozen=True, slots=True)
class SteadyState:
    """Peak phasors at one frequency."""

    omega: float
    derivative: complex  # what the trapezoidal rule makes of jω
    nodes_v: Complexes  # [node, phase]
    across_v: Complexes  # by branch, from its origin to its node
    branches_a: Complexes
    arriving_v: Complexes  # by wave end


def steady_state(tables: Tables, order: int) -> SteadyState:
    omega, branches = float(tables.omegas[order]), tables.branches
    derivative = 2j / tables.step_s * np.tan(omega * tables.step_s / 2)
    wirings, origin_wirings = tables.wirings(), tables.wirings("origin_")
    nodes, origins = branches["node"], branches["origin"]
    ohms = branches["ohm"] + derivative * branches["henry"] + branches["per_farad"] / derivative
    siemens = np.where(branches["state"] >= CLOSED, 1 / ohms, 0)
    ends = tables.wave_ends["branch"].astype(np.intp)
    partners = ends[np.arange(len(ends)) ^ 1]
    siemens[ends], transfer_siemens = _two_ports(tables, omega)
    emfs_v = np.zeros(len(branches), dtype=np.complex128)
    emfs_v[tables.sources] = tables.emfs_v[:, order]

    series, far_ends = origins != EARTH, ends[1::2]
    own, link = np.zeros((2, len(tables.parents), 3, 3), dtype=np.complex128)
    own += LEAK_SIEMENS * np.eye(3)
    np.add.at(own, nodes, _stamps(siemens, wirings, wirings))
    np.add.at(own, origins[series], _stamps(siemens[series], origin_wirings[series], origin_wirings[series]))
    np.add.at(link, nodes[series], _stamps(siemens[series], wirings[series], origin_wirings[series]))
    np.add.at(link, nodes[far_ends], _stamps(-transfer_siemens[1::2], wirings[far_ends], wirings[far_ends]))
    injected_a = np.zeros((len(tables.parents), 3), dtype=np.complex128)
    np.add.at(injected_a, nodes, (siemens * emfs_v)[:, None] * wirings)
    nodes_v = _solve_with_ties(tables, own, link, injected_a)

    across_v = (origin_wirings * nodes_v[origins] - wirings * nodes_v[nodes]).sum(axis=1)
    branches_a = siemens * (across_v + emfs_v)
    branches_a[ends] += transfer_siemens * across_v[partners]
    arriving_v = branches["ohm"][ends] * branches_a[ends] - across_v[ends]
    return SteadyState(omega, derivative, nodes_v, across_v, branches_a, arriving_v)


def _stamps(siemens: Complexes, rows: Floats, columns: Floats) -> Complexes:
    return siemens[:, None, None] * rows[:, :, None] * columns[:, None, :]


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


def _solve_with_ties(tables: Tables, own: Complexes, link: Complexes, injected_a: Complexes) -> Complexes:
    """The tree is also solved for one ampere in each tie. The ties then carry what leaves no voltage across them."""
    ties, count = tables.ties, len(tables.ties)
    cases_a = np.zeros((*injected_a.shape, 1 + count), dtype=np.complex128)
    cases_a[..., 0] = injected_a
    cases_a[ties["node"], ties["phase"], 1 + np.arange(count)] = 1
    cases_a[ties["origin"], ties["phase"], 1 + np.arange(count)] = -1
    cases_v = _solve_tree(tables.parents.tolist(), own, link, cases_a)
    across_v = cases_v[ties["origin"], ties["phase"]] - cases_v[ties["node"], ties["phase"]]
    ties_a = np.linalg.solve(CONTACT_OHM * np.eye(count) - across_v[:, 1:], across_v[:, 0])
    return np.asarray(cases_v[..., 0] + cases_v[..., 1:] @ ties_a, np.complex128)


def _solve_tree(parents: list[int], own: Complexes, link: Complexes, injected_a: Complexes) -> Complexes:
    """[node, phase, case]"""
    solved = np.concatenate([link, injected_a], axis=2)  # becomes the share of the parent's voltage, and the voltages
    for node in range(len(parents) - 1, 0, -1):
        solved[node] = np.linalg.solve(own[node], solved[node])
        passed = link[node].T @ solved[node]
        own[parents[node]] -= passed[:, :3]
        solved[parents[node], :, 3:] += passed[:, 3:]
    shares, nodes_v = solved[..., :3], solved[..., 3:]
    nodes_v[EARTH] = 0
    for node in range(1, len(parents)):
        nodes_v[node] += shares[node] @ nodes_v[parents[node]]
    return nodes_v
