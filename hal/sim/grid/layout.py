"""Lays a network out as a circuit, with a node wherever something is going to happen."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hal.sim.grid import apparatus, windings
from hal.sim.grid.events import Event, Spot
from hal.sim.grid.generation import add_generator
from hal.sim.grid.lines import add_line
from hal.sim.grid.network import Bank, Generator, Network, Regulator, Span
from hal.sim.solving.circuit import Circuit, Switch

_SAME_PLACE_M = 0.01
_BUSHING_F = 10e-12  # holds the voltage of a stub behind an open pole


@dataclass(slots=True)
class RegulatorBank:
    regulators: tuple[Regulator, ...]
    windings: Switch  # whose poles get the ratios
    taps: list[float]


@dataclass(slots=True)
class FeederLayout:
    ends: list[int] = field(default_factory=list)  # the node at the end of each span
    nodes: dict[Spot, int] = field(default_factory=dict)
    joints: dict[Spot, Switch] = field(default_factory=dict)  # where a conductor can part
    section_entries: list[tuple[str, Switch]] = field(default_factory=list)
    regulators: list[RegulatorBank] = field(default_factory=list)


def lay_feeder(
    circuit: Circuit,
    head: int,
    spans: Sequence[Span],
    rated_hz: float,
    spots: Iterable[Spot],
    joints: Collection[Spot] = (),
) -> FeederLayout:
    """The lines and the plant in them, with a switch as a current transformer wherever a section begins."""
    layout, stops = FeederLayout(), defaultdict(list)
    for spot in sorted({*spots, *joints}, key=lambda spot: spot.offset_m):
        if spot.place == "feeder":
            stops[spot.span].append(spot)
    for index, span in enumerate(spans):
        node, laid_m = head if span.parent < 0 else layout.ends[span.parent], 0.0
        if span.section is not None and (span.parent < 0 or spans[span.parent].section != span.section):
            entry = circuit.add_switch(node, span.phases)
            layout.section_entries.append((span.section, entry))
            node = entry.node
        node = _lay_plant(circuit, node, span, 2 * math.pi * rated_hz, layout)
        for spot in stops.get(index, ()):
            if span.line and spot.offset_m - laid_m > _SAME_PLACE_M:
                node, laid_m = add_line(circuit, node, span.line, spot.offset_m - laid_m), spot.offset_m
            layout.nodes[spot] = node
            if spot in joints:
                layout.joints[spot] = circuit.add_switch(node, span.phases)
                node = layout.joints[spot].node
                circuit.add_capacitance(node, _BUSHING_F * np.diag([phase in span.phases for phase in range(3)]))
        if span.line:
            node = add_line(circuit, node, span.line, max(span.length_m - laid_m, _SAME_PLACE_M))
        layout.ends.append(node)
    return layout


def _lay_plant(circuit: Circuit, node: int, span: Span, omega: float, layout: FeederLayout) -> int:
    if span.transformer:
        node = windings.add_transformer(circuit, node, span.phases, span.transformer, omega)
    if span.regulators:
        taps = [regulator.tap for regulator in span.regulators]
        layout.regulators.append(RegulatorBank(span.regulators, circuit.add_switch(node, span.phases), taps))
        node = layout.regulators[-1].windings.node
    if span.reactor_ohm is not None:
        node = windings.add_reactor(circuit, node, span.phases, span.reactor_ohm, omega)
    return node


class Layout:
    """The whole network: the bus, the feeder behind its breaker, the far source behind its own, and other lines."""

    def __init__(self, network: Network, events: Sequence[Event], step_s: float) -> None:
        orders = (1, *(order for order, _ in network.harmonics))
        self.network = network
        self.circuit = circuit = Circuit(step_s, [order * network.frequency_hz for order in orders])
        self.bus = circuit.add_node()
        apparatus.add_source(circuit, self.bus, network, network.source, network.voltage_v)
        apparatus.add_other_feeders(circuit, self.bus, network)

        stages = [stage for event in events for stage in event.stages]
        self.starts_dead = bool(stages) and stages[0].kind == "energise"
        self.breakers = [circuit.add_switch(self.bus)]
        head = self.breakers[0].node
        joints = {stage.spot for stage in stages if stage.kind == "broken-conductor"}
        joints |= {event.fuse.spot for event in events if event.fuse}
        self.feeder = lay_feeder(circuit, head, network.spans, network.rated_hz, [s.spot for s in stages], joints)
        self.banks: list[tuple[Bank, int, list[int]]] = []  # each with its node and its branches
        self.generators: list[tuple[Generator, list[int]]] = []
        for span, node in zip(network.spans, self.feeder.ends, strict=True):
            self._hang(span, node)
        for tie in network.ties:
            one, other = (head if end < 0 else self.feeder.ends[end] for end in tie.ends)
            for phase in tie.phases if one != other else ():
                circuit.add_tie(one, other, phase)

        self.far_bus = self.feeder.ends[network.far_span]
        if network.far_source is not None:
            self.breakers.append(circuit.add_switch(self.far_bus))
            self.far_bus, far_v = self.breakers[1].node, network.spans[network.far_span].voltage_v
            apparatus.add_source(circuit, self.far_bus, network, network.far_source, far_v)

    def _hang(self, span: Span, node: int) -> None:
        circuit, network, omega = self.circuit, self.network, 2 * math.pi * self.network.rated_hz
        apparatus.add_loads(circuit, node, network, span.loads_siemens)
        self.banks += [(bank, node, apparatus.add_bank(circuit, node, network, bank)) for bank in span.banks]
        self.generators += [(one, add_generator(circuit, node, one, span.voltage_v, omega)) for one in span.generators]

    def poles_of(self, breakers: Sequence[Switch]) -> list[int]:
        """The generators leave and rejoin with the feeder's own breaker, so that no island stays live."""
        followers = [branch for _, each in self.generators for branch in each] if breakers is self.breakers else []
        return [pole for breaker in breakers for pole in breaker.poles] + followers

    def reach(self, spot: Spot, *, load_side: bool = False) -> tuple[int, list[Switch]]:
        """The node at a spot, and the breakers that clear a fault there. Another line is laid when it is needed."""
        if spot.place == "feeder":
            joint = self.feeder.joints.get(spot) if load_side else None
            return joint.node if joint else self.feeder.nodes[spot], self.breakers
        if spot.place == "bus":
            return self.bus, []
        spans, is_beyond = self.network.spans, spot.place == "beyond"
        breaker = self.circuit.add_switch(self.far_bus if is_beyond else self.bus)
        likes = spans[self.network.far_span :: -1] if is_beyond else spans
        line = next((span.line for span in likes if span.line and len(span.phases) == 3), None)
        length_m = max(spot.offset_m, _SAME_PLACE_M)
        return add_line(self.circuit, breaker.node, line, length_m) if line else breaker.node, [breaker]
