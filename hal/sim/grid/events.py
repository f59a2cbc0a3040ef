"""What happens on a simulated network. An event is a few stages, one after another, and the way in which it ends."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from hal.sim.grid.network import Leg


@dataclass(frozen=True, slots=True)
class Spot:
    """On a span of the feeder, at the head's bus, or along another line that leaves one of the buses."""

    place: Literal["feeder", "bus", "other-feeder", "beyond"]
    span: int = 0
    offset_m: float = 0.0


@dataclass(frozen=True, slots=True)
class ShortCircuit:
    kind: ClassVar[str] = "short-circuit"

    spot: Spot
    phases: tuple[int, ...]
    earthed: bool
    ohm: float
    arc_v: float = 0.0
    restrike_v: float = 0.0  # with this, it goes out at a current zero and strikes again at this voltage
    load_side: bool = False  # of a break or a fuse at its spot
    takes_over: bool = False  # the stage before goes out
    after_s: float = 0.0  # it begins at the first time after this that the voltage across it has `angle_rad`
    angle_rad: float = math.pi / 2  # of a sine


@dataclass(frozen=True, slots=True)
class Operation:
    """A change that is no short circuit."""

    spot: Spot
    kind: Literal["load-step", "capacitor", "inrush", "energise", "broken-conductor", "vt-fuse"]
    size_va: complex = 0j
    leg: Leg = ()  # of what is switched on, unless that takes all the span's phases
    phase: int = 0
    backfeed: float = 0.0  # the share of the other phases' mean that a blown voltage transformer shows
    after_s: float = 0.0
    angle_rad: float = 0.0


Stage = ShortCircuit | Operation


@dataclass(frozen=True, slots=True)
class Fuse:
    spot: Spot
    phases: tuple[int, ...]  # that blow


@dataclass(frozen=True, slots=True)
class Event:
    """After `duration_s` its fuse blows, or its breaker trips, or else its short circuits go out."""

    stages: tuple[Stage, ...]  # the `after_s` of each counts from the one before
    at_s: float = 0.0
    unseen_s: float = 0.0  # the first stage stands this long before there is anything to record
    duration_s: float = math.inf  # from the last stage, and of each later shot
    fuse: Fuse | None = None
    trips: bool = False
    permanent: bool = False
    dead_times_s: tuple[float, ...] = ()
    is_undone: bool = False  # its operations end with it
