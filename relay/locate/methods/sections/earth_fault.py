"""What telecontrol would read for a steady fault from one phase to earth, on the circuit with a source behind it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relay.circuit.line_doubts import line_doubts
from relay.circuit.patterns import patterns_of
from relay.circuit.solution import HEAD_TERMINALS, Circuit, eliminated, port_at
from relay.circuit.windings import OTHER_SEQUENCES, ZERO_SEQUENCE
from relay.model.arrays import Complexes, Floats, Integers
from relay.model.doubts import LOAD, Doubt
from relay.model.feeder import Feeder
from relay.signals.sequences import BALANCED

FAR = 3  # the first of the far end's terminals
_LEAKAGE_S = 1e-9  # with neither a neutral nor capacitance, no current would flow at all
_USUAL_LOAD = 0.5  # of what is installed
_LOAD_ROUNDS = 3


@dataclass(frozen=True, slots=True, eq=False)
class Supply:
    """What lies behind the head. `earthing_s` may be an array of choices, which gives the results a first axis."""

    voltage_v: float  # of the positive sequence at the head, before the fault
    source_ohm: complex  # positive and negative sequence
    earthing_s: Complexes | complex  # zero sequence: the neutral, and the other feeders' capacitance

    def at_head(self, feeder_s: Complexes) -> tuple[Complexes, Complexes]:
        """The head's impedances and its healthy voltages, with a feeder of this admittance on it."""
        earthing_s = np.asarray(self.earthing_s + _LEAKAGE_S)[..., None, None]
        head_ohm = np.linalg.inv(feeder_s + earthing_s * ZERO_SEQUENCE + OTHER_SEQUENCES / self.source_ohm)
        voltage = head_ohm @ BALANCED
        return head_ohm, voltage * (3 * self.voltage_v / (voltage @ BALANCED.conj()))[..., None]


@dataclass(frozen=True, slots=True, eq=False)
class Places:
    """The healthy circuit as faults on the way to the far end see it. The arrays' first axis is the fault."""

    terminals: Complexes  # the circuit's own
    distances_m: Floats
    phase: Integers
    share: Complexes  # [fault, terminal]: of each drive, in the faulted phase's voltage there
    line_ohm: Complexes  # from there to a head that is held at zero volts

    def loop_ohm(self, supply: Supply) -> Complexes:
        """The whole network, as the fault's resistance sees it."""
        head_ohm, _ = supply.at_head(-self.terminals[HEAD_TERMINALS, HEAD_TERMINALS])
        share = self.share[:, HEAD_TERMINALS]
        return np.asarray(self.line_ohm + (share @ head_ohm * share).sum(axis=-1))

    def readings(self, supply: Supply, resistances_ohm: Floats) -> tuple[Floats, Floats, Floats]:
        """I1, U1 and U2: [..., fault, resistance]."""
        head_ohm, healthy_v = supply.at_head(-self.terminals[HEAD_TERMINALS, HEAD_TERMINALS])
        share, faults = self.share[:, HEAD_TERMINALS], np.arange(len(self.phase))
        fault_a = (healthy_v @ share.T)[..., None] / (self.loop_ohm(supply)[..., None] + resistances_ohm)

        def reading(by_head: Complexes | Floats, by_fault: Complexes | float) -> Floats:
            per_ampere = by_fault - (share @ head_ohm * by_head).sum(axis=-1)
            return np.asarray(np.abs((healthy_v @ by_head.T)[..., None] + per_ampere[..., None] * fault_a))

        return (
            reading(-self.terminals[self.phase, HEAD_TERMINALS], share[faults, self.phase]),
            reading(np.eye(3)[self.phase], 0.0),
            reading(self.terminals[FAR + self.phase, HEAD_TERMINALS], -self.share[faults, FAR + self.phase]),
        )


