"""The sources along a feeder, each as a port of the circuit: inverters, rotating plants and a source at the far end."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relay.circuit.cells import Cells
from relay.circuit.patterns import Patterns
from relay.circuit.solution import port_at
from relay.circuit.windings import POSITIVE_SEQUENCE
from relay.locate.evidence.recorder import Recorder
from relay.model.arrays import Complexes, Floats
from relay.model.feeder import Feeder
from relay.signals.components import direction, sequences_of_both

GENERATION, FAR_SOURCE = "generation along the feeder", "the far source"
# A plant may give anything from nothing to its rating.
USUAL_OUTPUT, OUTPUT_SIGMA = 0.5, 0.3
_MOST_INVERTER_PORTS = 4
_MOST_GUESSED_BRANCHES = 3


@dataclass(frozen=True, slots=True, eq=False)
class Source:
    """`rated_a` is by phase. An inverter is a current; a machine is a current behind the admittance of its patterns."""

    group: str
    port: Floats
    rated_a: Floats
    three_phase: bool = True
    admittances: tuple["Admittance", ...] = ()
    is_guessed: bool = False  # the settings lack it: it may be of either kind, and give all the output or none


@dataclass(frozen=True, slots=True)
class Admittance:
    """One pattern's amount, with the standard deviations of its size and its angle."""

    pattern: int
    siemens: complex
    size_sigma: float
    angle_sigma_deg: float


def sources_of(patterns: Patterns, head: Recorder) -> list[Source]:
    feeder = patterns.cells.feeder
    if feeder.far_source:
        return [*generators_of(patterns), _far_source(patterns, head)]
    return list(generators_of(patterns)) or _unlisted_generation(patterns, head)


def output_a(source: Source, voltage: Complexes) -> Complexes:
    """Its rated current, in phase with these voltages, which are [..., phase]."""
    followed = voltage @ POSITIVE_SEQUENCE.T if source.three_phase else voltage
    return np.asarray(source.rated_a * direction(followed))


def natural_current_a(feeder: Feeder) -> float:
    """A typical load current: what the first conductor's surge impedance would draw, were it an overhead line."""
    conductor = next(segment.conductor for segment in feeder.segments if segment.length_m)
    return feeder.phase_voltage_v / max(math.sqrt(conductor.l1_h_m / (conductor.c1_f_m + 1e-12)), 250.0)


@lru_cache(maxsize=4)
def generators_of(patterns: Patterns) -> tuple[Source, ...]:
    """Inverters of one sort, behind the same transformers, see about the same voltage and share a port."""
    cells, found = patterns.cells, []
    for k, (node, machine) in enumerate(patterns.machines):
        volts = cells.feeder.segments[cells.segment[node]].voltage_v
        own = Admittance(patterns.index["machine", k], 1 / (machine.subtransient_ohm or 1), 0.2, 3.0)
        rated_a = np.full(3, machine.rated_w / volts / math.sqrt(3))
        found.append(Source(GENERATION, port_at(len(cells), node), rated_a, admittances=(own,)))
    zones, shares_a = [-1] * (len(cells.point)), dict[tuple[int, bool], Floats]()
    for node, segment in zip(cells.point.tolist(), cells.feeder.segments, strict=False):
        zones[segment.index] = segment.index if segment.transformer else zones[segment.parent]
        for plant in segment.generators:
            if not any(plant is machine for _, machine in patterns.machines):
                key = zones[segment.index], len(plant.phases) == 3
                if key not in shares_a:
                    shares_a[key] = np.zeros((len(cells), 3))
                shares_a[key][node, plant.phases] += (
                    plant.rated_w / len(plant.phases) / segment.voltage_v * math.sqrt(3)
                )
    largest = sorted(shares_a.items(), key=lambda item: -item[1].sum())[:_MOST_INVERTER_PORTS]
    return (*found, *(_inverters(amps, three_phase) for (_, three_phase), amps in largest))


def _inverters(rated_a: Floats, three_phase: bool) -> Source:
    """From [node, phase]."""
    total_a = rated_a.sum(axis=0)
    return Source(GENERATION, (rated_a / np.maximum(total_a, 1e-12))[:, :, None] * np.eye(3), total_a, three_phase)


def _unlisted_generation(patterns: Patterns, head: Recorder) -> list[Source]:
    """Power that flows out comes from somewhere: from near the head, midway, or one of the longest branches."""
    if head.before is None:
        return []
    voltage, current = (part[1] for part in sequences_of_both(head.before))
    exported_a = -(current * np.exp(-1j * np.angle(voltage))).real
    if exported_a <= 0.1 * abs(current):
        return []
    cells, nodes = patterns.cells, _likely_sites(patterns.cells)
    rated_a = np.full(3, (exported_a + USUAL_OUTPUT * patterns.installed_a) / USUAL_OUTPUT / len(nodes))
    return [Source(GENERATION, port_at(len(cells), node), rated_a, is_guessed=True) for node in nodes]


@lru_cache(maxsize=4)
def _likely_sites(cells: Cells) -> list[int]:
    """A plant at any other node acts nearly as a mix of plants at these."""
    same_voltage = np.array([each.voltage_v == cells.feeder.voltage_v for each in cells.feeder.segments])
    left_m = (cells.end_m - cells.start_m) * (cells.has_phase.all(axis=1) & same_voltage[cells.segment])
    nodes: list[int] = []
    for _ in range(_MOST_GUESSED_BRANCHES):
        route = cells.route_to(int(cells.summed(left_m).argmax()))
        nodes += route[
            [-1] if nodes else [0, np.searchsorted(cells.end_m[route], cells.end_m[route[-1]] / 2), -1]
        ].tolist()
        left_m[route] = 0
    return sorted({max(node, 1) for node in nodes})


def _far_source(patterns: Patterns, head: Recorder) -> Source:
    """A source's strength moves with the day's switching. An unknown one is taken to be like the near one."""
    feeder, cells = patterns.cells.feeder, patterns.cells
    z1_ohm, z0_ohm = (feeder.far_source.z1_ohm, feeder.far_source.z0_ohm) if feeder.far_source else (None, None)
    doubts = [(0.7, 5.0) if given is None else (0.1, 1.0) for given in (z0_ohm, z1_ohm)]
    voltage, current = sequences_of_both(head.during - (0 if head.before is None else head.before))
    clearest = 2 if abs(current[2]) > 0.25 * abs(current[1]) else 1
    z1_ohm = z1_ohm or _like_source(-voltage[clearest] / (current[clearest] or 1e-9))
    if z0_ohm is None and feeder.earthing == "solid":
        z0_ohm = _like_source(-voltage[0] / current[0]) if abs(current[0]) > 0.05 * abs(current[1]) else z1_ohm
    elif z0_ohm is None and feeder.earthing == "resistance" and abs(current[0]) > 0:
        z0_ohm = complex(-voltage[0] / current[0])
    admittances = tuple(
        Admittance(patterns.index["far", sequence], 1 / ohm if ohm else 0j, *doubts[sequence])
        for sequence, ohm in enumerate((z0_ohm, z1_ohm))
    )
    return Source(FAR_SOURCE, port_at(len(cells), cells.far_link), np.zeros(3), admittances=admittances)


def _like_source(measured_ohm: complex) -> complex:
    angle = min(max(cmath.phase(measured_ohm), math.radians(70)), math.radians(88))
    return cmath.rect(max(abs(measured_ohm), 1e-3), angle)
