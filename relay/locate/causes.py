"""The sources of error, named once so that methods which share an error also share its name."""

from functools import lru_cache

from relay.locate.finding import SIGMA_PER_LIMIT, Cause
from relay.model.feeder import Feeder

LOAD_BEHAVIOUR = "how the load behaves in the fault"  # a group
MODEL = Cause("what the model leaves out")
# What filters and finite windows leave, even on perfect data.
_LEAST_MODEL_PCT = 0.01
CONSTANT_GROUPS = {
    "r1": "positive-sequence impedance",
    "x1": "positive-sequence impedance",
    "c1": "capacitance",
    "r0": "zero-sequence impedance",
    "x0": "zero-sequence impedance",
    "c0": "capacitance",
}


def model_sigma_m(feeder: Feeder) -> float:
    return max(feeder.model_pct, _LEAST_MODEL_PCT) / 100 * feeder.length_m * SIGMA_PER_LIMIT


def gain(channel: str) -> Cause:
    """The channel reads too high. A channel at the other end is "far va" and so on."""
    return Cause("transformer ratio error", channel)


def phase(channel: str) -> Cause:
    """The channel reads early."""
    return Cause("transformer phase error", channel)


def constant(quantity: str, conductor: str) -> Cause:
    """The settings overstate one of a conductor's CONSTANT_GROUPS."""
    return Cause(CONSTANT_GROUPS[quantity], f"{quantity} {conductor}")


def load(group: str) -> Cause:
    return Cause("spread of the load", group)


def wave_speed(conductor: str) -> Cause:
    return Cause("wave speed", conductor)


@lru_cache
def noise(member: str) -> Cause:
    return Cause("noise and distortion in the record", member, per_shot=True)
