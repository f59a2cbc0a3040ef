"""What the core finds in the samples."""

from dataclasses import dataclass
from typing import Literal

FaultType = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]
ShotKind = Literal["forward", "reverse", "open-circuit", "no-fault"]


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

    @property
    def origin(self) -> int:
        """Where the fault began, whichever of its states this shot is."""
        return self.inception if self.evolved_from is None else self.evolved_from
