"""One thing that is wrong, or may be, in how a bay is wired."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class WiringFinding:
    message: str
    serious: bool  # no distance can be trusted until it is mended
