"""The paper's own search, on the circuit's solution: the reactive power that is left along a route."""

import math
from collections.abc import Sequence

import numpy as np

from relay.locate.evidence.faulted import Faulted
from relay.locate.methods.balance.reactive_search import SPAN, search
from relay.model.arrays import Complexes, Floats
from relay.model.chart import Chart, Curve
from relay.model.feeder import Segment
from relay.signals.components import TO_PHASES

_PAPER_STEP_M = 0.5
_MOST_STEPS = 20_000  # on a route
_MOST_ROUTES = 4
_SEQUENCES = TO_PHASES / math.sqrt(3)  # in this scale, the sequences' powers add up to the phases'


def reactive_power_left(faulted: Faulted, end: Segment) -> tuple[Floats, Floats]:
    """Distances along the route to this segment's end, and the var that a fault at each would have to take."""
    circuit, cells = faulted.circuit, faulted.circuit.tree.patterns.cells
    route = cells.route_to(cells.point[end.index])
    lines = route[cells.end_m[route] > cells.start_m[route]]
    start, length_m = cells.parent[lines], cells.end_m[lines] - cells.start_m[lines]
    drawn_a = faulted.drawn_a[start]
    voltage = np.matvec(circuit.voltage[start], faulted.drives[start]) - np.matvec(circuit.thevenin[start], drawn_a)

    spans = np.empty((3, len(lines)), SPAN)
    spans["length_m"] = length_m
    spans["series"], spans["shunt"] = (_diagonal(each[lines]) / length_m for each in (cells.line_ohm, cells.line_s))
    spans["at_start"] = _diagonal(circuit.tree.beyond[lines] @ circuit.tree.fall[lines] + cells.line_s[lines] / 2)
    spans["voltage"], spans["fault_current"] = ((each @ _SEQUENCES.conj()).T for each in (voltage, drawn_a))
    spans["current"] = spans["at_start"] * spans["voltage"] + spans["fault_current"]
    steps = max(min(math.ceil(length_m.max() / _PAPER_STEP_M), _MOST_STEPS // len(lines)), 1)
    at_m = np.linspace(cells.start_m[lines], cells.end_m[lines], steps + 1, axis=1)
    return at_m.ravel(), search(spans, steps).ravel()


def charts(faulted: Faulted, suspects: Sequence[Segment]) -> tuple[Chart, ...]:
    """Along the routes through these segments, the likeliest first."""
    cells = faulted.circuit.tree.patterns.cells
    feeder, ends = cells.feeder, dict[Segment, None]()
    for segment in suspects or [feeder.farthest]:
        if len(ends) < _MOST_ROUTES:
            fed = cells.beyond(cells.point[segment.index]) & (cells.has_phase[:, faulted.loops.phases].all(axis=1))
            ends[feeder.segments[cells.segment[np.where(fed, cells.end_m, -1).argmax()]] if fed.any() else segment] = (
                None
            )
    profiles = {end.name: reactive_power_left(faulted, end) for end in ends}
    crossings_m = {at_m[k] for at_m, left in profiles.values() for k in np.flatnonzero(np.diff(np.signbit(left)))[:1]}
    chart = Chart(
        title="Reactive power left against distance",
        caption="A fault takes no reactive power, so it lies where a branch's curve crosses zero.",
        x_label="Distance (km)",
        y_label="Reactive power left (kvar)",
        curves=tuple(Curve(f"to {name}", at_m / 1e3, left / 1e3) for name, (at_m, left) in profiles.items()),
        marks_x=tuple(float(at_m) / 1e3 for at_m in sorted(crossings_m)),
    )
    return (chart,)


def _diagonal(matrices: Complexes) -> Complexes:
    """[sequence, line]"""
    return np.asarray((_SEQUENCES.conj() * (matrices @ _SEQUENCES)).sum(axis=1).T)