class Line:
    """The healthy feeder with `load` times its installed load, and with its switched capacitors half on."""

    def __init__(self, feeder: Feeder, frequency_hz: float, load: complex) -> None:
        self.patterns = patterns = patterns_of(feeder)
        self.load, cells = load, patterns.cells
        amounts = np.zeros(len(patterns), np.complex128)
        amounts[patterns.named("load")], amounts[patterns.named("bank")] = load, 0.5
        amounts[patterns.named("tap")] = [regulator.tap for _, regulator in patterns.regulators]
        self.far_port = port_at(len(cells), cells.far_link)
        self.circuit = Circuit(eliminated(patterns, amounts, frequency_hz), [self.far_port])

    def between(self, distances_m: Floats) -> tuple[Integers, Floats]:
        """For places on the way to the far end: the nodes on either side and their weights, each [side, place]."""
        cells = self.patterns.cells
        route = cells.route_to(cells.far_link)
        route = route[cells.end_m[route] > cells.start_m[route]]
        cell = route[np.minimum(np.searchsorted(cells.end_m[route], distances_m), len(route) - 1)]
        passed = (distances_m - cells.start_m[cell]) / (cells.end_m - cells.start_m)[cell]
        return np.array([cells.parent[cell], cell]), np.array([1 - passed, passed])

    def places(self, distances_m: Floats, phases: Sequence[int]) -> Places:
        """All the distances on each phase in turn."""
        phase, distances_m = np.repeat(phases, len(distances_m)), np.tile(distances_m, len(phases))
        (nodes, weights), circuit = self.between(distances_m), self.circuit
        share = (circuit.voltage[nodes, phase] * weights[:, :, None]).sum(axis=0)
        line_ohm = (circuit.thevenin[nodes, phase, phase] * weights).sum(axis=0)
        return Places(circuit.terminals, distances_m, phase, share, line_ohm)

    def unlike_phases(self) -> tuple[int, ...]:
        """Those that reach the far end, by rising impedance; only one of them if all are alike."""
        own = -self.circuit.terminals.diagonal()
        phases = sorted(self.patterns.cells.feeder.far_end.phases, key=lambda phase: abs(own[FAR + phase]))
        alike = all(np.allclose(own[phases[0] :: 3], own[phase::3], rtol=1e-9, atol=1e-15) for phase in phases)
        return (min(phases),) if alike else tuple(phases)

    def doubts(self) -> dict[Doubt, Floats]:
        """The amount of each pattern that one standard deviation adds; for a load, as a share of today's."""
        patterns = self.patterns
        each, found = np.eye(len(patterns)), dict(line_doubts(patterns))
        for band, spread in zip(patterns.named("band"), patterns.load_spread, strict=True):
            found[Doubt(LOAD, f"section, band {band}", "fault")] = spread * each[band]
        return found | {
            Doubt("switched capacitors", f"section, {bank}", "fault"): each[bank] / 2 for bank in patterns.named("bank")
        }


def positive_sequence(by_phase: Complexes) -> Complexes:
    return np.asarray(BALANCED.conj() @ by_phase / 3)


def usual_load(feeder: Feeder) -> float:
    return _USUAL_LOAD * any(each.load_va for each in feeder.segments)


def line_drawing(feeder: Feeder, frequency_hz: float, head_s: complex) -> Line:
    """With as much load as gives this positive-sequence admittance, by the secant method."""

    def excess_s(line: Line) -> complex:
        return complex(-positive_sequence(line.circuit.terminals[HEAD_TERMINALS, HEAD_TERMINALS] @ BALANCED) - head_s)

    before, line = (Line(feeder, frequency_hz, load) for load in (0.0, _USUAL_LOAD))
    for _ in range(_LOAD_ROUNDS):
        if abs(change_s := excess_s(line) - excess_s(before)) <= 1e-9 * abs(head_s):
            break
        load = line.load - excess_s(line) * (line.load - before.load) / change_s
        before, line = line, Line(feeder, frequency_hz, load)
    return line
