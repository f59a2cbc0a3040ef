"""What fault indicators say: a section, or whether the fault's current passed a point. They are seldom wrong."""

from collections.abc import Iterator, Sequence

import numpy as np

from relay.circuit.cells import cells_of
from relay.model.arrays import Flags, Floats
from relay.model.evidence import FieldReading
from relay.model.feeder import Feeder

_WRONG = 0.002  # the chance that they name another section, or that one flags a fault that never passed it
_MISSED = 0.02  # the chance that one lets a fault pass unflagged


def in_section(feeder: Feeder, section: str | None) -> Flags:
    """[segment]; all of them where none is named."""
    if section is None:
        return np.full(len(feeder.segments), True)
    return np.array([segment.section == section for segment in feeder.segments])


def section_likelihood(feeder: Feeder, section: str | None) -> Floats:
    """[segment]"""
    return np.where(in_section(feeder, section), 1 - _WRONG, _WRONG / max(len(feeder.sections) - 1, 1))


def passage_likelihood(feeder: Feeder, readings: Sequence[FieldReading]) -> Floats:
    """[segment], with 1 at the likeliest."""
    if not readings:
        return np.ones(len(feeder.segments))
    cells = cells_of(feeder)
    log_odds = np.zeros(len(cells))
    for reading, node in _believable(feeder, readings):
        log_odds[node] += np.log((1 - _MISSED) / _WRONG if reading.value else _MISSED / (1 - _WRONG))
    at_starts = cells.summed(log_odds)[cells.point[[segment.parent for segment in feeder.segments]]]
    return np.asarray(np.exp(np.maximum(at_starts - at_starts.max(), -200)))


def contradictions(feeder: Feeder, readings: Sequence[FieldReading], probability: Floats) -> list[str]:
    """A warning for each indicator that is likelier wrong than right, given each segment's probability."""
    beyond, cells = [0.0] * (len(feeder.segments) + 1), cells_of(feeder)
    believable = list(_believable(feeder, readings))
    for segment in reversed(feeder.segments) if believable else ():
        beyond[segment.parent] += beyond[segment.index] + probability[segment.index]
    return [
        f"The indicator at {reading.point} says that the fault {'passed' if reading.value else 'did not pass'} it, "
        "which contradicts the rest. It was outweighed."
        for reading, node in believable
        if (beyond[cells.segment[node]] > 0.5) != bool(reading.value)
    ]


def _believable(feeder: Feeder, readings: Sequence[FieldReading]) -> Iterator[tuple[FieldReading, int]]:
    """Each with its node. In a loop, or on the way to another source, current passes whichever side the fault is."""
    indicators = [each for each in readings if each.quantity == "passed" and each.point in feeder.by_name]
    if not indicators:
        return
    cells, machines = (
        cells_of(feeder),
        (each for each in feeder.segments if any(g.subtransient_ohm for g in each.generators)),
    )
    sources = [each.index for each in machines] + ([feeder.far_source.segment] if feeder.far_source else [])
    routes = [set(cells.route_to(cells.point[point]).tolist()) for point in sources]
    for loop in feeder.loops:
        one, other = (set(cells.route_to(cells.point[end]).tolist()) for end in loop.ends)
        routes.append(one ^ other)
    fed_both_ways = set[int]().union(*routes)
    for reading in indicators:
        if (node := int(cells.point[feeder.by_name[reading.point].index])) not in fed_both_ways:
            yield reading, node
