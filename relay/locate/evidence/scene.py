"""One shot's circuit: the recorders, the sources and the meters on its terminals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from relay.circuit.patterns import Patterns
from relay.locate.estimator.uncertain import Tally, Uncertain
from relay.locate.evidence.sources import Source
from relay.model.arrays import Floats, Integers


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """What a station measured in one state. `seen` should be `weights` times its terminals' answers."""

    drives: Uncertain  # [terminal]
    weights: Floats  # [row, terminal]
    seen: Uncertain  # [row]
    floor: Floats  # [row]: the least that rounding leaves


class Station(Protocol):
    """A recorder, on three terminals of the circuit."""

    def reading(self, tally: Tally, *, faulted: bool, widening: float) -> Reading: ...


@dataclass(frozen=True, eq=False)
class Scene:
    """One shot's circuit. Its terminals are those of the stations, the head first, then of the sources and meters."""

    patterns: Patterns
    frequency_hz: float
    stations: Sequence[Station]
    station_ports: Sequence[Floats] = ()  # of all but the head
    sources: Sequence[Source] = ()
    meter_ports: Sequence[Floats] = ()  # they only answer
    load_a: float | None = None  # measured at the head, where a healthy cycle was seen
    same_clock: bool = True  # False where that cycle is of an earlier shot, and its angles say nothing
    dead: bool = False  # a test set drives it: nothing draws load
    far_end_cut: bool = False

    def terminals_of(self, source: int) -> slice:
        first = 3 * (len(self.stations) + source)
        return slice(first, first + 3)

    def watched(self, terminals: int) -> Integers:
        """Of so many terminals, all but the sources'."""
        return np.append(
            np.arange(3 * len(self.stations)), np.arange(self.terminals_of(len(self.sources)).start, terminals)
        )
