"""Lays a network out as a circuit, with a node wherever something is going to happen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hal.sim import apparatus
from hal.sim.circuit import CLOSED, OPEN, Circuit, Switch
from hal.sim.lines import add_line
from hal.sim.network import Event, Network, Operation, Span, Spot

_SAME_PLACE_M = 0.01


@dataclass(slots=True)
class FeederLayout:
    ends: list[int] = field(default_factory=list)  # the node at the end of each span
    nodes: dict[Spot, int] = field(default_factory=dict)
    joints: dict[Spot, Switch] = field(default_factory=dict)  # where a conductor can break
    section_entries: list[tuple[str, Switch]] = field(default_factory=list)


def lay_feeder(
    circuit: Circuit, head: int, spans: Sequence[Span], spots: Iterable[Spot], breaks: Iterable[Spot] = ()
) -> FeederLayout:
    """The lines alone, with a switch as a current transformer wherever a section begins."""
    layout, breaks = FeederLayout(), set(breaks)
    stops = sorted({spot for spot in spots if spot.place == "feeder"}, key=lambda spot: spot.offset_m)
    for index, span in enumerate(spans):
        node, laid_m = head if span.parent < 0 else layout.ends[span.parent], 0.0
        if span.section is not None and (span.parent < 0 or spans[span.parent].section != span.section):
            entry = circuit.add_switch(node)
            layout.section_entries.append((span.section, entry))
            node = entry.node
        for spot in (stop for stop in stops if stop.span == index):
            if spot.offset_m - laid_m > _SAME_PLACE_M:
                node, laid_m = add_line(circuit, node, span.line, spot.offset_m - laid_m), spot.offset_m
            layout.nodes[spot] = node
            if spot in breaks:
                layout.joints[spot] = circuit.add_switch(node)
                node = layout.joints[spot].node
        layout.ends.append(add_line(circuit, node, span.line, max(span.length_m - laid_m, _SAME_PLACE_M)))
    return layout


class Layout:
    """The whole network: the bus, the feeder behind its breaker, the far source behind its own, and other lines."""

    def __init__(self, network: Network, events: Sequence[Event], step_s: float) -> None:
        orders = (1, *(order for order, _ in network.harmonics))
        self.network = network
        self.circuit = circuit = Circuit(step_s, [order * network.frequency_hz for order in orders])
        self.bus = circuit.add_node()
        apparatus.add_source(circuit, self.bus, network, network.source)
        apparatus.add_other_feeders(circuit, self.bus, network)

        operations = [event for event in events if isinstance(event, Operation)]
        self.starts_dead = bool(operations) and operations[0] is events[0] and operations[0].kind == "energise"
        state = OPEN if self.starts_dead else CLOSED
        self.breakers = [circuit.add_switch(self.bus, state)]
        breaks = [operation.spot for operation in operations if operation.kind == "broken-conductor"]
        self.feeder = lay_feeder(circuit, self.breakers[0].node, network.spans, [e.spot for e in events], breaks)
        for span, node in zip(network.spans, self.feeder.ends, strict=True):
            apparatus.add_load(circuit, node, network, span.loads_va)

        self.far_bus = self.feeder.ends[network.far_span]
        if network.far_source is not None:
            self.breakers.append(circuit.add_switch(self.far_bus, state))
            self.far_bus = self.breakers[1].node
            apparatus.add_source(circuit, self.far_bus, network, network.far_source)

    def reach(self, spot: Spot) -> tuple[int, list[Switch]]:
        """The node at a spot, and the breakers that clear a fault there. Another line is laid when it is needed."""
        if spot.place == "feeder":
            return self.feeder.nodes[spot], self.breakers
        if spot.place == "bus":
            return self.bus, []
        bus, like = (self.far_bus, self.network.far_span) if spot.place == "beyond" else (self.bus, 0)
        breaker = self.circuit.add_switch(bus)
        length_m = max(spot.offset_m, _SAME_PLACE_M)
        return add_line(self.circuit, breaker.node, self.network.spans[like].line, length_m), [breaker]
