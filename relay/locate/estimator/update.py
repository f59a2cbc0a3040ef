"""How a measurement narrows the doubts."""

from dataclasses import dataclass

import numpy as np

from relay.model.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Update:
    """What rows `residual + slopes·θ`, each zero but for a standard normal error, say of standard normal θ."""

    gain: Floats  # [doubt, row]: θ's mean is −gain·residual
    whitener: Floats  # [row, row]: makes the residual standard normal again, θ and all
    axes: Floats  # [axis, doubt]: the directions of θ that the rows speak of
    removed: Floats  # [axis]: the share of its standard deviation that each loses

    @classmethod
    def by(cls, slopes: Floats) -> "Update":
        rows, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
        left = 1 / np.hypot(1, sizes)
        whitener = np.eye(len(slopes)) - rows * (1 - left) @ rows.T
        return cls(axes.T * (sizes * left**2) @ rows.T, whitener, axes, 1 - left)

    @property
    def root(self) -> Floats:
        """Of θ's covariance, symmetric."""
        return self.narrowed(np.eye(self.axes.shape[1]))

    def narrowed(self, slopes: Floats) -> Floats:
        """Slopes by θ, [row, doubt], times that root."""
        narrowed: Floats = slopes @ (self.axes.T * -self.removed) @ self.axes
        narrowed += slopes
        return narrowed
