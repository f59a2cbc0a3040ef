"""The control of inverters.

An inverter follows the phasor across each of its branches. It cancels that voltage, and adds what drives its power in
the positive sequence, within its current limit. Until it has followed a sudden change, it acts as a resistance.
"""

import math

from hal.jit import kernel, routine
from hal.sim.solving.circuit import Floats, Tables

_FOLLOWS_S = 0.008
# Per unit. It feeds nothing into a dead network, and backs off on an open wire whose voltage it would run away with.
_LEAST_V, _BACKS_OFF_V, _MOST_V = 0.1, 1.25, 1.5


@routine
def inverter_a(positive_v: complex, highest_v: float, power_va: float, limit_a: float, crest_v: float) -> complex:
    """Crest values. `power_va` is the product of the two that gives its output."""
    size_v = max(abs(positive_v), _LEAST_V * crest_v)
    share = min(max((_MOST_V - highest_v / crest_v) / (_MOST_V - _BACKS_OFF_V), 0.0), 1.0)
    return positive_v * (share * min(power_va / size_v, limit_a) / size_v)


@kernel
def control_inverters(circuit: Tables, volts: Floats, time_s: float) -> None:
    """Take in a step's voltages, and set the EMFs for the next."""
    rows, angle = circuit.inverters, circuit.omegas[0] * time_s
    turn, gain = complex(math.cos(angle), math.sin(angle)), 2 * circuit.step_s / _FOLLOWS_S
    for row in rows:
        branch = circuit.branches[circuit.sources[row["source"]]]
        node = branch["node"]
        now_v = branch["a"] * volts[node, 0] + branch["b"] * volts[node, 1] + branch["c"] * volts[node, 2]
        row["seen_v"] += gain * (now_v - (row["seen_v"] * turn).real) * turn.conjugate()
    for row in rows:
        sum_v, weight, highest_v = 0j, 0.0, 0.0
        for index in range(row["first"], row["end"]):
            unit, seen_v = rows[index]["unit"], rows[index]["seen_v"]
            square = unit.real**2 + unit.imag**2
            sum_v, weight = sum_v + unit.conjugate() * seen_v, weight + square
            highest_v = max(highest_v, math.sqrt((seen_v.real**2 + seen_v.imag**2) / square))
        amperes = inverter_a(sum_v * (1 / weight), highest_v, 2 * row["watts"] / weight, row["limit_a"], row["crest_v"])
        ohm = circuit.branches[circuit.sources[row["source"]]]["ohm"]
        circuit.emfs_v[row["source"], 0] = row["seen_v"] + ohm * row["unit"] * amperes
