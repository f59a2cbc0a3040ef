"""Gives each stage of an event its branches, and says how their switches move."""

from collections.abc import Sequence
from dataclasses import dataclass

from hal.sim.grid import apparatus
from hal.sim.grid.events import Operation, ShortCircuit, Stage
from hal.sim.grid.layout import Layout
from hal.sim.grid.network import Bank
from hal.sim.solving.circuit import CLOSED, OPEN, OPENING, PHASES, STRUCK, WAITING, Switch, Wiring


@dataclass(frozen=True, slots=True, eq=False)
class Fitted:
    stage: Stage
    node: int  # whose voltage times it
    wiring: Wiring
    breakers: Sequence[Switch]
    branches: Sequence[int]
    begun: int = CLOSED  # the state that the branches get when it begins
    undone: int = OPENING


def fit(layout: Layout, stage: Stage) -> Fitted:
    if isinstance(stage, ShortCircuit):
        node, breakers = layout.reach(stage.spot, load_side=stage.load_side)
        branches, begun = apparatus.add_fault(layout.circuit, node, stage), STRUCK if stage.restrike_v else CLOSED
        return Fitted(stage, node, apparatus.fault_wiring(stage), breakers, branches, begun)
    node, breakers = layout.reach(stage.spot)
    timed_by = (stage, layout.bus, PHASES[stage.phase], breakers)
    if stage.kind == "broken-conductor":
        return Fitted(*timed_by, [layout.feeder.joints[stage.spot].poles[stage.phase]], OPENING, CLOSED)
    if stage.kind == "vt-fuse":
        return Fitted(*timed_by, [])
    return Fitted(*timed_by, *_switched_on(layout, node, stage))


def _switched_on(layout: Layout, node: int, operation: Operation) -> tuple[list[int], int]:
    circuit, network, span = layout.circuit, layout.network, layout.network.spans[operation.spot.span]
    legs = (operation.leg,) if operation.leg else apparatus.legs_on(span.phases)
    siemens = operation.size_va.conjugate() / len(legs) / apparatus.rated_v(legs[0], span.voltage_v) ** 2
    if operation.kind == "load-step":
        return apparatus.add_loads(circuit, node, network, [(leg, siemens) for leg in legs], OPEN), CLOSED
    if operation.kind == "capacitor":
        return apparatus.add_bank(circuit, node, network, Bank(legs, abs(siemens), is_on=False)), CLOSED
    return apparatus.add_core(circuit, node, network, legs, span.voltage_v, abs(operation.size_va)), WAITING
