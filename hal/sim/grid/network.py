"""The simulator's own plain description of a network, in SI units."""

import math
from dataclasses import dataclass
from typing import Literal

from hal.sim.grid.lines import Line
from hal.sim.solving.circuit import Complexes

Leg = tuple[int, ...]  # one phase against earth, or one phase against another
Winding = Literal["delta", "star", "earthed star"]


@dataclass(frozen=True, slots=True)
class Transformer:
    ratio: float  # of the line voltages, secondary over primary
    primary: Winding
    secondary: Winding
    clock: int
    leakage_ohm: complex  # in each phase of the secondary's equivalent star


@dataclass(frozen=True, slots=True)
class Regulator:
    legs: tuple[Leg, ...]  # the first is sensed
    tap: float
    tap_range: float
    target_v: float | None
    band_v: float
    compensation_ohm: complex


@dataclass(frozen=True, slots=True)
class Bank:
    """Capacitors."""

    legs: tuple[Leg, ...]
    siemens: float  # of each leg
    is_on: bool  # until its control says otherwise
    senses: int = 0
    on_below_v: float = 0.0
    off_above_v: float = math.inf


@dataclass(frozen=True, slots=True)
class Generator:
    legs: tuple[Leg, ...]  # three make a star that is not earthed
    rated_w: float
    output_w: float
    subtransient_ohm: complex | None = None  # None for an inverter


@dataclass(frozen=True, slots=True, eq=False)
class Span:
    """A line, or else plant in the order given here. Impedances and admittances are at the rated frequency."""

    parent: int  # an earlier span, or -1 at the head
    phases: tuple[int, ...]
    voltage_v: float  # rated, line to line, at its end
    line: Line | None
    length_m: float
    section: str | None = None
    transformer: Transformer | None = None
    regulators: tuple[Regulator, ...] = ()
    reactor_ohm: Complexes | None = None  # 3 × 3
    loads_siemens: tuple[tuple[Leg, complex], ...] = ()  # at its end, as are the next two
    banks: tuple[Bank, ...] = ()
    generators: tuple[Generator, ...] = ()


@dataclass(frozen=True, slots=True)
class Tie:
    ends: tuple[int, int]  # the ends of these spans; -1 is the head
    phases: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Source:
    """Impedances are at the rated frequency."""

    z1_ohm: complex
    z0_ohm: complex | None  # with three times the neutral's impedance; None if it is not earthed
    angle_rad: float = 0.0


@dataclass(frozen=True, slots=True)
class Network:
    voltage_v: float  # RMS, line to line
    rated_hz: float
    frequency_hz: float
    spans: tuple[Span, ...]
    source: Source
    far_span: int  # the far end is this span's end
    far_source: Source | None = None
    other_feeders_f: float = 0.0  # each phase to earth
    neutral_siemens: float = 0.0  # the losses of the zero sequence, as seen from each phase
    harmonics: tuple[tuple[int, float], ...] = ()  # of the sources: the order, and its share of the fundamental
    ties: tuple[Tie, ...] = ()
