"""The feeder as a fault from one phase to earth sees it: a zero mode, and the aerial mode along that phase."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.kinds import kinds_of, limit_pct
from relay.circuit.modes import AERIAL, ZERO, series_modes, shunt_modes
from relay.circuit.patterns import Part, Patterns, patterns_of
from relay.circuit.windings import OTHER_SEQUENCES
from relay.locate.finding import NotApplicableError
from relay.model.arrays import Complexes, Flags, Floats, Integers
from relay.model.doubts import LOAD, SIGMA_PER_LIMIT, Doubt
from relay.model.feeder import Feeder
from relay.model.plant import EARTH
from relay.signals.sequences import BALANCED

# Plant to earth may be left out if it draws less than this share of the lines' charging current.
_NEGLIGIBLE_EARTHING = 1e-3

Shares = dict[Doubt, float]  # how much of something one standard deviation of each doubt adds


@dataclass(frozen=True, slots=True, eq=False)
class FeederModes:
    """Values are at the nominal frequency and the head's voltage, [mode, cell] or, if aerial alone, [cell]."""

    cells: Cells
    can_fault: Flags
    series_ohm: Complexes
    line_s: Floats  # susceptance
    leakage_s: Floats  # of the zero mode
    capacitors_s: Floats
    fixed_s: Complexes
    load_s: Complexes  # installed
    generation_s: Floats  # rated
    unruly_s: Floats  # what answers a sag as no balanced admittance would: generators, and unbalanced load
    coupling_ohm: Complexes  # the faulted phase's drop, for each ampere by which the other two differ
    unbalance_s: Floats  # [phase]: the whole feeder's susceptance to earth, less its mean
    series_doubts: list[tuple[Shares, Complexes]]  # each with its pattern, [mode, cell]
    susceptance_doubts: list[tuple[Shares, Floats]]
    load_doubts: list[tuple[Shares, Complexes]]


def modes_for(feeder: Feeder, phase: int) -> FeederModes:
    """It raises NotApplicableError where the two modes do not describe the feeder."""
    if lack := _lack(feeder):
        raise NotApplicableError(lack)
    return _reduced(feeder, phase)


@lru_cache(maxsize=4)
def _lack(feeder: Feeder) -> str | None:
    if feeder.far_source:
        return "it needs a feeder with no far source"
    if feeder.loops:
        return "it needs a feeder with no closed loop"
    earthing_s = 0.0
    for each, turns in zip(feeder.segments, _turns(feeder), strict=False):
        if each.transformer and not turns[0] and each.transformer.primary == "earthed star":
            return f"it needs a three-wire feeder, and the transformer at {each.name} has an earthed primary"
        if turns[0] or each.transformer:
            continue
        if each.regulators:
            return f"it needs a feeder with no regulator, whose taps it cannot know, and {each.name} has one"
        earthing_s += sum(abs(load.admittance_s) for load in each.loads if EARTH in load.leg)
        earthing_s += sum(bank.susceptance_s for bank in each.capacitors for leg in bank.legs if EARTH in leg)
        earthing_s += sum(plant.rated_w for plant in each.generators if len(plant.phases) < 3) / each.voltage_v**2
    if earthing_s > _NEGLIGIBLE_EARTHING * 6 * np.pi * feeder.frequency_hz * feeder.earth_capacitance_f:
        return "it needs a three-wire feeder, and this one has loads or other plant between a phase and earth"
    return None


def _turns(feeder: Feeder) -> list[tuple[int, float]]:
    """How many transformers lie before each segment, and the voltage ratio to its end. The last is the head's."""
    passed, ratio = [0] * (len(feeder.segments) + 1), [1.0] * (len(feeder.segments) + 1)
    found = []
    for each in feeder.segments:
        passed[each.index] = passed[each.parent] + bool(each.transformer)
        ratio[each.index] = ratio[each.parent] * (each.transformer.ratio if each.transformer else 1)
        found.append((passed[each.parent], ratio[each.index]))
    return [*found, (0, 1.0)]


