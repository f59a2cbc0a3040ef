"""Brings taps, capacitor banks and generators to where their controls leave them at the day's load."""

import math
from collections import Counter

import numpy as np

from hal.sim.grid.apparatus import wiring_of
from hal.sim.grid.layout import Layout, RegulatorBank
from hal.sim.grid.network import Regulator
from hal.sim.grid.windings import regulator_ratios
from hal.sim.solving.circuit import BALANCED, CLOSED, OPEN, Tables
from hal.sim.solving.inverters import inverter_a
from hal.sim.solving.steady_state import SteadyState, steady_state

_STEPS_EACH_WAY = 16
_MOST_MOVES, _MOST_ROUNDS = 30, 100  # controls that hunt are left where they are
_MOST_BANK_MOVES = 2
_ROUGH_EMF, _SETTLED_EMF = 2e-3, 1e-7


def settle(layout: Layout) -> None:
    """Changes the circuit's tables, before any step. A feeder that starts dead is left as it stood when it was live."""
    tables, moves, bank_moves = layout.circuit.tables, 0, Counter[int]()
    for bank in layout.feeder.regulators:
        _set_taps(tables, bank)
    for _ in range(_MOST_ROUNDS if layout.generators or layout.banks or layout.feeder.regulators else 0):
        state = steady_state(tables, 0)
        change = _excite(layout, state)
        may_move = change < _ROUGH_EMF and moves < _MOST_MOVES
        # A regulator's delay is shorter than a bank's.
        if may_move and (_move_taps(layout, state) or _switch_a_bank(layout, state, bank_moves)):
            moves += 1
        elif change < _SETTLED_EMF:
            break
    if layout.starts_dead:
        tables.branches["state"][layout.poles_of(layout.breakers)] = OPEN


def _excite(layout: Layout, state: SteadyState) -> float:
    """Give each generator the EMF for its output at these voltages. Returns the largest change, as a share."""
    tables, change = layout.circuit.tables, 0.0
    inverters = {int(row["source"]): row for row in tables.inverters}
    for generator, branches in layout.generators:
        rows, sources = tables.branches[branches], np.searchsorted(tables.sources, branches)
        units = np.column_stack([rows["a"], rows["b"], rows["c"]]) @ BALANCED
        seen_v, weight = -state.across_v[branches], float(np.vdot(units, units).real)
        positive_v, power_va = complex(np.vdot(units, seen_v)) / weight, 2 * generator.output_w / weight
        if (inverter := inverters.get(sources[0])) is None:
            seen_v, amperes = units * positive_v, power_va / positive_v.conjugate()
        else:
            highest_v = float(np.abs(seen_v / units).max())
            amperes = inverter_a(positive_v, highest_v, power_va, inverter["limit_a"], inverter["crest_v"])
        emfs_v = seen_v + (rows["ohm"] + state.derivative * rows["henry"]) * units * amperes
        change = max(change, np.abs(emfs_v - tables.emfs_v[sources, 0]).max() / max(np.abs(emfs_v).max(), 1.0))
        tables.emfs_v[sources, 0] = emfs_v
    return change


def _set_taps(tables: Tables, bank: RegulatorBank) -> None:
    for phase, ratios in zip("abc", regulator_ratios(bank.regulators, bank.taps).T, strict=True):
        tables.branches[f"origin_{phase}"][list(bank.windings.poles)] = ratios


def _move_taps(layout: Layout, state: SteadyState) -> bool:
    """A bank waits for those between it and the head."""
    circuit, moved = layout.circuit, set[int]()
    for bank in layout.feeder.regulators:
        taps = [_tap(regulator, tap, bank, state) for regulator, tap in zip(bank.regulators, bank.taps, strict=True)]
        node = bank.windings.node
        while taps != bank.taps and node and node not in moved:
            node = circuit.parents[node]
        if not node:
            bank.taps = taps
            _set_taps(circuit.tables, bank)
            moved.add(bank.windings.node)
    return bool(moved)


def _tap(regulator: Regulator, tap: float, bank: RegulatorBank, state: SteadyState) -> float:
    """Outside its band, it goes to the step that is nearest to its target."""
    leg, step = regulator.legs[0], regulator.tap_range / _STEPS_EACH_WAY
    drop_v = regulator.compensation_ohm * state.branches_a[bank.windings.poles[leg[0]]]
    sensed_v = float(abs(np.dot(wiring_of(leg), state.nodes_v[bank.windings.node]) - drop_v)) / math.sqrt(2)
    if regulator.target_v is None or abs(sensed_v - regulator.target_v) <= max(regulator.band_v, step * sensed_v) / 2:
        return tap
    wanted = (1 + tap) * regulator.target_v / max(sensed_v, 1.0) - 1
    return step * min(max(round(wanted / step), -_STEPS_EACH_WAY), _STEPS_EACH_WAY)


def _switch_a_bank(layout: Layout, state: SteadyState, moves: Counter[int]) -> bool:
    states = layout.circuit.tables.branches["state"]
    for number, (bank, node, branches) in enumerate(layout.banks):
        sensed_v, is_on = abs(state.nodes_v[node, bank.senses]) / math.sqrt(2), states[branches[0]] == CLOSED
        if moves[number] < _MOST_BANK_MOVES and (sensed_v > bank.off_above_v if is_on else sensed_v < bank.on_below_v):
            states[branches] = OPEN if is_on else CLOSED
            moves[number] += 1
            return True
    return False
