"""Finds reversed transformers and swapped phases in the phasors of a load."""

import cmath

import numpy as np

from relay.commissioning.finding import WiringFinding
from relay.commissioning.load import middle_size
from relay.commissioning.power_flow import lag_deg
from relay.model.arrays import Complexes
from relay.model.connections import on_phases
from relay.model.record import CURRENTS, VOLTAGES
from relay.signals.sequences import sequences

UNBALANCE = 0.3  # the most that a mended set may keep
_USUAL_LAG_DEG = 20
_SWAPS = ((1, 0, 2), (0, 2, 1), (2, 1, 0))


def sizes_of(phases: Complexes) -> list[float]:
    return list(map(abs, phases.tolist()))


def sequence_sizes(phases: Complexes) -> list[float]:
    return list(map(abs, sequences(phases, 0)))


def unbalance(phases: Complexes) -> float:
    """Of the angles alone, whichever way the phases rotate."""
    zero, *rotating = sequence_sizes(np.array([cmath.rect(1, cmath.phase(phase)) for phase in phases.tolist()]))
    return float(max(zero, min(rotating)) / max(*rotating, 1e-9))


def _negative_share(phases: Complexes) -> float:
    """Whichever way the phases rotate."""
    _, *rotating = sequence_sizes(phases)
    return min(rotating) / max(*rotating, 1e-9)


def _is_complete(phases: Complexes) -> bool:
    return min(sizes_of(phases)) > 0.05 * middle_size(phases)


def mend_polarity(phases: Complexes, roles: tuple[str, ...]) -> tuple[Complexes, list[WiringFinding]]:
    _, positive, negative = sequence_sizes(phases)
    line_values_whole = min(positive, negative) < 0.1 * max(positive, negative)  # as under a standing earth fault
    if _is_complete(phases) and not line_values_whole and unbalance(phases) > 2 * UNBALANCE:
        for role, signs in zip(roles, 1 - 2 * np.eye(3), strict=True):
            if unbalance(phases * signs) < UNBALANCE:
                message = f"{role} is reversed against the other two phases. Swap the two wires of its transformer."
                return phases * signs, [WiringFinding(message, serious=True)]
    return phases, []


def mend_open_connections(
    voltages: Complexes | None, currents: Complexes | None, sensors: tuple[str, ...]
) -> tuple[Complexes | None, Complexes | None, list[WiringFinding]]:
    """Of two transformers, a reversed one makes the derived phase √3 times the others. Only the load says which."""
    sets, findings = {"v": voltages, "i": currents}, []
    for letter, phases in sets.items():
        pair = [sensor for sensor in sensors if sensor[0] == letter and sensor[1] != "n"]
        if phases is None or len(pair) != 2:
            continue
        weights = np.array([*map(on_phases, pair), (1, 1, 1)])
        mended = [np.linalg.solve(weights, weights @ phases * signs) for signs in ((-1, 1, 1), (1, -1, 1))]
        if _negative_share(phases) > UNBALANCE > 2 * _negative_share(mended[0]):
            other = sets["i" if letter == "v" else "v"]
            sign = 1 if letter == "v" else -1
            sets[letter] = min(
                mended, key=lambda one: 0 if other is None else abs(sign * lag_deg(one, other) - _USUAL_LAG_DEG)
            )
            message = f"{pair[0]} or {pair[1]} is reversed against the other. Swap the two wires of that transformer."
            findings.append(WiringFinding(message, serious=True))
    return sets["v"], sets["i"], findings


def rotation(phases: Complexes | None) -> int:
    """1 for A-B-C, −1 for A-C-B, and 0 if the phases do not tell."""
    if phases is None or not _is_complete(phases):
        return 0
    _, positive, negative = sequence_sizes(phases)
    return 1 if positive > 2 * negative else -1 if negative > 2 * positive else 0


def phase_order(voltages: Complexes | None, currents: Complexes | None) -> list[WiringFinding]:
    voltage_order, current_order = rotation(voltages), rotation(currents)
    if min(voltage_order, current_order) >= 0:
        return []
    if voltages is None or currents is None or voltage_order * current_order >= 0:
        what = " and ".join(name for name, order in (("voltages", voltage_order), ("currents", current_order)) if order)
        message = f"The {what} rotate A-C-B: two phases are swapped. Swap them back, at the inputs or in [channels]."
        return [WiringFinding(message, serious=True)]

    def distance_from_usual_deg(swap: tuple[int, ...]) -> float:
        order = list(swap)
        own_deg = lag_deg(voltages[order], currents) if voltage_order < 0 else lag_deg(voltages, currents[order])
        return abs(own_deg - _USUAL_LAG_DEG)

    what, roles = ("voltages", VOLTAGES) if voltage_order < 0 else ("currents", CURRENTS)
    swap = min(_SWAPS, key=distance_from_usual_deg)
    pair = " and ".join(role for place, role in enumerate(roles) if swap[place] != place)
    message = f"Two of the {what} are swapped: {pair}, if the feeder is supplying an ordinary load. Swap them back."
    return [WiringFinding(message, serious=True)]
