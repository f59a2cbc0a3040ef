"""The doubts of the methods that still name them by conductor."""

from relay.circuit.kinds import QUANTITIES
from relay.locate.finding import model_sigma_m
from relay.model.doubts import LOAD, LOAD_BEHAVIOUR, MODEL, Doubt, gain, noise, phase

__all__ = ["LOAD_BEHAVIOUR", "MODEL", "gain", "model_sigma_m", "noise", "phase"]


def constant(quantity: str, conductor: str) -> Doubt:
    """The settings overstate one of a conductor's QUANTITIES."""
    return Doubt(QUANTITIES[quantity], f"{quantity} {conductor}", "fault")


def load(group: str) -> Doubt:
    return Doubt(LOAD, group, "fault")


def wave_speed(conductor: str) -> Doubt:
    return Doubt("wave speed", conductor, "fault")
