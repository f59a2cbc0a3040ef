"""The simulator's own plain description of a network and of what happens on it, in SI units."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Mode:
    """One sequence of a line."""

    ohm_m: float
    henry_m: float
    farad_m: float


@dataclass(frozen=True, slots=True)
class Line:
    aerial: Mode  # the positive and negative sequence
    zero: Mode
    siemens_m: float = 0.0
    spread_s2_m: float = 0.0  # how fast a travelling pulse gains variance in time


@dataclass(frozen=True, slots=True)
class Span:
    parent: int  # an earlier span, or -1 at the head
    line: Line
    length_m: float
    section: str | None = None
    loads_va: tuple[complex, complex, complex] = (0, 0, 0)  # at its end and rated voltage: AB, BC and CA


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


@dataclass(frozen=True, slots=True)
class Spot:
    """On a span of the feeder, at the head's bus, or along another line that leaves one of the buses."""

    place: Literal["feeder", "bus", "other-feeder", "beyond"]
    span: int = 0
    offset_m: float = 0.0


@dataclass(frozen=True, slots=True)
class ShortCircuit:
    at_s: float  # it begins at the first time after this that the voltage across it has `angle_rad`
    spot: Spot
    phases: tuple[int, ...]
    earthed: bool
    ohm: float
    arc_v: float = 0.0
    angle_rad: float = 0.0  # of a sine
    duration_s: float = 0.08  # of each shot, or until it goes out
    trips: bool = True
    permanent: bool = False
    dead_times_s: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Operation:
    """A change that is no short circuit."""

    at_s: float
    spot: Spot
    kind: Literal["load-step", "capacitor", "inrush", "energise", "broken-conductor"]
    size_va: complex = 0j
    phase: int = 0
    angle_rad: float = 0.0


Event = ShortCircuit | Operation
