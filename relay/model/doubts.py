"""The sources of error, named once so that evidence which shares an error also shares its name.

Each is a standard normal variable. At +1, a channel reads high or early, or the plant is above its settings.
"""

import math
from typing import Literal, NamedTuple

# A tolerance is the limit of a uniform error, whose standard deviation is this share of it.
SIGMA_PER_LIMIT = 1 / math.sqrt(3)

# An error lasts from fault to fault, or holds for all the evidence of one fault, or is new with each shot.
Span = Literal["lasting", "fault", "shot"]


class Doubt(NamedTuple):
    group: str  # as the report names it, such as "transformer phase error"
    member: str = ""  # which one of the group, such as a channel or a kind of conductor
    span: Span = "shot"


RATIO, ANGLE = "transformer ratio error", "transformer phase error"
LOAD, LOAD_BEHAVIOUR = "spread of the load", "how the load behaves in the fault"
MODEL = Doubt("what the model leaves out", span="fault")
ARC = Doubt("the arc")


def gain(channel: str) -> Doubt:
    """A channel at the other end is "far va" and so on."""
    return Doubt(RATIO, channel, "lasting")


def phase(channel: str) -> Doubt:
    return Doubt(ANGLE, channel, "lasting")


def noise(member: str) -> Doubt:
    return Doubt("noise and distortion in the record", member)
