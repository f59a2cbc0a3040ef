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
    covariance[np.diag_indices(count)] *= 1 + 1e-9
    covariance[np.diag_indices(count)] += 1e-30
    weights, used = np.zeros(count), np.arange(count)
    while True:
        found = np.linalg.solve(covariance[np.ix_(used, used)], np.ones(len(used)))
        if found.min() >= 0:
            weights[used] = found / found.sum()
            return weights
        used = np.delete(used, found.argmin())
