"""How to average several readings of one quantity whose errors are partly the same."""

import numpy as np

from relay.model.arrays import Floats


def least_variance_weights(errors: Floats) -> Floats:
    """Weights that sum to 1, from each cause's signed effect on each reading: [cause, reading].

    None is negative: playing one reading against another would trust the tolerances more than they deserve.
    """
    covariance = errors.T @ errors
    count = len(covariance)
    # A trace of error of its own lets readings with identical errors share the weight.
    covariance.flat[:: count + 1] += 1e-9 * covariance.diagonal() + 1e-30
    weights, used = np.zeros(count), list(range(count))
    while len(used) > 1:
        found = np.linalg.solve(covariance[used][:, used], np.ones(len(used)))
        if found.min() >= 0:
            weights[used] = found / found.sum()
            return weights
        del used[found.argmin()]
    weights[used] = 1
    return weights