@lru_cache(maxsize=6)
def _reduced(feeder: Feeder, phase: int) -> FeederModes:
    patterns = patterns_of(feeder)
    cells, turns = patterns.cells, np.array(_turns(feeder))
    wires = cells.has_phase.sum(axis=1)
    # No transformer that was admitted passes the zero mode. In the aerial mode, all beyond it is referred to the head.
    near = ((turns[:, 0] == 0) & [*(not each.transformer for each in feeder.segments), True])[cells.segment]
    squared = turns[cells.segment, 1] ** 2

    def series(matrices: Complexes, where: slice | Integers = slice(None)) -> Complexes:
        found = np.zeros((2, len(cells)), np.complex128)
        found[:, where] = series_modes(matrices, phase, wires[where])
        return np.asarray(found * [near, 1 / squared])

    def shunt(matrices: Complexes) -> Complexes:
        return np.asarray(shunt_modes(matrices) * [near, squared])

    def loading(matrices: Complexes) -> Complexes:
        """What the faulted phase draws from balanced voltages, which an earth fault leaves nearly as they were."""
        own = matrices @ BALANCED @ OTHER_SEQUENCES[phase] / BALANCED[phase]
        return np.asarray(np.where(near, own, shunt(matrices)[AERIAL]))

    loads, fixed = _sum(patterns, "shunt", patterns.named("load")), shunt(patterns.fixed_s)
    banks = [shunt(_sum(patterns, "shunt", [number])).imag for number in patterns.named("bank")]
    generation_s, unruly_s = _generators_s(cells) * squared
    series_doubts = []
    for quantity in ("r1", "x1", "r0", "x0"):
        doubts = kinds_of(feeder).doubts(quantity, limit_pct(feeder, quantity))
        for kind in range(len(kinds_of(feeder).names) if doubts else 0):
            pattern, cell, matrix = patterns.entries["series"]
            own = pattern == patterns.index.get((quantity, kind), -1)
            shares = {doubt: float(by_kind[kind]) for doubt, by_kind in doubts.items() if by_kind[kind]}
            series_doubts.append((shares, series(matrix[own], cell[own])))
    capacitances = [
        (
            {Doubt("capacitance", name, "lasting"): limit_pct(feeder, name) / 100 * SIGMA_PER_LIMIT},
            shunt(_sum(patterns, "shunt", patterns.named(name))).imag,
        )
        for name in ("c1", "c0")
    ]
    to_earth_s = cells.line_s[near].imag.sum(axis=(0, 1))
    one, other = (cells.line_ohm[:, phase, (phase + step) % 3] for step in (1, 2))
    return FeederModes(
        cells,
        can_fault=near & cells.has_phase[:, phase] & (cells.end_m > cells.start_m),
        series_ohm=series(cells.line_ohm + cells.plant_ohm),
        line_s=shunt(cells.line_s).imag,
        leakage_s=fixed[ZERO].real,
        capacitors_s=np.maximum(fixed[AERIAL].imag, 0) + sum(bank[AERIAL] for bank in banks) / 2,
        fixed_s=fixed[AERIAL].real + 1j * np.minimum(fixed[AERIAL].imag, 0),
        load_s=loading(loads),
        generation_s=generation_s,
        unruly_s=unruly_s + np.abs(loading(loads) - shunt(loads)[AERIAL]).round(15),
        coupling_ohm=(one - other) / 2 * (wires == 3) * near,
        unbalance_s=to_earth_s - to_earth_s.mean(),
        series_doubts=series_doubts,
        susceptance_doubts=capacitances
        + [({Doubt("switched capacitors", f"transient, {k}", "fault"): 0.5}, s) for k, s in enumerate(banks)],
        load_doubts=[
            ({Doubt(LOAD, f"transient, band {k}", "fault"): float(spread)}, loading(_sum(patterns, "shunt", [number])))
            for k, (number, spread) in enumerate(zip(patterns.named("band"), patterns.load_spread, strict=True))
        ],
    )


def _sum(patterns: Patterns, part: Part, numbers: list[int]) -> Complexes:
    amounts = np.zeros(len(patterns), np.complex128)
    amounts[numbers] = 1
    return patterns.total(part, amounts)


def _generators_s(cells: Cells) -> Floats:
    """At each node: the conductance that would draw their rating, and the admittance with which they meet a sag."""
    found = np.zeros((2, len(cells)))
    for node, segment in zip(cells.point.tolist(), cells.feeder.segments, strict=False):
        for plant in segment.generators:
            rated_s = plant.rated_w / segment.voltage_v**2
            # Grid codes have an inverter add up to twice the sag as reactive current.
            found[:, node] += rated_s, 1 / abs(plant.subtransient_ohm) if plant.subtransient_ohm else 2 * rated_s
    return found
