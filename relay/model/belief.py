"""What has been learnt of a feeder and its instruments."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from relay.model.arrays import Floats
from relay.model.doubts import Doubt


@dataclass(frozen=True, eq=False)
class Belief:
    """What has been learnt of the lasting doubts. Any other is still a standard normal variable."""

    doubts: tuple[Doubt, ...] = ()
    mean: Floats = field(default_factory=lambda: np.zeros(0))
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @cached_property
    def means(self) -> dict[Doubt, float]:
        return dict(zip(self.doubts, self.mean.tolist(), strict=True))

    def root(self, doubts: Sequence[Doubt]) -> Floats:
        """The symmetric square root of these doubts' covariance. Being symmetric, it keeps each column's name."""
        root, index = np.eye(len(doubts)), {doubt: k for k, doubt in enumerate(self.doubts)}
        if known := [(k, index[doubt]) for k, doubt in enumerate(doubts) if doubt in index]:
            ours, theirs = zip(*known, strict=True)
            variances, axes = np.linalg.eigh(self.covariance[np.ix_(theirs, theirs)])
            root[np.ix_(ours, ours)] = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return root
