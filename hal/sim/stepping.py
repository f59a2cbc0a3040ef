"""The kernels of the nodal solver, after Dommel's EMTP (1969).

The trapezoidal rule turns each branch into a conductance behind a voltage that holds its history. The nodal equations
of a tree are solved by eliminating its nodes from the leaves up, so a step costs the same for each node. After any
switching, two half steps of backward Euler, which need the same conductances, damp the rule's numerical oscillation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hal.jit import kernel, routine, vector_kernel
from hal.sim.circuit import CLOSED, EARTH, OPEN, OPENING, UNSATURATED, Complexes, Floats, Rows, Tables

Indices = NDArray[np.uint32]

_CHOPPED_A = 1e-3
_ARC_TIME_CONSTANT_S = 1e-4
_STRUCK_ARC_SIEMENS = 10.0
_COLD_ARC_SIEMENS = 1e-6
_STEADY_ARC = 1e-6


@routine
def _stamp(branches: Rows, step_s: float, own: Floats, link: Floats) -> None:
    """Each node's own conductance matrix, and that of the link to its parent."""
    for node in range(len(own)):
        for row in range(3):
            for column in range(3):
                own[node, row, column] = link[node, row, column] = 0.0
    for branch in branches:
        if branch["state"] < CLOSED:
            continue
        ohm = branch["ohm"] + 2 * branch["henry"] / step_s + branch["per_farad"] * step_s / 2
        if branch["arc_v"] > 0:
            if branch["arc_siemens"] == 0:
                branch["arc_siemens"] = _STRUCK_ARC_SIEMENS
            ohm += 1 / branch["arc_siemens"]
        branch["siemens"] = 1 / ohm
        wiring = (branch["a"], branch["b"], branch["c"])
        for row in range(3):
            for column in range(3):
                siemens = branch["siemens"] * wiring[row] * wiring[column]
                own[branch["node"], row, column] += siemens
                if branch["origin"] != EARTH:
                    own[branch["origin"], row, column] += siemens
                    link[branch["node"], row, column] += siemens


@routine
def _eliminate(parents: Indices, own: Floats, link: Floats) -> None:
    """From the leaves up, `own` becomes its inverse and `link` the share of the parent's voltage at a node."""
    for n in range(len(parents) - 1, 0, -1):
        # Inverting by pivots, unlike by cofactors, keeps a tiny capacitance that stands beside a closed contact.
        for pivot in range(3):
            scale = 1 / own[n, pivot, pivot]
            own[n, pivot, pivot] = 1.0
            for column in range(3):
                own[n, pivot, column] *= scale
            for row in range(3):
                if row != pivot:
                    factor, own[n, row, pivot] = own[n, row, pivot], 0.0
                    for column in range(3):
                        own[n, row, column] -= factor * own[n, pivot, column]
        for row in range(3):
            for column in range(3):
                link[EARTH, row, column] = link[n, row, column]  # the earth's row is spare
        for column in range(3):
            a, b, c = link[EARTH, 0, column], link[EARTH, 1, column], link[EARTH, 2, column]
            for row in range(3):
                link[n, row, column] = own[n, row, 0] * a + own[n, row, 1] * b + own[n, row, 2] * c
            a, b, c = link[n, 0, column], link[n, 1, column], link[n, 2, column]
            for row in range(3):
                own[parents[n], row, column] -= link[0, row, 0] * a + link[0, row, 1] * b + link[0, row, 2] * c


@vector_kernel
def _solve(parents: Indices, inverse: Floats, share: Floats, injected_a: Floats, volts: Floats) -> None:
    for n in range(len(parents) - 1, 0, -1):
        parent, a, b, c = parents[n], injected_a[n, 0], injected_a[n, 1], injected_a[n, 2]
        for phase in range(3):
            injected_a[parent, phase] += share[n, 0, phase] * a + share[n, 1, phase] * b + share[n, 2, phase] * c
            volts[n, phase] = inverse[n, phase, 0] * a + inverse[n, phase, 1] * b + inverse[n, phase, 2] * c
            injected_a[n, phase] = 0.0
    for n in range(1, len(parents)):
        a, b, c = volts[parents[n], 0], volts[parents[n], 1], volts[parents[n], 2]
        for phase in range(3):
            volts[n, phase] += share[n, phase, 0] * a + share[n, phase, 1] * b + share[n, phase, 2] * c


@vector_kernel
def _inject(branches: Rows, step_s: float, trapezoid: float, injected_a: Floats) -> None:
    """The currents that the branches' histories drive into the nodes. `trapezoid` is 0 in a backward half step."""
    per_half_step = 2 / step_s
    for branch in branches:
        if branch["state"] < CLOSED:
            continue
        kept_ohm = per_half_step * branch["henry"] - trapezoid * step_s / 2 * branch["per_farad"]
        stored_v = trapezoid * branch["inductor_v"] - branch["capacitor_v"]
        branch["history_v"] = branch["emf_v"] + stored_v + kept_ohm * branch["current_a"]
        amperes = branch["siemens"] * branch["history_v"]
        a, b, c = amperes * branch["a"], amperes * branch["b"], amperes * branch["c"]
        node, origin = branch["node"], branch["origin"]
        injected_a[node, 0] += a
        injected_a[node, 1] += b
        injected_a[node, 2] += c
        if origin != EARTH:
            injected_a[origin, 0] -= a
            injected_a[origin, 1] -= b
            injected_a[origin, 2] -= c


