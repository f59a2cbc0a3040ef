"""The kernels of the nodal solver, after Dommel's EMTP (1969).

The trapezoidal rule turns each branch into a conductance behind a voltage that holds its history. After any
switching, two half steps of backward Euler, which need the same conductances, damp the rule's numerical oscillation.
"""

import math

from hal.jit import kernel, routine, vector_kernel
from hal.sim.solving.circuit import CLOSED, EARTH, OPEN, OPENING, STRUCK, WAITING, Complexes, Floats, Rows, Tables
from hal.sim.solving.inverters import control_inverters
from hal.sim.solving.nodal import Equations, Indices, factorise, solve

_CHOPPED_A = 1e-3
_ARC_TIME_CONSTANT_S = 1e-4
_COLD_ARC_SIEMENS = 1e-6
_STEADY_ARC = 1e-6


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
        node, origin = branch["node"], branch["origin"]
        injected_a[node, 0] += amperes * branch["a"]
        injected_a[node, 1] += amperes * branch["b"]
        injected_a[node, 2] += amperes * branch["c"]
        if origin != EARTH:
            injected_a[origin, 0] -= amperes * branch["origin_a"]
            injected_a[origin, 1] -= amperes * branch["origin_b"]
            injected_a[origin, 2] -= amperes * branch["origin_c"]


@vector_kernel
def _update(branches: Rows, step_s: float, trapezoid: float, volts: Floats) -> tuple[bool, bool]:
    """Bring each branch up to the new voltages. Says whether one switched, and whether an arc changed."""
    switched = arcing = False
    per_half_step, elapsed_s = 2 / step_s, step_s * (1 + trapezoid) / 2
    for branch in branches:
        if branch["state"] == OPEN:
            continue
        node, origin = branch["node"], branch["origin"]
        across_v = -(branch["a"] * volts[node, 0] + branch["b"] * volts[node, 1] + branch["c"] * volts[node, 2])
        if origin != EARTH:
            a, b, c = volts[origin, 0], volts[origin, 1], volts[origin, 2]
            across_v += branch["origin_a"] * a + branch["origin_b"] * b + branch["origin_c"] * c
        if branch["state"] == WAITING:
            branch["flux_vs"] += across_v * elapsed_s
            saturates = 0 < branch["knee_vs"] < abs(branch["flux_vs"]) and branch["flux_vs"] * across_v > 0
            if saturates or 0 < branch["strike_v"] < abs(across_v):
                branch["state"], switched = STRUCK, True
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
        if branch["state"] == CLOSED:
            continue
        if branch["state"] == STRUCK:
            branch["strikes"] += branch["struck_s"] == 0
            branch["struck_s"] += elapsed_s
        may_quench = branch["state"] == OPENING or branch["struck_s"] >= branch["hold_s"]
        if may_quench and (before_a * now_a < 0 or abs(now_a) < _CHOPPED_A):
            branch["state"], switched = (WAITING if branch["state"] == STRUCK else OPEN), True
            branch["current_a"] = branch["inductor_v"] = branch["arc_siemens"] = branch["struck_s"] = 0.0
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
    equations: Equations,
    sent_v: Floats,
    probes: tuple[Indices, Indices],
    last_step: int,
    switched: bool,
    traces: Floats,
) -> bool:
    """Fill a row of `traces` for each step after `last_step`. Says whether the next step follows a switching."""
    step_s, _, branches, wave_ends, sources, emfs_v, omegas, _, inverters = circuit
    injected_a, volts = equations.injected_a, equations.volts
    probed_nodes, probed_branches = probes
    stale = True
    for row in range(len(traces)):
        step = last_step + 1 + row
        parts, trapezoid = (2, 0.0) if switched else (1, 1.0)
        switched = False
        for part in range(parts):
            if stale:
                factorise(circuit, equations)
            now = step - (parts - 1 - part) / 2
            _drive(branches, sources, emfs_v, omegas, now * step_s)
            _receive_waves(branches, wave_ends, sent_v, now)
            _inject(branches, step_s, trapezoid, injected_a)
            solve(circuit, equations)
            just_switched, arcing = _update(branches, step_s, trapezoid, volts)
            switched, stale = switched or just_switched, just_switched or arcing
        _send_waves(branches, wave_ends, sent_v, step)
        if len(inverters):
            control_inverters(circuit, volts, step * step_s)
        for index in range(len(probed_nodes)):
            for phase in range(3):
                traces[row, 3 * index + phase] = volts[probed_nodes[index], phase]
        for index in range(len(probed_branches)):
            traces[row, 3 * len(probed_nodes) + index] = branches[probed_branches[index]]["current_a"]
    return switched
