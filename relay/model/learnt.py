"""What has been learnt of one feeder, as it is saved. These structures are the file and the JSON: add, never rename."""

import hashlib
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, structs

from relay.model.belief import Belief
from relay.model.doubts import Doubt
from relay.model.feeder import Feeder
from relay.model.formulas import fingerprint

MOST_DOUBTS = 500
Sigmas = Annotated[float, Meta(ge=-100, le=100)]


class Lesson(Struct, frozen=True):
    text: str
    value: float  # the signed difference from the model
    sigma: float
    unit: str


class Check(Struct, frozen=True):
    """One record, and what the other records alone would have made of it."""

    record: str
    segment: str | None  # as confirmed, as is the next
    distance_km: float | None
    used: bool
    remark: str = ""  # why it was not
    predicted_km: float | None = None
    patrol_km: float | None = None
    on_patrol: bool | None = None


class Learnt(Struct, frozen=True, kw_only=True):
    """The mean and the covariance count in standard deviations of the feeder's tolerances."""

    version: Literal[1] = 1
    feeder: str
    fingerprint: str
    lessons: list[Lesson]
    checks: list[Check]
    doubts: Annotated[list[tuple[str, str]], Meta(max_length=MOST_DOUBTS)]  # each one's group and member
    mean: list[Sigmas]
    covariance: list[list[Sigmas]]

    @classmethod
    def of(cls, feeder: Feeder, belief: Belief, lessons: list[Lesson], checks: list[Check]) -> "Learnt":
        """`feeder` is switched as its settings are."""
        return cls(
            feeder=feeder.name,
            fingerprint=learning_fingerprint(feeder),
            lessons=lessons,
            checks=checks,
            doubts=[(doubt.group, doubt.member) for doubt in belief.doubts],
            mean=belief.mean.round(7).tolist(),
            covariance=belief.covariance.round(7).tolist(),
        )

    def belief(self) -> Belief:
        doubts = tuple(Doubt(group, member, "lasting") for group, member in self.doubts)
        return Belief(doubts, np.array(self.mean), np.array(self.covariance).reshape(len(doubts), len(doubts)))


def learning_fingerprint(feeder: Feeder) -> str:
    """Changes with the lines and with their tolerances, and with the name: like feeders have their own transformers."""
    tolerances = structs.replace(feeder.accuracy, load_pct=0, model_pct=0)
    words = [feeder.name, fingerprint(feeder), *(f"{each:g}" for each in structs.astuple(tolerances))]
    return hashlib.sha256("\n".join(words).encode(errors="replace")).hexdigest()[:16]