@vector_kernel
def _update(branches: Rows, step_s: float, trapezoid: float, volts: Floats) -> tuple[bool, bool]:
    """Bring each branch up to the new voltages. Says whether one switched, and whether an arc changed."""
    switched = arcing = False
    per_half_step, elapsed_s = 2 / step_s, step_s * (1 + trapezoid) / 2
    for branch in branches:
        if branch["state"] == OPEN:
            continue
        node, origin = branch["node"], branch["origin"]
        across_v = (
            branch["a"] * (volts[origin, 0] - volts[node, 0])
            + branch["b"] * (volts[origin, 1] - volts[node, 1])
            + branch["c"] * (volts[origin, 2] - volts[node, 2])
        )
        if branch["state"] == UNSATURATED:
            branch["flux_vs"] += across_v * elapsed_s
            if abs(branch["flux_vs"]) > branch["knee_vs"] and branch["flux_vs"] * across_v > 0:
                branch["state"], switched = OPENING, True
            continue
        before_a, now_a = branch["current_a"], branch["siemens"] * (across_v + branch["history_v"])
        branch["current_a"] = now_a
        branch["inductor_v"] = per_half_step * branch["henry"] * (now_a - before_a) - trapezoid * branch["inductor_v"]
        branch["capacitor_v"] += step_s / 2 * branch["per_farad"] * (now_a + trapezoid * before_a)
        if branch["arc_v"] > 0:
            # The conductance lags behind the one at which this current would burn at the arc's voltage.
            settled_siemens = max(abs(now_a) / branch["arc_v"], _COLD_ARC_SIEMENS)
            lag = elapsed_s / (elapsed_s + _ARC_TIME_CONSTANT_S)
            change_siemens = lag * (settled_siemens - branch["arc_siemens"])
            if abs(change_siemens) > _STEADY_ARC * settled_siemens:
                branch["arc_siemens"] += change_siemens
                arcing = True
        if branch["state"] == OPENING and (before_a * now_a < 0 or abs(now_a) < _CHOPPED_A):
            branch["state"], switched = (UNSATURATED if branch["knee_vs"] > 0 else OPEN), True
            branch["current_a"] = branch["inductor_v"] = branch["arc_siemens"] = 0.0
    return switched, arcing


@routine
def _drive(branches: Rows, sources: Indices, emfs_v: Complexes, omegas: Floats, time_s: float) -> None:
    for source in sources:
        branches[source]["emf_v"] = 0.0
    for order in range(len(omegas)):
        cosine, sine = math.cos(omegas[order] * time_s), math.sin(omegas[order] * time_s)
        for row in range(len(sources)):
            branches[sources[row]]["emf_v"] += emfs_v[row, order].real * cosine - emfs_v[row, order].imag * sine


@routine
def _receive_waves(branches: Rows, wave_ends: Rows, sent_v: Floats, step: float) -> None:
    ring = sent_v.shape[1] - 1  # its length is a power of two
    for index in range(len(wave_ends)):
        end = wave_ends[index]
        sent_at = step - end["delay_steps"]
        whole = math.floor(sent_at)
        older_v, newer_v = sent_v[index ^ 1, whole & ring], sent_v[index ^ 1, (whole + 1) & ring]
        branch = branches[end["branch"]]
        branch["emf_v"] += end["sharpness"] * (older_v + (sent_at - whole) * (newer_v - older_v) - branch["emf_v"])


@routine
def _send_waves(branches: Rows, wave_ends: Rows, sent_v: Floats, step: int) -> None:
    slot = step & (sent_v.shape[1] - 1)
    for index in range(len(wave_ends)):
        branch = branches[wave_ends[index]["branch"]]
        sent_v[index, slot] = branch["emf_v"] - 2 * wave_ends[index]["surge_ohm"] * branch["current_a"]


@kernel
def advance(
    circuit: Tables,
    work: tuple[Floats, Floats, Floats, Floats, Floats],
    probes: tuple[Indices, Indices],
    last_step: int,
    switched: bool,
    traces: Floats,
) -> bool:
    """Fill a row of `traces` for each step after `last_step`. Says whether the next step follows a switching."""
    step_s, parents, branches, wave_ends, sources, emfs_v, omegas = circuit
    own, link, injected_a, volts, sent_v = work
    probed_nodes, probed_branches = probes
    stale = True
    for row in range(len(traces)):
        step = last_step + 1 + row
        parts, trapezoid = (2, 0.0) if switched else (1, 1.0)
        switched = False
        for part in range(parts):
            if stale:
                _stamp(branches, step_s, own, link)
                _eliminate(parents, own, link)
            now = step - (parts - 1 - part) / 2
            _drive(branches, sources, emfs_v, omegas, now * step_s)
            _receive_waves(branches, wave_ends, sent_v, now)
            _inject(branches, step_s, trapezoid, injected_a)
            _solve(parents, own, link, injected_a, volts)
            just_switched, arcing = _update(branches, step_s, trapezoid, volts)
            switched, stale = switched or just_switched, just_switched or arcing
        _send_waves(branches, wave_ends, sent_v, step)
        for index in range(len(probed_nodes)):
            for phase in range(3):
                traces[row, 3 * index + phase] = volts[probed_nodes[index], phase]
        for index in range(len(probed_branches)):
            traces[row, 3 * len(probed_nodes) + index] = branches[probed_branches[index]]["current_a"]
    return switched
