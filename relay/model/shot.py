"""What the core finds in the samples."""

from dataclasses import dataclass
from typing import Literal

FaultType = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]
ShotKind = Literal["forward", "reverse", "open-circuit", "no-fault"]
# `earthed` is an earth fault that moves the neutral and leaves the line voltages whole. `shorted` is any other fault at
# one place. `open` is the breaker's.
State = Literal["healthy", "broken", "earthed", "shorted", "two-feet", "open"]
Cause = Literal["inrush", "vt-fuse", "switching"]
Side = Literal["source-side", "load-side"]


@dataclass(frozen=True, slots=True)
class Break:
    """A broken conductor. Phases count from 0."""

    phase: int
    down: Side | None = None  # the end that was seen to touch the earth


@dataclass(frozen=True, slots=True)
class Foot:
    """One of the two earth faults of a cross-country fault."""

    phase: int
    on_feeder: bool


@dataclass(frozen=True, slots=True)
class Strike:
    """One burning of an arc that went out by itself."""

    first: int
    last: int  # at the current zero where it went out; of a restrike, at the first one where it could
    forward: bool | None  # None where the currents cannot tell


@dataclass(frozen=True, slots=True)
class Shot:
    """One disturbance: a fault, a reclose on to it, or a change that proved harmless. Places are sample indices."""

    kind: ShotKind
    fault_type: FaultType | None
    inception: int  # the first sample that the disturbance changed
    end: int  # the first sample that no longer shows this state: a pole opened, the fault changed, or samples ended
    cleared: bool  # the fault was seen to end
    tripped: bool  # the breaker opened
    from_dead: bool  # the feeder was dead before, so the samples before the inception show no load
    frequency_hz: float
    reason: str = ""  # what a no-fault shot was, or what leaves a fault's kind in doubt
    evolved_from: int | None = None  # where the fault began, if this shot continues an earlier state of it
    began_unseen: bool = False  # the samples begin in the fault, so none of them show the state before it
    directed: bool = True  # False where the currents cannot tell whether the fault is on this feeder
    state: State = "shorted"
    cause: Cause | None = None  # of a no-fault shot
    cleared_at: int | None = None  # the first sample after the fault; later than `end` if the fault outlived this state
    broken: Break | None = None
    feet: tuple[Foot, ...] = ()  # the one that stood first comes first
    strikes: tuple[Strike, ...] = ()  # one of a flash, and several of an intermittent earth fault
    lost_voltage: int | None = None  # the phase whose voltage transformer's fuse had blown

    @property
    def origin(self) -> int:
        """Where the fault began, whichever of its states this shot is."""
        return self.inception if self.evolved_from is None else self.evolved_from
