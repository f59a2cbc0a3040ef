"""What an element makes of a change."""

from dataclasses import dataclass

from relay.model.shot import Break, Cause, FaultType, Foot, ShotKind, State


@dataclass(frozen=True, slots=True)
class Verdict:
    kind: ShotKind
    state: State
    fault_type: FaultType | None = None
    reason: str = ""
    directed: bool = True  # False where `forward` is only the safer guess
    cause: Cause | None = None
    broken: Break | None = None
    feet: tuple[Foot, ...] = ()

    @property
    def is_fault(self) -> bool:
        return self.kind != "no-fault"

    @property
    def is_earthed(self) -> bool:
        return self.state == "earthed"

    @property
    def is_surely_forward(self) -> bool:
        return self.kind == "forward" and self.directed

    def is_like(self, other: "Verdict") -> bool:
        return (self.kind, self.fault_type, self.feet) == (other.kind, other.fault_type, other.feet)


def harmless(reason: str = "", cause: Cause = "switching") -> Verdict:
    return Verdict("no-fault", "healthy", reason=reason, cause=cause)
