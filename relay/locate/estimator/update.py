"""How a measurement narrows the doubts."""

from dataclasses import dataclass

import numpy as np

from relay.model.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Update:
    """What rows `residual + slopes·θ`, each zero but for a standard normal error, say of standard normal θ."""

    gain: Floats  # [doubt, row]: θ's mean is −gain·residual
    root: Floats  # of θ's covariance, symmetric
    whitener: Floats  # [row, row]: makes the residual standard normal again, θ and all

    @classmethod
    def by(cls, slopes: Floats) -> "Update":
        rows, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
        left = 1 / np.hypot(1, sizes)
        return cls(
            gain=axes.T * (sizes * left**2) @ rows.T,
            root=np.eye(slopes.shape[1]) - axes.T * (1 - left) @ axes,
            whitener=np.eye(len(slopes)) - rows * (1 - left) @ rows.T,
        )
