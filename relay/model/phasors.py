"""One end's view of a fault, small enough to send to the other end."""

from msgspec import Struct

from relay.model.shot import FaultType

Phasor = tuple[float, float]  # real and imaginary part of the RMS value


class EndPhasors(Struct, frozen=True):
    """Phasors of va, vb, vc, ia, ib and ic, their angles taken at this end's inception. Currents flow into the line."""

    frequency_hz: float
    fault_type: FaultType | None
    forward: bool
    before: list[Phasor]
    during: list[Phasor]
    noise: list[list[Phasor]]  # independent errors of `during`, each of one standard deviation
    # One standard deviation of each part of `before`. An older unit does not send it.
    before_sigmas: tuple[float, float, float, float, float, float] | None = None
